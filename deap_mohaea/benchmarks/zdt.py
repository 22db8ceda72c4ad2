"""The two-objective problems of Zitzler, Deb and Thiele (2000)."""

from functools import partial

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.benchmarks.problem import Problem
from deap_mohaea.tools.dominance import nondominated

VARIABLES = {1: 30, 2: 30, 3: 30, 4: 10, 6: 10}
FRONT_POINTS = 1000


def zdt(number: int, n_variables: int | None = None) -> Problem:
    """Return ZDT1 to ZDT4 or ZDT6, at the paper's 100 individuals and 50,000 evaluations.

    Its function maps ``(k, n)`` designs to ``(k, 2)`` objectives, or one design to two.

    >>> zdt(1).function(np.zeros(30)).tolist()
    [0.0, 1.0]
    """
    if number not in VARIABLES:
        raise ValueError(f"the real-valued ZDT problems are 1, 2, 3, 4 and 6, not {number!r}")
    size = VARIABLES[number] if n_variables is None else n_variables
    if size < 2:
        raise ValueError(f"a ZDT problem needs at least 2 variables, not {size}")
    low, up = np.zeros(size), np.ones(size)
    if number == 4:
        low[1:], up[1:] = -5, 5
    function, front = partial(_objectives, number), partial(_front, number)
    return Problem(function, low, up, name=f"zdt{number}", vectorized=True, front=front, max_evals=50_000)


def _objectives(number: int, designs: Floats) -> Floats:
    designs = np.asarray(designs, dtype=float)
    first, rest = designs[..., 0], designs[..., 1:]
    if number == 4:
        g = 1 + (10 + rest**2 - 10 * np.cos(4 * np.pi * rest)).sum(axis=-1)
    else:
        g = 1 + 9 * (rest.sum(axis=-1) / rest.shape[-1]) ** (0.25 if number == 6 else 1)
    if number == 6:
        first = 1 - np.exp(-4 * first) * np.sin(6 * np.pi * first) ** 6
    return np.array([first, _second(number, first, g)]).T


def _second(number: int, first: Floats, g: Floats | float) -> Floats:
    ratio = first / g
    h = 1 - ratio**2 if number in (2, 6) else 1 - np.sqrt(ratio)
    return g * (h - ratio * np.sin(10 * np.pi * first) if number == 3 else h)


def _front(number: int) -> Floats:
    """Equal steps along the curve where g is 1, with its gaps left out."""
    shares = np.linspace(0, 1, 200_001)
    start = _objectives(number, np.column_stack([shares, 0 * shares]))[:, 0].min()
    first = start + (1 - start) * shares**2  # denser where the curve starts steeply
    curve = np.column_stack([first, _second(number, first, 1.0)])
    kept = nondominated(curve)
    lengths = np.hypot(*np.diff(curve, axis=0).T) * (kept[1:] & kept[:-1])
    along = np.concatenate([[0], lengths.cumsum()])[kept]
    return curve[kept][along.searchsorted(np.linspace(0, along[-1], FRONT_POINTS))]
