"""One reaction path of a run: what followed and given paths have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from adapters.level import Level
from adapters.structures import Wells
from flows.driver.branches import FileSource, FollowedSource
from flows.driver.driver import Driver
from flows.driver.hessians import Hessian
from flows.driver.path import Extent, task_name
from qpma_core.molecules.molecule import Molecule
from qpma_core.path.curve import CurvatureCheck, ReactionPath
from qpma_core.path.mirror import Mirror
from qpma_core.stationary.point import Point
from qpma_core.units import Array

_STRETCH = 0.2  # bohr·√amu, by which a path grows while it is not clear what it leads to


@dataclass(frozen=True, eq=False, kw_only=True)
class SaddlePath(ABC):
    """The minimum-energy path through one saddle, for one set of masses."""

    driver: Driver  # of the engine that gives its Hessians
    source: FollowedSource | FileSource
    saddle: Point
    masses: Array  # amu
    curve: ReactionPath  # its points so far
    extent: Extent = (0, 0)  # points of each branch in use, if the path can grow
    reactant_end: int = 0  # 0 for the end at negative s, 1 for the other
    mirror: Mirror | None = None  # if one half is built as the image of the other
    candidates: Array | None = None  # where Hessians can be had, if not everywhere
    check: CurvatureCheck | None = None  # a second opinion on the curvature, if not the usual one
    level: Level | None = None  # of theory
    wells: Wells = (None, None)  # the minima beyond its ends
    step: float | None = None  # the nominal one, if qpma follows the path
    step_is_provisional: bool = False  # it is a long one, and stands only if its error is small

    @property
    def gradients_spent(self) -> int:
        return 0

    @property
    def has_energies(self) -> bool:
        """Whether the engine can give energies off the path, if only with the user's help."""
        return self.driver.settings.capabilities.computes

    def longer_by(self, lengths: tuple[float, float]) -> Self:
        """The path gone on by these lengths at its two ends, as far as it can."""
        return self

    def growing_at(self, end: int) -> Iterator[ReactionPath]:
        """The path's points, and then ever more of them at this end, until it can go no further."""
        path, count = self, 0
        while len(path.curve.s) > count:
            yield path.curve
            count = len(path.curve.s)
            path = path.longer_by((0.0, _STRETCH) if end else (_STRETCH, 0.0))

    def with_extent(self, extent: Extent) -> Self:
        """The path with so many points of each branch, if it can grow."""
        return self

    def with_step(self, step: float, lengths: Sequence[float], spent: int) -> Self:
        """The path followed again to these lengths, with `spent` gradients already behind it."""
        return self

    def starting_from(self, end: int) -> Self:
        """The path with this end as the reactants'."""
        return replace(self, reactant_end=end)

    def with_factors(self, symmetry_number: int | None, mirror_images: int | None) -> Self:
        """The path with what the config says of its saddle."""
        saddle = replace(self.saddle, symmetry_number=symmetry_number, mirror_images=mirror_images)
        return replace(self, saddle=saddle)

    @abstractmethod
    def end(self, end: int) -> Molecule:
        """The geometry from which that end's minimum is sought, whatever the path's length."""

    @abstractmethod
    def hessians(self, points: Sequence[int], guess: Callable[[int], Array]) -> list[Array]:
        """The Cartesian Hessians at these points; `guess` approximates the one at a point."""

    def _request(self, point: int, guess: Callable[[int], Array]) -> Hessian:
        return Hessian(
            self.saddle.molecule.at(self.curve.coordinates[point]),
            "path hessians",
            task_name("Hessian", self.curve.s[point]),
            lambda: guess(point),
            retest=False,
        )


def saddle_mirror(saddle: Point, masses: Array) -> Mirror | None:
    """The operation that shows the reaction to be its own reverse, if there is one."""
    from qpma_core.molecules.symmetry import reversing_operation

    if saddle.molecule.boundary:
        return None
    molecule, mode = saddle.molecule, saddle.modes(masses)[1][:, 0]
    found = reversing_operation(molecule.numbers, masses, molecule.coordinates, mode)
    return None if found is None else Mirror(*found)
