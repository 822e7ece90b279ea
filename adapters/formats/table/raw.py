"""A table as its file has it: the user's order, names and units."""

from dataclasses import dataclass, field

from qpma_core.units import Array


@dataclass
class RawTable:
    """`values` is (rows, modes), with NaN in the rows not computed and imaginary values negative.

    `places` says where each row is in the file ("line 7"), and `caption` is any text above it.
    """

    s: Array
    energies: Array | None
    values: Array
    s_name: str
    energy_name: str
    mode_names: list[str]
    places: list[str]
    caption: str = ""
    imaginary_notation: bool = False
    warnings: list[str] = field(default_factory=list)
