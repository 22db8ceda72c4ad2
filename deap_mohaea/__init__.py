"""MoHAEA for DEAP: multi-objective optimisation with no operator probabilities to tune."""

from deap_mohaea import benchmarks, tools
from deap_mohaea.algorithms import eaHAEA, eaMoHAEA
from deap_mohaea.benchmarks import Problem
from deap_mohaea.engine.checkpoint import CheckpointError
from deap_mohaea.engine.evaluation import EvaluationError
from deap_mohaea.engine.optimizer import MoHAEA
from deap_mohaea.engine.pool import OperatorError
from deap_mohaea.optimize import minimize
from deap_mohaea.plots import plot_front, plot_rates
from deap_mohaea.result import Result

__version__ = "0.1.0"

__all__ = [
    "CheckpointError",
    "EvaluationError",
    "MoHAEA",
    "OperatorError",
    "Problem",
    "Result",
    "benchmarks",
    "eaHAEA",
    "eaMoHAEA",
    "minimize",
    "plot_front",
    "plot_rates",
    "tools",
]
