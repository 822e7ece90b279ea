"""Geometries with energies, in a file's own order and frames, before they become a path."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.molecule import RecordedPath, Structure
from qpma_core.units import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A whole path or half of one. Every point has an energy."""

    file: Path
    points: Sequence[Structure]
    masses: Array | None = None  # if the file gives them
    warnings: tuple[str, ...] = ()
    unit_stated: bool = True  # False if bohr may have been written for ångström


def from_branches(
    saddle: Structure,
    reverse: Sequence[Structure],
    forward: Sequence[Structure],
    file: Path,
    masses: Array | None,
    warnings: tuple[str, ...] = (),
) -> Trajectory:
    """An IRC whose branches each start next to the saddle, from its reverse end."""
    return Trajectory(file, [*reverse[::-1], saddle, *forward], masses, warnings)


def from_recorded(path: RecordedPath, file: Path) -> Trajectory:
    """A recorded path's points, without its s."""
    points = [
        Structure(
            path.numbers,
            coordinates,
            path.charge,
            path.multiplicity,
            float(path.energies[point]),
            None if path.gradients is None else path.gradients[point],
            path.hessians.get(point),
            path.level,
        )
        for point, coordinates in enumerate(path.coordinates)
    ]
    return Trajectory(file, points, path.masses)
