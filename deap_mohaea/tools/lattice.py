"""The Das-Dennis lattice of reference points, for any population size."""

from itertools import combinations
from math import comb

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.tools.geometry import farthest_points

FILLERS = 8  # candidates for each point that the lattice leaves open


def reference_points(n_objectives: int, count: int) -> Floats:
    """Return ``(count, n_objectives)`` points that sum to 1.

    They are the largest Das-Dennis lattice that fits, filled up with the farthest points.

    >>> reference_points(2, 3).tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    if n_objectives == 1:
        return np.ones((count, 1))
    divisions = 0
    while comb(divisions + n_objectives, n_objectives - 1) <= count:
        divisions += 1
    points = _lattice(n_objectives, divisions) if divisions else np.full((1, n_objectives), 1 / n_objectives)
    missing = count - len(points)
    if not missing:
        return points
    if not divisions:
        return np.vstack([points, np.eye(n_objectives)[:missing]])
    # Fill in from the lattice's copy at half size, where many objectives leave it hollow, and from between its points.
    rng = np.random.default_rng(0)
    between = points[rng.integers(len(points), size=(2, FILLERS * count))].mean(axis=0)
    candidates = np.vstack([(points + 1 / n_objectives) / 2, between, rng.dirichlet(np.ones(n_objectives), count)])
    return np.vstack([points, candidates[farthest_points(candidates, missing, points)]])


def _lattice(n_objectives: int, divisions: int) -> Floats:
    """Stars and bars: each choice of places for the bars splits the divisions among the objectives."""
    places = divisions + n_objectives - 1
    bars = np.array(list(combinations(range(places), n_objectives - 1)))
    points: Floats = (np.diff(bars, axis=1, prepend=-1, append=places) - 1) / divisions
    return points
