"""Test problems with known fronts, and the `Problem` that a study takes."""

from deap_mohaea.benchmarks.dtlz import dtlz
from deap_mohaea.benchmarks.problem import Problem
from deap_mohaea.benchmarks.zdt import zdt

PROBLEMS: dict[str, Problem] = {
    problem.name: problem for problem in (*map(zdt, (1, 2, 3, 4, 6)), *map(dtlz, range(1, 8)))
}
"""The built-in problems by name, at the paper's settings."""

__all__ = ["PROBLEMS", "Problem", "dtlz", "zdt"]
