"""Checks on the arrays that callers hand to the completion functions."""

import numpy as np
from numpy.typing import ArrayLike

from qpma_core.units import Array


def finite_array(values: ArrayLike, name: str, dimensions: int) -> Array:
    """`values` as a real, finite, non-empty array of that many dimensions."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real, not complex")
    array = np.asarray(values, dtype=float)
    if array.ndim != dimensions or array.size == 0:
        kind = "list" if dimensions == 1 else "matrix"
        raise ValueError(f"{name} must be a non-empty {kind}, but has the shape {array.shape}")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name}{index} is {array[tuple(index)]}; every entry must be finite")
    return array


def indices(values: ArrayLike, count: int, name: str = "columns") -> Array:
    """`values` as distinct indices from 0 to `count` − 1."""
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a list of whole-number indices, counted from 0")
    if array.size and (array.min() < 0 or array.max() >= count):
        raise ValueError(
            f"{name} must lie from 0 to {count - 1}, but run from {array.min()} to {array.max()}"
        )
    if len(set(array.tolist())) < array.size:
        raise ValueError(f"{name} must be distinct, but an index occurs twice")
    return array.astype(int)


def sampled_columns(sampled: ArrayLike, columns: ArrayLike, count: int) -> tuple[Array, Array]:
    """The sampled columns and their indices among `count` columns, checked against each other."""
    values, chosen = finite_array(sampled, "sampled", 2), indices(columns, count)
    if values.shape[1] != chosen.size:
        raise ValueError(
            f"sampled has the shape {values.shape}, but needs one column for each of the "
            f"{chosen.size} indices in columns"
        )
    return values, chosen


def counting_number(value: int, name: str) -> int:
    """`value` as a whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)
