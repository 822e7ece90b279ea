"""The quantities in the paper's Theorem 1. They need the whole matrix, so they are for studies."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qpma_core.completion.algorithm import qpma
from qpma_core.completion.checks import counting_number, finite_array, indices
from qpma_core.completion.solvers import closed_form, numerical_rank
from qpma_core.units import Array


@dataclass(frozen=True)
class Diagnostics:
    """`error` and `bound` are squared and relative: ‖M − M̂‖₂² / ‖M‖₂²."""

    incoherence: float  # μ, of M at rank r
    completed_incoherence: float  # μ̂, of M̂
    spectral_gap: float  # δ₁ = σ_r(QS) − σ_{r+1}(M)
    side_gap: float  # δ_s = σ_l(QS) / ‖(SΨ)⁺S‖_F
    signal_to_noise: float  # (1/δ₁² + 1/δ_s²)^(−1/2) / ‖E‖_F; 0 unless both gaps are positive
    columns_needed: int  # max(μ r ln r, μ̂² r² ln r, l): the unstated constants are taken as 1
    conditions_met: bool
    bound: float
    error: float


def incoherence(matrix: ArrayLike, rank: int | None = None) -> float:
    """From 1, if the leading singular vectors are spread evenly, to the matrix's size / rank."""
    left, values, right = np.linalg.svd(finite_array(matrix, "matrix", 2), full_matrices=False)
    limit = values.size if rank is None else counting_number(rank, "rank")
    used = max(1, min(limit, numerical_rank(values)))
    bases = (left[:, :used], right[:used].T)
    return max(float(len(basis) / used * np.sum(basis**2, axis=1).max()) for basis in bases)


def diagnose(
    matrix: ArrayLike,
    columns: ArrayLike,
    side: ArrayLike,
    rank: int,
    signal: ArrayLike | None = None,
) -> Diagnostics:
    """Complete `matrix` from its `columns`, and set the error beside the theorem's bound.

    `signal` is QS in M = QS + E. By default it is the least-squares fit, which has the least E.
    """
    matrix, side = finite_array(matrix, "matrix", 2), finite_array(side, "side", 2)
    if side.shape[1] != matrix.shape[1] or not matrix.any():
        raise ValueError("matrix must not be zero, and must have as many columns as side")
    columns, rank = indices(columns, matrix.shape[1]), counting_number(rank, "rank")
    signal = closed_form(matrix, side) @ side if signal is None else signal
    signal = finite_array(signal, "signal", 2)
    if signal.shape != matrix.shape:
        raise ValueError(f"signal has the shape {signal.shape}, but matrix has {matrix.shape}")
    (n, m), d, terms = matrix.shape, columns.size, len(side)
    completed = qpma(matrix[:, columns], columns, side, rank).matrix

    largest, beyond = _singular_values(matrix, 1, rank + 1)
    at_rank, at_terms = _singular_values(signal, rank, terms)
    weights = closed_form(side.T, side[:, columns].T)
    gap, side_gap = at_rank - beyond, at_terms / (float(np.linalg.norm(weights)) or math.inf)
    noise = float(np.linalg.norm(matrix - signal))
    if min(gap, side_gap) > 0:
        inverse_ratio = noise * math.hypot(1 / gap, 1 / side_gap)
    else:
        inverse_ratio = math.inf
    mu, completed_mu = incoherence(matrix, rank), incoherence(completed, rank)
    needed = math.ceil(max(mu * rank, (completed_mu * rank) ** 2) * math.log(rank))
    needed = max(needed, terms)
    return Diagnostics(
        incoherence=mu,
        completed_incoherence=completed_mu,
        spectral_gap=gap,
        side_gap=side_gap,
        signal_to_noise=1 / inverse_ratio if inverse_ratio else math.inf,
        columns_needed=needed,
        conditions_met=min(gap, side_gap) > 0 and rank <= terms and d >= needed,
        bound=(1 + 4 * m / d) * (4 * (beyond / largest) ** 2 * (3 + n / d) + 64 * inverse_ratio**2),
        error=float(np.linalg.norm(matrix - completed, 2) / largest) ** 2,
    )


def _singular_values(matrix: Array, *places: int) -> list[float]:
    """Those at these places, counted from 1; zero beyond the matrix's rank."""
    values = np.linalg.svd(matrix, compute_uv=False)
    rank = numerical_rank(values)
    return [float(values[place - 1]) if place <= rank else 0.0 for place in places]
