"""Taking an engine's noise out of a path, where it would pass for curvature."""

import numpy as np

from qpma_core.units import Array

_CLEAN = 5e-6  # bohr·√amu: the high differences of a path without noise


def _differences(s: Array, order: int) -> Array:
    """Rows of unit length that vanish on polynomials of lower degree than `order`."""
    rows = np.eye(len(s))
    for level in range(1, order + 1):
        rows = np.diff(rows, axis=0) / (s[level:] - s[:-level])[:, None]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def noisiness(s: Array, points: Array) -> float:
    """The scatter of mass-weighted points over a clean path's. A few sharp bends do not count."""
    if len(s) < 11:
        return 0.0
    return float(np.median(np.linalg.norm(_differences(s, 8) @ points, axis=1)) / _CLEAN)


def denoised(s: Array, points: Array) -> Array:
    """The points, smoothed as much as their own scatter calls for."""
    if not (strength := min(noisiness(s, points), 100.0)):
        return points
    roughness = strength * _differences(s, 5)
    return np.linalg.solve(np.eye(len(s)) + roughness.T @ roughness, points)
