"""The small-curvature effective mass along a whole path."""

import numpy as np
from scipy.interpolate import CubicSpline

from qpma_core.rates.tunnelling import curvature_turning_point, effective_mass
from qpma_core.rates.vtst import fine_grid
from qpma_core.units import Array


class Bending:
    """Collects the curvature's components on the modes, one point at a time.

    dt̄/ds peaks sharply wherever the curvature swings from one mode to another, often between two
    points. So the curvature is resolved on the rate step's fine grid, against the modes of the
    points on either side. A curvature with gaps, as one taken from gradients has, is too rough
    for that and is used at the points alone.
    """

    def __init__(self, s: Array, curvatures: Array) -> None:
        self.s = s
        self.smooth = bool(np.isfinite(curvatures).all())
        self._grid = fine_grid(s) if self.smooth else s
        self._curvatures = CubicSpline(s, curvatures)(self._grid) if self.smooth else curvatures
        self._stride = (len(self._grid) - 1) // (len(s) - 1)
        self.curvature = np.linalg.norm(self._curvatures, axis=1)

    def nearby(self, point: int, frequencies: Array, modes: Array) -> tuple[slice, Array, Array]:
        """The grid around a point, and κ and t̄ there by this point's modes."""
        centre = point * self._stride
        near = slice(max(centre - self._stride + 1, 0), centre + self._stride)
        return near, *curvature_turning_point(self._curvatures[near] @ modes, frequencies)

    def turning_point(self, point: int, frequencies: Array, modes: Array) -> float:
        components = self._curvatures[point * self._stride] @ modes
        return float(curvature_turning_point(components, frequencies)[1])

    def blend(self, parts: list[tuple[slice, Array, Array]]) -> tuple[Array, Array, Array]:
        """From every point's `nearby`: μ_eff/μ on the grid, and κ and t̄ at the points."""
        curvature, turning_points = np.zeros((2, len(self._grid)))
        for point, (near, size, turning) in enumerate(parts):
            share = 1 - np.abs(np.arange(len(self._grid))[near] / self._stride - point)
            curvature[near] += share * size
            turning_points[near] += share * turning
        at_points = curvature[:: self._stride], turning_points[:: self._stride]
        if self.smooth:
            curvature = self.curvature
        return effective_mass(self._grid, curvature, turning_points), *at_points
