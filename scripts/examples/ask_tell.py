"""Experiments that happen elsewhere. Each start of this program runs ten more batches."""

from pathlib import Path

import numpy as np
from deap import base

from deap_mohaea import MoHAEA, tools

SAVED = Path("experiments.checkpoint")
LOW, UP = [20, 1], [90, 10]


def run_experiment(design):
    """Stands in for a laboratory: the yield, to maximise, and the energy, to minimise."""
    celsius, hours = design
    return 1 - np.exp(-hours * np.exp((celsius - 90) / 25)), (celsius - 15) * hours


if __name__ == "__main__":
    toolbox = base.Toolbox()
    tools.register_operators(toolbox, LOW, UP)
    if SAVED.exists():
        optimizer = MoHAEA.load(SAVED, toolbox)
    else:
        optimizer = MoHAEA(np.random.default_rng(1).uniform(LOW, UP, (12, 2)), toolbox, maximize=[True, False], seed=1)
    for _ in range(10):
        optimizer.tell([run_experiment(design) for design in optimizer.ask()])
        optimizer.save(SAVED)
    print(f"{optimizer.nevals} experiments so far; the best yield is {optimizer.front_objectives[-1, 0]:.3f}")
