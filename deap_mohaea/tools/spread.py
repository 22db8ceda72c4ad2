"""Where reference points go once the front shows its shape."""

import moocore
import numpy as np

from deap_mohaea.arrays import Floats, Indices
from deap_mohaea.tools.geometry import *

MANY = 4
SAMPLE = 8
LLOYD = 10
HV_REF = 1.1


def aim_even(front, points, population):
    if front.shape[1] >= MANY:
        return _move_idle_lines(front, points, population)
    return front[select_even(front, len(points), 3)]


def aim_hypervolume(front, points, population):
    if front.shape[1] >= MANY:
        return _move_idle_lines(front, points, population)
    return front[select_hypervolume(front, len(points))]


def _move_idle_lines(front, points, population):
    idle = np.ones(len(points), dtype=bool)
    idle[nearest(directions(population), directions(points))] = False
    new = farthest_points(directions(front), int(idle.sum()), directions(points[~idle]))
    points = points.copy()
    lines = np.maximum(front[new], 1e-12)
    points[idle.nonzero()[0][: len(new)]] = lines / lines.sum(axis=1, keepdims=True)
    return points


def fill(front, chosen, count):
    chosen = np.unique(chosen)
    if len(chosen) >= count:
        return chosen[:count]
    return np.concatenate([chosen, farthest_points(front, count - len(chosen), front[chosen])])


def select_even(front, count, steps=20):
    if len(front) <= count:
        return np.arange(len(front))
    if front.shape[1] == 2:
        return fill(front, _equal_steps(front, count), count)
    sample = front[thin(front, SAMPLE * count * (1 if steps < 10 else 3))]
    held = sample[np.unique(sample.argmax(axis=0))][:count]
    centres = np.vstack([held, sample[farthest_points(sample, count - len(held), held)]])
    for _ in range(steps):
        owner = nearest(sample, centres)
        sizes = np.bincount(owner, minlength=len(centres))[:, None]
        sums = np.column_stack([np.bincount(owner, column, len(centres)) for column in sample.T])
        centres = np.where(sizes > 0, sums / np.maximum(sizes, 1), centres)
        centres[: len(held)] = held
    return fill(front, nearest(centres, front), count)


def _equal_steps(front, count):
    order = front[:, 0].argsort()
    gaps = np.hypot(*np.diff(front[order], axis=0).T)
    step = gaps.sum() / max(count - 1, 1)
    for _ in range(8):
        step = np.minimum(gaps, step).sum() / max(count - 1, 1)
    along = np.concatenate([[0], np.minimum(gaps, step).cumsum()])
    return order[np.rint(np.interp(np.linspace(0, along[-1], count), along, np.arange(len(front)))).astype(int)]


def select_hypervolume(front, count):
    if front.shape[1] >= MANY:
        return select_even(front, count)
    kept = thin(front, SAMPLE * count)
    while len(kept) > count:
        points = front[kept]
        worth = moocore.hv_contributions(points, ref=HV_REF)
        lowest = worth.argsort()[: max(1, (len(kept) - count) // 2)]
        around = cKDTree(points).query(points[lowest], min(len(kept), 2 * front.shape[1]))[1]
        kept = np.delete(kept, lowest[worth[lowest] <= worth[around].min(axis=1)])
    return kept
