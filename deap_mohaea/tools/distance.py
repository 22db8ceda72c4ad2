"""How far apart two genomes are."""

import math
from operator import ne
from typing import Any

import numpy as np

_SETS = set, frozenset


def genome_distance(first: Any, second: Any) -> float:
    """Measure between two genomes, to find the offspring nearest to its parent.

    Euclidean for numbers, and the count of differences for bits, permutations, sets and symbols.
    Infinite where there is none, as for trees.

    >>> genome_distance([0.0, 0.0], [3.0, 4.0]), genome_distance([0, 1, 2], [2, 1, 0]), genome_distance({1}, {2})
    (5.0, 2, 2)
    """
    if isinstance(first, _SETS):
        return len(first ^ second)
    if isinstance(first, np.ndarray):
        first, second = first.ravel().tolist(), np.ravel(second).tolist()
    try:
        if len(first) != len(second) or hasattr(first[0], "arity"):
            return math.inf
        if isinstance(first[0], float) or not _are_labels(first, second):
            return math.dist(first, second)
        return int(sum(map(ne, first, second)))
    except (TypeError, LookupError):
        return math.inf


def _are_labels(first: Any, second: Any) -> bool:
    """Tell whether genes are symbols, bits or the places of a permutation, whose sizes mean nothing."""
    genes, others = set(first), set(second)
    return isinstance(first[0], str) or genes | others <= {0, 1} or (len(genes) == len(first) and genes == others)
