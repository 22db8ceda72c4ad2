"""Check the bounds of real variables, and designs against them."""

import numpy as np
from numpy.typing import ArrayLike

from deap_mohaea.arrays import Floats


def as_bounds(low: ArrayLike, up: ArrayLike, size: int | None = None) -> tuple[Floats, Floats]:
    """Return both bounds as float arrays of one shape, which is ``(size,)`` if a size is given."""
    low, up = _as_numbers(low, "low"), _as_numbers(up, "up")
    lengths = {name: len(bound) for name, bound in (("low", low), ("up", up)) if bound.ndim}
    if size is not None:
        lengths["the genome"] = size
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"variable {min(lengths.values())} is not in all of them: {counts} values")
    shape = tuple(set(lengths.values()))
    low, up = np.broadcast_to(low, shape).copy(), np.broadcast_to(up, shape).copy()
    with np.errstate(over="ignore", invalid="ignore"):
        faults = {"must be finite": ~np.isfinite(up - low), "need low <= up": low > up}
    for cause, wrong in faults.items():
        if wrong.any():
            i = int(wrong.argmax())
            raise ValueError(f"the bounds of variable {i} {cause}, but low={low.flat[i]} and up={up.flat[i]}")
    return low, up


def check_within(designs: Floats, low: Floats, up: Floats, name: str) -> None:
    """Refuse the first row of ``designs`` with a gene outside its bounds."""
    outside = np.argwhere(~((designs >= low) & (designs <= up)))
    if len(outside):
        row, i = outside[0]
        raise ValueError(
            f"{name}[{row}] is outside the bounds: variable {i} is {designs[row, i]}, not within [{low[i]}, {up[i]}]"
        )


def clip(genes: Floats, low: Floats, up: Floats) -> Floats:
    """Clip in place, at a third of the cost of `numpy.clip` on small arrays."""
    np.maximum(genes, low, out=genes)
    np.minimum(genes, up, out=genes)
    return genes


def _as_numbers(bound: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.asarray(bound, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or a sequence of numbers, not {bound!r}") from None
    if numbers.ndim > 1 or not numbers.size:
        raise ValueError(f"{name} must be one number, or one for each variable, but has shape {numbers.shape}")
    return numbers
