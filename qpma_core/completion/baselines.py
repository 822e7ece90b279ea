"""What QPMA is compared with: CUR+, which also needs whole rows, and spline interpolation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from qpma_core.completion.algorithm import Completion
from qpma_core.completion.checks import counting_number, finite_array, indices, sampled_columns
from qpma_core.completion.solvers import numerical_rank
from qpma_core.units import Array


@dataclass(frozen=True, eq=False)
class CurSample:
    """Whole rows, whole columns, and the mask of all observed entries, which includes them."""

    rows: Array
    columns: Array
    observed: Array

    @classmethod
    def of(cls, shape: tuple[int, int], rows: ArrayLike, columns: ArrayLike) -> "CurSample":
        rows, columns = indices(rows, shape[0], "rows"), indices(columns, shape[1])
        observed = np.zeros(shape, dtype=bool)
        observed[rows] = observed[:, columns] = True
        return cls(rows, columns, observed)


def cur_sample(
    shape: tuple[int, int], count: int, setting: str, generator: np.random.Generator
) -> CurSample:
    """A random sample in one of the paper's settings, to set against QPMA with `count` columns.

    "H" has `count` rows and `count` columns, and "L" half as many of each. "S" is "L" with single
    entries added until it has as many entries as QPMA's columns.
    """
    if setting not in ("L", "S", "H"):
        raise ValueError(f'setting must be "L", "S" or "H", not {setting!r}')
    count = counting_number(count, "count")
    rows, columns = (count, count) if setting == "H" else (count // 2, count - count // 2)
    if not 0 < rows <= shape[0] or columns > shape[1]:
        raise ValueError(f"CUR-{setting} cannot take {rows} rows and {columns} columns of {shape}")
    sample = CurSample.of(
        shape, generator.permutation(shape[0])[:rows], generator.permutation(shape[1])[:columns]
    )
    if setting == "S":
        extra = max(0, shape[0] * count - int(sample.observed.sum()))
        sample.observed.flat[generator.permutation(np.flatnonzero(~sample.observed))[:extra]] = True
    return sample


def cur_plus(matrix: ArrayLike, sample: CurSample, rank: int) -> Completion:
    """CUR+ (Xu, Jin and Zhou, ICML 2015). Only the sample's entries of `matrix` are read.

    U comes from the sampled columns, V from the sampled rows, and Z from a least-squares fit of
    U Z Vᵀ to every observed entry.
    """
    rank = counting_number(rank, "rank")
    matrix = finite_array(np.where(sample.observed, matrix, 0.0), "matrix", 2)
    left, right = _basis(matrix[:, sample.columns], rank), _basis(matrix[sample.rows].T, rank)
    i, j = np.nonzero(sample.observed)
    design = (left[i, :, None] * right[j, None, :]).reshape(i.size, -1)
    core = np.linalg.lstsq(design, matrix[i, j], rcond=None)[0]
    return Completion(left, core.reshape(left.shape[1], right.shape[1]), right)


def _basis(vectors: Array, rank: int) -> Array:
    basis, values, _ = np.linalg.svd(vectors, full_matrices=False)
    return basis[:, : min(rank, numerical_rank(values))]


def spline(sampled: ArrayLike, columns: ArrayLike, s: ArrayLike) -> Array:
    """Each row's natural cubic spline over `s`, continued in a straight line beyond its ends."""
    s = finite_array(s, "s", 1)
    sampled, columns = sampled_columns(sampled, columns, s.size)
    knots, first = np.unique(s[columns], return_index=True)
    if knots.size == 1:
        return np.repeat(sampled[:, :1], s.size, axis=1)
    curve = CubicSpline(knots, sampled[:, first], axis=1, bc_type="natural")
    inside = np.clip(s, knots[0], knots[-1])
    return curve(inside) + curve(inside, 1) * (s - inside)
