"""Table 1 of Prieto and Gomez: mean IGD over 30 runs. They quote the last four columns from Qi et al. (2014)."""

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.benchmarks import PROBLEMS
from deap_mohaea.study.plan import Case
from deap_mohaea.tools.geometry import directions
from deap_mohaea.tools.lattice import reference_points

COLUMNS = ("mohaea-sm", "mohaea-pm", "moead", "moead-pa", "moead-awa", "nsga2")
TABLE = {
    "zdt1": (3.779e-3, 3.833e-3, 4.739e-3, 3.674e-3, 4.470e-3, 4.696e-3),
    "zdt2": (3.524e-3, 3.661e-3, 4.461e-3, 3.900e-3, 4.482e-3, 4.724e-3),
    "zdt3": (3.817e-2, 3.596e-2, 1.362e-2, 9.737e-3, 6.703e-3, 5.281e-3),
    "zdt4": (4.058e-3, 1.102e-2, 4.692e-3, 5.174e-3, 4.238e-3, 4.880e-3),
    "zdt6": (6.707e-3, 4.210e-2, 4.474e-3, 3.601e-3, 4.323e-3, 4.261e-3),
    "dtlz1": (1.111e-2, 1.022e-2, 1.607e-2, 1.632e-2, 1.237e-2, 3.982e-2),
    "dtlz2": (4.696e-3, 5.284e-3, 3.878e-2, 3.232e-2, 3.065e-2, 4.696e-2),
    "dtlz3": (1.036e-1, 7.389e-2, 3.921e-2, 5.723e-2, 3.196e-2, 8.741e-2),
    "dtlz4": (1.960e-2, 1.871e-2, 3.889e-2, 3.443e-2, 3.068e-2, 3.951e-2),
    "dtlz6": (1.808e-2, 1.776e-2, 8.778e-2, 6.980e-2, 3.610e-2, 4.156e-2),
}


def published_igd(case: Case, algorithm: str) -> float | None:
    """Return the paper's figure, if this case is at the paper's settings."""
    problem = PROBLEMS.get(case.source)
    if not problem or (case.pop_size, case.max_evals) != (problem.pop_size, problem.max_evals):
        return None
    # Older papers call the four-patch problem DTLZ6, and the quoted columns probably mean that one.
    row = "dtlz6" if case.source == "dtlz7" and not algorithm.startswith("mohaea") else case.source
    return dict(zip(COLUMNS, TABLE.get(row, ()), strict=False)).get(algorithm)


def lattice_front(case: Case, front: Floats) -> Floats | None:
    """Return the N points where the lattice's lines meet the true front, for the problems where all do."""
    lines = reference_points(front.shape[1], case.pop_size)
    if case.source == "dtlz1":
        return lines / 2
    if case.source in ("dtlz2", "dtlz3", "dtlz4"):
        return directions(lines)
    if case.source in ("zdt1", "zdt2", "zdt4"):
        sums = front.sum(axis=1)
        met: Floats = lines * np.interp(lines[:, :1], front[:, 0] / sums, sums)
        return met
    return None
