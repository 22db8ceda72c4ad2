"""Find the size of a front, in any units, unmoved by penalties and stray points."""

import numpy as np

from deap_mohaea.arrays import Floats, Mask
from deap_mohaea.tools.dominance import nondominated

TRADE_OFF = 0.001  # a gain below this share of the loss in the other objectives is no trade-off
NARROW = 0.001  # a front narrower than this share of the population's range gives no scale
ROUNDING = 1e-9  # nor does a population narrower than this share of its children's range
LARGE, ABSURD = 1e6, 1e20  # what people return for a bad design
JUMP, ORDINARY = 1e4, 1e2  # factors between values that are, and are not, worlds apart


def span_of(front: Floats, population: Floats, seen: Floats) -> Floats:
    """Return the front's range in each objective, or a wider one where the front has collapsed."""
    span = _range(front)
    for others, share in ((population, NARROW), (seen, ROUNDING)):
        if len(others):
            reach = _range(others)
            span = np.where(span > share * reach, span, reach)
    return np.where(span > 0, span, 1.0)  # all values are equal then, so any span will do


def trade_offs(front: Floats) -> Mask:
    """Mark the non-dominated points that are not barely better in one objective and far worse in the rest.

    Such strays stretch the scale by which they are judged, and would take true points with them.
    So when they are gone, all points are judged again on the narrower scale.
    """
    front = np.asfortranarray(front)
    front = front - front.min(axis=0)
    span = front.max(axis=0)
    for _ in range(4):
        scaled = front / np.where(span > 0, span, 1.0)
        kept = nondominated(scaled + TRADE_OFF * scaled.sum(axis=1, keepdims=True))
        narrower = (front * kept[:, None]).max(axis=0)
        if not ((narrower < span / 2) & (narrower > 0)).any():
            break
        span = np.where(narrower > 0, narrower, span)
    return kept


def penalised(objectives: Floats, usable: Mask) -> Mask:
    """Mark the rows that hold a penalty, such as 1e30 for a bad design, judging by the ``usable`` rows.

    Penalties are a long jump above most distinct values, which are of one order of size. They are
    also large and alike, or else absurdly large.
    """
    marked = np.zeros(len(objectives), dtype=bool)
    for k in (objectives.max(axis=0) >= LARGE).nonzero()[0]:
        values = np.unique(objectives[usable, k])
        above, middle = values - values[0], (len(values) - 1) // 2
        if not 0 < above[middle] < ORDINARY * above[(middle + 1) // 2]:
            continue
        lower, upper = above[middle:-1], values[middle + 1 :]
        jump = upper - values[0]
        alike = (values[-1] - upper < jump / JUMP) & (upper >= LARGE)
        starts = (jump / JUMP > lower) & (alike | (upper >= ABSURD))
        if starts.any():
            marked |= objectives[:, k] > values[middle + starts.argmax()]
    return marked


def _range(objectives: Floats) -> Floats:
    objectives = np.asfortranarray(objectives)
    span: Floats = np.minimum(objectives.max(axis=0) - objectives.min(axis=0), np.finfo(float).max)
    return span
