"""ParentSelection: who breeds with whom."""

import numpy as np

from deap_mohaea.arrays import Floats, Indices, Mask, Rng

TOURNAMENT = 4  # the paper's size
LOCAL_SHARE = 0.9  # even on a settled front, a tenth of the mates come from afar
BASE_RIVALS = 3


def select_mates(
    counts: Indices, n_mates: int, rng: Rng, neighbours: Indices | None = None, nearby: Mask | bool = True
) -> Indices:
    """Pick ``(N, n_mates)`` mates by tournaments of four on the ``(N,)`` dominance counts.

    Without ``neighbours`` they are drawn from the whole population, as in the paper. With the ``(N, j)``
    nearest slots of each slot, the slots marked in ``nearby`` draw from those more often as more of the
    population is non-dominated: at first progress comes from anywhere, and later from nearby.
    """
    size = len(counts)
    draws = rng.random((TOURNAMENT, n_mates, size))
    entrants = (draws * size).astype(np.intp)
    if neighbours is not None:
        local = rng.random(size) < LOCAL_SHARE * (1 - np.count_nonzero(counts) / size)
        entrants = np.where(local & nearby, _draw_neighbours(neighbours, draws), entrants)
    return _least_dominated(entrants, counts).T


def select_base(counts: Indices, rng: Rng, neighbours: Indices) -> Indices:
    """Pick the ``(N,)`` individuals that the slots breed from: the least dominated of its own and three neighbours."""
    rivals = _draw_neighbours(neighbours, rng.random((BASE_RIVALS + 1, len(counts))))
    rivals[0] = np.arange(len(counts))
    return _least_dominated(rivals, counts)


def _draw_neighbours(neighbours: Indices, draws: Floats) -> Indices:
    size, width = neighbours.shape
    drawn: Indices = neighbours.take((draws * width).astype(np.intp) + np.arange(0, size * width, width))
    return drawn


def _least_dominated(entrants: Indices, counts: Indices) -> Indices:
    """Reduce the first axis; the earlier entrant wins a tie."""
    flat = entrants.reshape(len(entrants), -1)
    winners: Indices = flat[counts.take(flat).argmin(axis=0), np.arange(flat.shape[1])]
    return winners.reshape(entrants.shape[1:])
