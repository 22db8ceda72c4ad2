"""A tour that is both short and cheap: permutations, with DEAP's own operators."""

import random

import numpy as np
from deap import base, creator, tools

from deap_mohaea import eaMoHAEA

TOWNS = 25
LENGTHS, TOLLS = (np.linalg.norm(xy[:, None] - xy, axis=2) for xy in np.random.default_rng(0).random((2, TOWNS, 2)))

creator.create("FitnessMin", base.Fitness, weights=(-1.0, -1.0))
creator.create("Tour", list, fitness=creator.FitnessMin)


def length_and_toll(tour):
    legs = tour, tour[1:] + tour[:1]
    return LENGTHS[legs].sum(), TOLLS[legs].sum()


toolbox = base.Toolbox()
toolbox.register("evaluate", length_and_toll)
toolbox.register("mate", tools.cxOrdered)
toolbox.register("mutate_invert", tools.mutInversion)
toolbox.register("mutate_shuffle", tools.mutShuffleIndexes, indpb=1 / TOWNS)

if __name__ == "__main__":
    random.seed(1)
    population = [creator.Tour(random.sample(range(TOWNS), TOWNS)) for _ in range(50)]
    population, logbook = eaMoHAEA(population, toolbox, 600, verbose=False)
    length, toll = np.min([tour.fitness.values for tour in population], axis=0)
    print(f"the shortest tour has length {length:.2f}, and the cheapest has toll {toll:.2f}")
