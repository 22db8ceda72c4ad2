"""The scalable problems of Deb, Thiele, Laumanns and Zitzler (2002)."""

from functools import partial

import numpy as np

from deap_mohaea.arrays import Floats
from deap_mohaea.benchmarks.problem import Problem
from deap_mohaea.tools.dominance import nondominated
from deap_mohaea.tools.geometry import farthest_points

FRONT_POINTS = 5000
CANDIDATES = 50_000  # from which DTLZ7's patches are thinned to an even sample


def dtlz(number: int, n_objectives: int = 3, n_variables: int | None = None) -> Problem:
    """Return DTLZ1 to DTLZ7, at the paper's 300 individuals and 75,000 evaluations.

    Its function maps ``(k, n)`` designs to ``(k, m)`` objectives, or one design to m. There are
    m + 7 variables by default. The front of DTLZ5 and DTLZ6 is their curve, which from four
    objectives on is only a part of the true front.

    >>> dtlz(1).function(np.full(10, 0.5)).tolist()
    [0.125, 0.125, 0.25]
    """
    size = n_objectives + 7 if n_variables is None else n_variables
    if number not in range(1, 8):
        raise ValueError(f"the DTLZ problems are 1 to 7, not {number!r}")
    if not 2 <= n_objectives <= size:
        raise ValueError(f"DTLZ needs 2 <= n_objectives <= n_variables, not {n_objectives} and {size}")
    return Problem(
        partial(_objectives, number, n_objectives),
        np.zeros(size),
        np.ones(size),
        name=f"dtlz{number}",
        vectorized=True,
        front=partial(_front, number, n_objectives),
        pop_size=300,
        max_evals=75_000,
    )


def _objectives(number: int, n_objectives: int, designs: Floats) -> Floats:
    designs = np.asarray(designs, dtype=float)
    position, rest = designs[..., : n_objectives - 1], designs[..., n_objectives - 1 :]
    if number == 7:
        return _patches(position, 1 + 9 * rest.mean(axis=-1, keepdims=True))
    terms = rest**0.1 if number == 6 else (rest - 0.5) ** 2
    if number in (1, 3):
        terms = 100 * (1 + terms - np.cos(20 * np.pi * (rest - 0.5)))
    g: Floats = terms.sum(axis=-1, keepdims=True)
    if number == 1:
        return 0.5 * (1 + g) * _products(position, 1 - position)
    if number == 4:
        position = position**100
    if number in (5, 6):
        position = np.concatenate([position[..., :1], (0.5 + g * position[..., 1:]) / (1 + g)], axis=-1)
    return (1 + g) * _products(np.cos(np.pi / 2 * position), np.sin(np.pi / 2 * position))


def _products(kept: Floats, last: Floats) -> Floats:
    """From the last objective back: a growing product of ``kept`` factors, closed by one ``last`` factor."""
    products = np.ones((*kept.shape[:-1], kept.shape[-1] + 1))
    products[..., 1:] = kept.cumprod(axis=-1)
    products[..., :-1] *= last
    return products[..., ::-1]


def _patches(position: Floats, g: Floats | float) -> Floats:
    ripples = (position * (1 + np.sin(3 * np.pi * position))).sum(axis=-1, keepdims=True)
    return np.concatenate([position, (1 + g) * (position.shape[-1] + 1) - ripples], axis=-1)


def _front(number: int, n_objectives: int) -> Floats:
    if number in (5, 6):
        designs = np.full((FRONT_POINTS, n_objectives), 0.5)
        designs[:, 0] = np.linspace(0, 1, FRONT_POINTS)
        return _objectives(5, n_objectives, designs)
    from scipy.stats import norm, qmc  # slow to import, and needed only here

    def cube(dimensions: int, count: int) -> Floats:
        points: Floats = qmc.Halton(dimensions, seed=0).random(count)
        return points

    if number == 7:  # the last objective is a sum over the positions, so each is on its own two-objective front
        line = _patches(np.linspace(0, 1, CANDIDATES)[:, None], 1.0)
        allowed = line[nondominated(line), 0]
        points = _patches(allowed[(cube(n_objectives - 1, CANDIDATES) * len(allowed)).astype(int)], 1.0)
        even: Floats = points[np.append(0, farthest_points(points, FRONT_POINTS - 1, points[:1]))]
        return even
    if number == 1:  # the gaps between sorted uniform numbers are uniform on the simplex
        gaps = np.diff(np.sort(cube(n_objectives - 1, FRONT_POINTS)), prepend=0, append=1)
        return np.vstack([np.eye(n_objectives) / 2, gaps / 2])
    normal = norm.ppf(0.5 + cube(n_objectives, FRONT_POINTS) / 2)  # normal vectors are uniform in direction
    return np.vstack([np.eye(n_objectives), normal / np.linalg.norm(normal, axis=1, keepdims=True)])
