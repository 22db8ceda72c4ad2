"""ParentSelection: who breeds with whom."""

import numpy as np

from deap_mohaea.arrays import Indices, Rng

TOURNAMENT = 4  # the paper's size
LOCAL_SHARE = 0.9  # even on a settled front, a tenth of the mates come from afar
BASE_RIVALS = 3


def select_mates(counts: Indices, n_mates: int, rng: Rng, neighbours: Indices | None = None) -> Indices:
    """Pick ``(N, n_mates)`` mates by tournaments of four on the ``(N,)`` dominance counts.

    Without ``neighbours`` they are drawn from the whole population, as in the paper. With the
    ``(N, j)`` nearest slots of each slot, they come from those more often as more of the population
    is non-dominated: at first progress comes from anywhere, and later from nearby.
    """
    size = len(counts)
    draws = rng.random((TOURNAMENT, n_mates, size))
    entrants = (draws * size).astype(np.intp)
    if neighbours is not None:
        local = rng.random(size) < LOCAL_SHARE * (1 - np.count_nonzero(counts) / size)
        entrants = np.where(local, _draw_neighbours(neighbours, draws), entrants)
    return _least_dominated(entrants, counts).T


def select_base(counts: Indices, rng: Rng, neighbours: Indices) -> Indices:
    """Pick for each of N slots the individual that it breeds from: the least dominated of its own and three neighbours."""
    rivals = _draw_neighbours(neighbours, rng.random((BASE_RIVALS + 1, len(counts))))
    rivals[0] = np.arange(len(counts))
    return _least_dominated(rivals, counts)


def _draw_neighbours(neighbours: Indices, draws: np.ndarray) -> Indices:
    size, width = neighbours.shape
    return neighbours.take((draws * width).astype(np.intp) + np.arange(0, size * width, width))


def _least_dominated(entrants: Indices, counts: Indices) -> Indices:
    """Reduce the first axis; the earlier entrant wins a tie."""
    flat = entrants.reshape(len(entrants), -1)
    winners: Indices = flat[counts.take(flat).argmin(axis=0), np.arange(flat.shape[1])]
    return winners.reshape(entrants.shape[1:])
