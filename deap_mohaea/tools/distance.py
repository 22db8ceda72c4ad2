"""How far apart two genomes are."""

import math
from collections.abc import Set
from operator import ne
from typing import Any

import numpy as np


def genome_distance(first: Any, second: Any) -> float:
    """Measure between two genomes, to find the offspring nearest to its parent.

    Euclidean for numbers (which orders bits as their count of differences does), and the count of
    differences for permutations, sets and symbols. Infinite where there is none, as for trees.

    >>> genome_distance([0.0, 0.0], [3.0, 4.0]), genome_distance([0, 1, 2], [2, 1, 0]), genome_distance({1}, {2})
    (5.0, 2, 2)
    """
    if isinstance(first, np.ndarray):
        first, second = first.ravel().tolist(), np.ravel(second).tolist()
    try:
        if len(first) != len(second) or hasattr(first[0], "arity"):
            return len(first ^ second) if isinstance(first, Set) else math.inf
        if isinstance(first[0], float) or not (isinstance(first[0], str) or _reordered(first, second)):
            return math.dist(first, second)
        return int(sum(map(ne, first, second)))
    except (TypeError, LookupError):
        return len(first ^ second) if isinstance(first, Set) else math.inf


def _reordered(first: Any, second: Any) -> bool:
    genes = set(first)
    return len(genes) == len(first) and genes == set(second)
