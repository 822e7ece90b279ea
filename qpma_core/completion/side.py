"""Side information: matrices S (l × m) whose rows nearly span the rows to be completed."""

import numpy as np
from numpy.typing import ArrayLike

from qpma_core.completion.checks import counting_number, finite_array, indices
from qpma_core.completion.solvers import EPSILON, numerical_rank
from qpma_core.units import Array


def polynomial_side(s: ArrayLike, terms: int) -> Array:
    """Polynomials of degree 0 to `terms` − 1 at the points `s`, one to a row.

    The rows span the same space as the paper's 1, s, s², …, but are orthogonal on the points
    given, each with a mean square of 1, whatever the origin, unit and spacing of s.
    """
    s = finite_array(s, "s", 1)
    terms = counting_number(terms, "terms")
    distinct = len(set(s.tolist()))
    if terms > distinct:
        raise ValueError(f"{terms} terms need as many distinct values of s, but s has {distinct}")
    x = (s - s.mean()) / (np.ptp(s) or 1.0)
    side = np.ones((terms, s.size))
    for degree in range(1, terms):
        row, lower = x * side[degree - 1], side[:degree]
        for _ in range(2):  # Gram–Schmidt needs a second pass to be exact to rounding.
            row = row - (lower @ row / s.size) @ lower
        side[degree] = row / np.sqrt(np.mean(row**2))
    return side


def kernel_side(kernel: ArrayLike) -> Array:
    """A square root S (m × m) of a positive semi-definite kernel matrix K: SᵀS = K."""
    kernel = finite_array(kernel, "kernel", 2)
    scale = np.abs(kernel).max()
    if kernel.shape[0] != kernel.shape[1] or np.abs(kernel - kernel.T).max() > 1e-8 * scale:
        raise ValueError("kernel must be a square, symmetric matrix")
    values, vectors = np.linalg.eigh(kernel)
    if values[0] < -1e-6 * max(values[-1], scale):
        raise ValueError(
            f"kernel must be positive semi-definite, but has the eigenvalue {values[0]:.3g}"
        )
    values[values < EPSILON * values[-1]] = 0.0
    side = np.sqrt(values[::-1, None]) * vectors.T[::-1]
    # The root magnifies rounding error, which would tell two copies of one point apart.
    first: dict[bytes, int] = {}
    return side[:, [first.setdefault(row.tobytes(), j) for j, row in enumerate(kernel)]]


def matern(distances: ArrayLike, order: float) -> Array:
    """The Matérn correlation of order 1.5 or 2.5, at distances in units of its length scale."""
    if order not in (1.5, 2.5):
        raise ValueError(f"order must be 1.5 or 2.5, not {order!r}")
    x = np.sqrt(2 * order) * np.abs(np.asarray(distances, dtype=float))
    return (1 + x if order == 1.5 else 1 + x + x**2 / 3) * np.exp(-x)


def unexplained_covariance(side: ArrayLike, columns: ArrayLike) -> Array:
    """RᵀR (m × m), where R is the part of S that its sampled columns do not span.

    With a kernel's root this is the Gaussian process's posterior covariance.
    """
    side = finite_array(side, "side", 2)
    basis, values, _ = np.linalg.svd(side[:, indices(columns, side.shape[1])], full_matrices=False)
    basis = basis[:, : numerical_rank(values)]
    rest = side - basis @ (basis.T @ side)
    return rest.T @ rest
