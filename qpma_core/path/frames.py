"""What is known at each path point without a Hessian, and the form in which Hessians are completed."""


from qpma_core.path.curve import ReactionPath
from qpma_core.path.internal import internal_coordinates
from qpma_core.path.modes import (
    mass_weighted,
    projected_modes,
    rigid_motions,
    rotation_count,
    with_tangent,
)
from qpma_core.units import Array


class Frames:
    def __init__(self, path: ReactionPath, radii: Array, curvilinear: bool) -> None:
        self.path = path
        geometries = path.coordinates.reshape(len(path.s), -1, 3)
        self.rotations = rotation_count(path.coordinates[path.saddle], path.masses)
        self.internals = internal_coordinates(geometries, radii)
        self.curvilinear = curvilinear and self.internals is not None
        self._removed = [
            with_tangent(rigid_motions(x, path.masses, self.rotations), tangent)
            for x, tangent in zip(path.coordinates, path.tangents, strict=True)
        ]
        self._terms = [
            self.internals.gradient_term(x, g, path.masses) if self.internals else 0.0
            for x, g in zip(geometries, path.gradients, strict=True)
        ]

    def column(self, point: int, hessian: Array) -> Array:
        return hessian - self._terms[point]

    def hessian(self, point: int, column: Array) -> Array:
        return column + self._terms[point]

    def modes(self, point: int, column: Array) -> tuple[Array, Array]:
        hessian = column if self.curvilinear else self.hessian(point, column)
        return projected_modes(mass_weighted(hessian, self.path.masses), self._removed[point])
