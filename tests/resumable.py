"""A program for the tests to kill: resumable.py KIND CHECKPOINT. It prints all that the run gave."""

import json
import sys
import time

import numpy as np
from deap import tools
from helpers import DTLZ2, solve_problem
from programs import fingerprint, started

from deap_mohaea import eaMoHAEA


def run(kind, checkpoint=None, pause=0.0):
    def callback(optimizer):
        time.sleep(pause)

    if kind == "matrix":
        result = solve_problem(DTLZ2, max_evals=4000, patience=500, checkpoint=checkpoint, callback=callback)
        return [
            result.X.tolist(),
            result.archive.F.tolist(),
            list(result.logbook),
            list(result.logbook.chapters["rates"]),
        ]
    stats, famous = tools.Statistics(lambda individual: individual.fitness.values[0]), tools.HallOfFame(5)
    stats.register("mean", np.mean)
    options = {"seed": 1, "verbose": False, "checkpoint": checkpoint, "callback": callback}
    population, logbook = eaMoHAEA(*started(kind), 100, stats, famous, **options)
    return [fingerprint(population), list(logbook), [[str(one), list(one.fitness.values)] for one in famous]]


if __name__ == "__main__":
    print(json.dumps(run(*sys.argv[1:], pause=0.01)))
