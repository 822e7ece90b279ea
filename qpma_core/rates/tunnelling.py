"""Semiclassical tunnelling through the vibrationally adiabatic ground-state potential.

The small-curvature effective mass is that of Liu, Lynch, Truong, Lu, Truhlar and Garrett,
J. Am. Chem. Soc. 115, 2408 (1993).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qpma_core.units import AMU, Array


def effective_mass(s: Array, curvature: Array, turning_points: Array) -> Array:
    """μ_eff/μ from κ(s) and t̄(s). Points where κ is NaN take their neighbours' values."""
    known = np.isfinite(curvature)
    turning_points = np.interp(s, s[known], turning_points[known])
    slope = np.gradient(turning_points, s)
    cut = curvature * turning_points
    ratio = np.exp(np.minimum(0.0, (-2 * cut - cut**2 + slope**2)[known]))
    return np.interp(s, s[known], ratio)


def curvature_turning_point(components: Array, frequencies: Array) -> tuple[Array, Array]:
    """κ and t̄ from the curvature's components B_m on modes of frequency ħω_m ≥ 0 (last axis)."""
    squares = components**2 + 1e-30  # a straight path weighs all modes alike
    total = squares.sum(axis=-1)
    mean_square = (squares * frequencies**2).sum(axis=-1) / total
    return np.sqrt(total), (AMU**2 * np.maximum(mean_square, 1e-12)) ** -0.25


@dataclass(frozen=True, eq=False)
class Transmission:
    """The thermal transmission coefficient and what it depends on."""

    log_kappa: Array  # (temperatures,)
    by_potential: Array  # (temperatures, cells): each cell's share of ∂ln k/∂V_a
    by_mass: Array  # (temperatures, cells): ∂ln k/∂ln μ_eff


@cache
def _quadrature() -> tuple[Array, Array]:
    """Nodes and weights on (0, 1), crowded at both ends: cold tunnelling comes from within kT of
    the threshold, and over a wide barrier P(E) rises only just below the top."""
    nodes, weights = np.polynomial.legendre.leggauss(128)
    angles = np.pi / 2 * (nodes + 1)
    return np.sin(angles / 2) ** 2, np.pi / 4 * weights * np.sin(angles)


def _cell_actions(s: Array, potential: Array, mass: Array, energies: Array) -> Array:
    """∫√(2μ(V − E)) ds over each cell, exact for a linear V: (energies, cells)."""
    height = np.maximum(potential - energies[:, None], 0.0)
    root = np.sqrt(height)
    rise = np.diff(potential)
    flat = np.abs(rise) < 1e-12
    mean_root = np.diff(height * root, axis=1) * (2 / 3 / np.where(flat, 1.0, rise))
    mean_root[:, flat] = root[:, 1:][:, flat]
    return mean_root * (np.diff(s) * np.sqrt(AMU * (mass[1:] + mass[:-1])))


def transmission(
    s: Array,
    potential: Array,
    mass: Array,
    threshold: float,
    beta: Array,
    ladder: tuple[float, float] | None = None,
) -> Transmission:
    """κ = β ∫ P(E) exp(−β(E − V_max)) dE from `threshold` up, on a fine grid of s.

    P = 1/(1 + exp 2θ) below the top, and is reflected above it. With `ladder`, the ground
    level and spacing of the reactant's reaction mode, that mode is quantised: below the top the
    integral becomes a sum over levels (Lauderdale and Truhlar, Surf. Sci. 164, 558 (1985)), at
    those temperatures at which most of the tunnelling comes from below the second level.
    """
    top = potential.max()
    depth = top - threshold
    if depth <= 0:
        at_top = np.zeros((len(beta), len(s) - 1))
        at_top[:, min(int(potential.argmax()), len(s) - 2)] = 1.0
        return Transmission(np.zeros(len(beta)), at_top, np.zeros_like(at_top))
    nodes, weights = _quadrature()
    below, widths = depth * (1 - nodes), depth * weights
    continuum = len(below)
    ground, spacing = ladder or (top, 0.0)
    if ladder:
        levels = np.arange(top - ground, 0, -spacing)
        levels = levels[levels <= depth + 1e-9][:1000]
        below = np.concatenate([below, levels])
        widths = np.concatenate([widths, np.full(len(levels), spacing)])
    actions = _cell_actions(s, potential, mass, top - below)
    log_probability = -np.logaddexp(0.0, 2 * actions.sum(axis=1))
    log_weight = np.log(np.outer(beta, widths))
    exponent = np.outer(beta, below)

    discrete = np.arange(len(below)) >= continuum
    typical = below[(log_probability + exponent)[:, :continuum].argmax(axis=1)]
    quantised = (typical > top - ground - spacing) & discrete.any()
    tunnelled = np.where(
        quantised[:, None] == discrete, log_weight + log_probability + exponent, -np.inf
    )
    passed = np.where(discrete, -np.inf, log_weight + np.log1p(-np.exp(log_probability)) - exponent)
    log_kappa = np.logaddexp.reduce(np.column_stack([tunnelled, passed, -beta * depth]), axis=1)

    # −∂ln κ/∂θ at each energy; raising θ closes the barrier below the top and opens it above.
    probability = np.exp(log_probability)
    closing = 2 * np.exp(tunnelled - log_kappa[:, None]) * (1 - probability)
    opening = 2 * np.exp(passed - log_kappa[:, None]) * probability
    nudge = min(depth * 1e-2, 2e-5)
    slopes = _cell_actions(s, potential + nudge, mass, top - below) - actions
    by_potential = (closing + opening) @ slopes
    by_potential /= np.maximum(by_potential.sum(axis=1, keepdims=True), 1e-300)
    return Transmission(log_kappa, by_potential, (opening - closing) @ actions / 2)
