"""Geometries with energies, in a file's own order and frames, before they become a path."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.molecule import Structure
from qpma_core.units import Array


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A whole path or half of one. Every point has an energy."""

    file: Path
    points: Sequence[Structure]
    masses: Array | None = None  # if the file gives them
    warnings: tuple[str, ...] = ()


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
