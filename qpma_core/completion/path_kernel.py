"""A kernel over s for sorted eigenvalues, when the path's geometries are not known.

A bond's stretch changes in a short part of the path and is nearly constant elsewhere. A kernel
that treats all s alike overshoots beside such a step and wastes columns on the plateaus. So s is
first stretched to follow the distance that the sampled columns travel.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from qpma_core.completion.algorithm import qpma
from qpma_core.completion.side import kernel_side, matern
from qpma_core.units import Array

_EVEN_SHARE = 1 / 3  # of the stretched coordinate, left to s so that no plateau collapses
_MOST_FOLDS = 20


def path_kernel(sampled: Array, columns: Array, s: Array) -> Array:
    """The kernel matrix for ascending `s` and `columns`.

    It is the stretched kernel, unless one that is smooth in s itself predicts each left-out
    column from the others at least twice as well.
    """
    if len(columns) >= 6:
        smooth, stretched = (_left_out_error(sampled, s[columns], flag) for flag in (True, False))
        if smooth < stretched / 2:
            return _kernel(sampled, columns, s, smooth=True)
    return _kernel(sampled, columns, s, smooth=False)


def _kernel(sampled: Array, columns: Array, s: Array, smooth: bool) -> Array:
    """Length scales beyond the path's length keep the mean from sagging between columns."""
    x = (s - s[0]) / (np.ptp(s) or 1.0)
    if smooth:
        return matern((x[:, None] - x) / 3, 2.5)
    x = _stretched(sampled, columns, x)
    return matern((x[:, None] - x) / 10, 1.5)


def _stretched(sampled: Array, columns: Array, x: Array) -> Array:
    knots = x[columns]
    steps = np.linalg.norm(np.diff(sampled, axis=1), axis=0)
    if len(columns) < 3 or not steps.any():
        return x
    travelled = np.concatenate([[0.0], np.cumsum(steps)]) / steps.sum() * np.ptp(knots)
    stretched = _EVEN_SHARE * knots + (1 - _EVEN_SHARE) * (knots[0] + travelled)
    inside = np.clip(x, knots[0], knots[-1])
    return PchipInterpolator(knots, stretched)(inside) + (x - inside)


def _left_out_error(sampled: Array, s: Array, smooth: bool) -> float:
    count = len(s)
    errors = []
    for out in np.unique(np.linspace(1, count - 2, _MOST_FOLDS).round().astype(int)):
        near = np.arange(max(0, out - _MOST_FOLDS), min(count, out + _MOST_FOLDS + 1))
        kept = np.flatnonzero(near != out)
        rest = sampled[:, near[kept]]
        centre = rest.mean(axis=1, keepdims=True)
        side = kernel_side(_kernel(rest, kept, s[near], smooth))
        predicted = centre + qpma(rest - centre, kept, side).matrix
        errors.append(predicted[:, out - near[0]] - sampled[:, out])
    return float(np.linalg.norm(errors))
