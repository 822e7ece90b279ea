"""Quasi-polynomial matrix approximation (QPMA).

Algorithm 1 of Chae, Narayanamurthy, Bac, Sharada and Mitra, "Matrix Approximation with Side
Information: When Column Sampling is Enough". M is n × m, A = MΨ holds d of its columns, and the
side information S is l × m, with M ≈ QS for an unknown Q.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qpma_core.completion.checks import counting_number, finite_array, sampled_columns
from qpma_core.completion.selection import choose_rank
from qpma_core.completion.solvers import GradientDescent, closed_form, numerical_rank
from qpma_core.units import Array


@dataclass(frozen=True, eq=False)
class Completion:
    """M̂ = U Z Vᵀ, held as its factors. U and V have orthonormal columns."""

    column_basis: Array
    core: Array
    row_basis: Array

    @property
    def rank(self) -> int:
        """The rank used: the one asked for, or less if the data have less."""
        return min(self.core.shape)

    @cached_property
    def matrix(self) -> Array:
        """The whole n × m matrix."""
        return self.column_basis @ (self.core @ self.row_basis.T)


def qpma(
    sampled: ArrayLike,
    columns: ArrayLike,
    side: ArrayLike,
    rank: int | None = None,
    solver: str | GradientDescent = "closed-form",
) -> Completion:
    """Approximate a matrix from a few of its columns and side information about its rows.

    `sampled` (n × d) holds the columns whose indices, counted from 0, are `columns`. `side`
    (l × m) has rows that nearly span the matrix's rows: see `polynomial_side` and `kernel_side`.

    `rank` is the most that the result may have. None keeps all that stands above the noise, as
    judged by what `side` cannot fit of the sampled columns. Where it fits them exactly, as a
    kernel does, nothing is dropped, and a kernel then gives the Gaussian-process mean.

    `solver` is "closed-form", "gradient-descent", or a `GradientDescent` with its own settings.
    """
    side = finite_array(side, "side", 2)
    sampled, columns = sampled_columns(sampled, columns, side.shape[1])
    solve = _solver(solver)
    design = side[:, columns]

    # 1. The column space. In its basis A has at most d rows, however many it had.
    left, values, right = np.linalg.svd(sampled, full_matrices=False)
    reduced = values[:, None] * right
    if rank is None:
        rank = choose_rank(reduced, design, len(sampled))
    rank = counting_number(rank, "rank")
    column_rank = min(rank, numerical_rank(values))

    # 2. The row space, from Q̂S. Only a random start takes Q̂ outside A's column space.
    if isinstance(solve, GradientDescent) and solve.seed is not None:
        coefficients, reach = np.linalg.qr(solve(sampled, design)).R, side
    else:
        coefficients, reach = solve(reduced[: numerical_rank(values)], design), design
    _, row_values, rows = np.linalg.svd(coefficients @ side, full_matrices=False)
    reach_rank = numerical_rank(np.linalg.svd(reach, compute_uv=False))
    rows = rows[: min(rank, reach_rank, numerical_rank(row_values))]

    # 3. The core. U is orthonormal, so fitting A by U Z VᵀΨ is fitting UᵀA by Z VᵀΨ.
    core = solve(reduced[:column_rank], rows[:, columns])
    return Completion(left[:, :column_rank], core, rows.T)


def _solver(solver: str | GradientDescent) -> Callable[[Array, Array], Array]:
    if isinstance(solver, GradientDescent):
        return solver
    if solver == "closed-form":
        return closed_form
    if solver == "gradient-descent":
        return GradientDescent()
    raise ValueError(f'solver must be "closed-form" or "gradient-descent", not {solver!r}')
