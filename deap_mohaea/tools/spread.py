"""Aim: where reference points go once the front shows its shape."""

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.tools.geometry import directions, farthest_points, nearest
from deap_mohaea.tools.subsets import select_even, select_hypervolume

MANY = 4  # objectives from which the archive is too sparse a sample of the front to move every point


def aim_even(front: Floats, points: Floats, population: Floats) -> Floats:
    """Spread reference points evenly over the front.

    Takes the ``(j, m)`` archive, the ``(k, m)`` old points and the ``(k, m)`` individuals that hold them,
    all scaled so that the front spans 0 to 1, with j >= k. Returns ``(k, m)`` new points.
    """
    if front.shape[1] >= MANY:
        return _move_idle_lines(front, points, population)
    return front[np.resize(select_even(front, len(points), quick=True), len(points))]


def aim_hypervolume(front: Floats, points: Floats, population: Floats) -> Floats:
    """Put reference points where they dominate the most volume. The arguments are those of `aim_even`."""
    if front.shape[1] >= MANY:
        return _move_idle_lines(front, points, population)
    return front[np.resize(select_hypervolume(front, len(points)), len(points))]


def _move_idle_lines(front: Floats, points: Floats, population: Floats) -> Floats:
    """Turn the lines that no individual lies nearest to towards the parts of the front farthest from the rest."""
    idle = np.ones(len(points), dtype=bool)
    idle[nearest(directions(population), directions(points))] = False
    lines = np.maximum(front, 1e-12)
    lines = lines[farthest_points(directions(lines), int(idle.sum()), directions(points[~idle]))]
    points = points.copy()
    points[idle.nonzero()[0][: len(lines)]] = lines / lines.sum(axis=1, keepdims=True)
    return points
