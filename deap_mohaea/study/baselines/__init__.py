"""The four algorithms that the paper compares with, on the package's own operators.

Each is a generator: given an evaluated first population, it yields the population after each step,
and stops when the budget is spent.
"""

from deap_mohaea.study.baselines.awa import moead_awa
from deap_mohaea.study.baselines.moead import moead
from deap_mohaea.study.baselines.nsga2 import nsga2
from deap_mohaea.study.baselines.pareto_adaptive import moead_pa

BASELINES = {"moead": moead, "moead-pa": moead_pa, "moead-awa": moead_awa, "nsga2": nsga2}
