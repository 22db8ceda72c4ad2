"""The archive of non-dominated designs, and the scale that it gives the objectives."""

import numpy as np

from deap_mohaea.arrays import Floats, Indices, Mask
from deap_mohaea.engine.state import Archive, Designs, State, join
from deap_mohaea.tools.dominance import nondominated
from deap_mohaea.tools.geometry import thin

CAPACITY = 24  # members per slot
LARGE = 30_000  # members beyond which two per slot are enough
TRADE_OFF = 0.001  # a gain below this share of the loss in the other objectives is no trade-off
NARROW = 0.001  # a front narrower than this share of the population's range gives no scale
PENALTY_JUMP = 1e6
ORDINARY = 1e3


def empty_archive(population: Designs) -> Archive:
    """An archive that leaves the objectives as they are."""
    width = population.objectives.shape[1]
    return Archive(population.take(np.arange(0)), (), np.zeros(width), np.ones(width))


def admit(state: State, children: Designs) -> Archive:
    """Queue the feasible children, and merge them in once they are numerous enough to be worth the sort."""
    archive = state.archive._replace(newcomers=(*state.archive.newcomers, children.feasible()))
    if 2 * len(archive.newcomers) * children.size < archive.members.size:
        return archive
    return merged(archive, state.population)


def merged(archive: Archive, population: Designs) -> Archive:
    """Return the archive with its newcomers and the population sorted in, and its scale up to date."""
    pool = join(archive.members, population.feasible(), *archive.newcomers)
    seen = pool.objectives[archive.members.size :]
    if len(seen) < 2:
        seen = population.objectives[np.isfinite(population.violations)]
    if not len(seen):
        return archive._replace(newcomers=())
    ceiling = _ceiling(pool.objectives if pool.size > 1 else seen)
    reach = np.where(seen <= ceiling, seen, -np.inf).max(axis=0) - seen.min(axis=0)
    if not pool.size:
        return Archive(pool, (), seen.min(axis=0), np.where(reach > 0, reach, 1.0))
    ordinary = (pool.objectives <= ceiling).all(axis=1)
    rows = ordinary.nonzero()[0] if ordinary.any() else np.arange(pool.size)
    rows = rows[nondominated(pool.objectives.take(rows, axis=0))]
    rows = rows[trade_offs(pool.objectives.take(rows, axis=0))]
    front = np.asfortranarray(pool.objectives.take(rows, axis=0))
    ideal, span = front.min(axis=0), np.ptp(front, axis=0)
    span = np.where(span > NARROW * reach, span, np.where(reach > 0, reach, 1.0))
    capacity = min(CAPACITY * population.size, max(LARGE, 2 * population.size))
    if len(rows) > capacity:
        rows = rows[thin((front - ideal) / span, 2 * capacity // 3)]
    return Archive(pool.take(rows), (), ideal, span)


def trade_offs(front: Floats) -> Mask:
    """Mark the non-dominated points that are not barely better in one objective and far worse in the rest."""
    front = np.asfortranarray(front)
    front = front - front.min(axis=0)
    span = front.max(axis=0)
    for _ in range(4):
        scaled = front / np.where(span > 0, span, 1.0)
        kept = nondominated(scaled + TRADE_OFF * scaled.sum(axis=1, keepdims=True))
        narrower = front[kept].max(axis=0)
        if not ((narrower < span / 2) & (narrower > 0)).any():
            break
        span = np.where(narrower > 0, narrower, span)
    return kept


def _ceiling(objectives: Floats) -> Floats:
    ceiling = np.full(objectives.shape[1], np.inf)
    for k, column in enumerate(objectives.T):
        values = np.unique(column)
        above = values - values[0]
        middle = len(values) // 2
        if len(values) < 4 or above[-1] < PENALTY_JUMP * above[middle]:
            continue
        last = above.searchsorted(ORDINARY * above[middle], side="right") - 1
        if above[last + 1] > PENALTY_JUMP * above[last] and above[middle] < ORDINARY * above[(middle + 1) // 2]:
            ceiling[k] = values[last] + ORDINARY * above[last]
    return ceiling
