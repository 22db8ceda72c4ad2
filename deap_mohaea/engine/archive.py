"""The archive of non-dominated designs."""

import numpy as np

from deap_mohaea.engine.state import Archive, Designs, State, join
from deap_mohaea.tools.dominance import nondominated
from deap_mohaea.tools.geometry import thin
from deap_mohaea.tools.scale import penalty_ceiling, span_of, trade_offs

CAPACITY = 24  # members per slot: enough to place N points on the front to within a percent
LARGE = 30_000  # members beyond which two per slot must do, to bound memory and time


def empty_archive(population: Designs) -> Archive:
    """An archive that leaves the objectives as they are."""
    width = population.objectives.shape[1]
    return Archive(population.take(np.arange(0)), (), np.zeros(width), np.ones(width))


def admit(state: State, children: Designs) -> Archive:
    """Queue the children, and sort them in once they are numerous enough to be worth it."""
    archive = state.archive._replace(newcomers=(*state.archive.newcomers, children))
    if len(archive.newcomers) * children.size < archive.members.size:
        return archive
    return merged(archive, state.population)


def merged(archive: Archive, population: Designs) -> Archive:
    """Return the archive with its newcomers and the population sorted in, and its scale up to date."""
    pool = join(population, archive.members, *archive.newcomers)
    objectives = np.asfortranarray(pool.objectives)
    usable = pool.violations < np.inf
    if not usable.any():
        return archive._replace(newcomers=())
    ordinary = usable & (objectives <= penalty_ceiling(objectives, usable)).all(axis=1)
    ordinary = ordinary if ordinary.any() else usable
    seen, held = objectives[ordinary], objectives[: population.size][ordinary[: population.size]]

    rows = (ordinary & (pool.violations == 0)).nonzero()[0]
    if not len(rows):
        rows = (pool.violations == 0).nonzero()[0]
    if not len(rows):
        return Archive(archive.members, (), seen.min(axis=0), span_of(seen, held, seen))
    rows = rows[nondominated(pool.objectives.take(rows, axis=0))]
    rows = rows[trade_offs(pool.objectives.take(rows, axis=0))]
    front = np.asfortranarray(pool.objectives.take(rows, axis=0))
    ideal, span = front.min(axis=0), span_of(front, held, seen)
    capacity = min(CAPACITY * population.size, max(LARGE, 2 * population.size))
    if len(rows) > capacity:
        rows = rows[thin((front - ideal) / span, 2 * capacity // 3)]
    return Archive(pool.take(rows), (), ideal, span)
