"""Completes a table, and finds what its energies allow to be said about the rate."""

import argparse
from dataclasses import dataclass

import numpy as np

from adapters.errors import InputError
from adapters.formats.eigenvalue_table import EigenvalueTable
from adapters.formats.table.units import MODE_UNITS
from qpma_core.completion.along_path import PathCompletion, complete_along_path, with_polynomial
from qpma_core.completion.table_factors import TableFactors, table_factors
from qpma_core.completion.verdict import MATRIX_TOLERANCE, RATE_TOLERANCE, Verdict, judge
from qpma_core.units import HARTREE_IN_WAVENUMBERS, Array

_MOST_POINTS = 3000  # the kernel's cost grows with the cube of this
_FLAT = 1e-4  # hartree


@dataclass(frozen=True)
class Filled:
    """`imaginary_frequency` (cm⁻¹) is the one that the energies imply at the saddle."""

    table: EigenvalueTable
    completion: PathCompletion
    verdict: Verdict
    saddle: int
    rates: TableFactors | None
    temperatures: list[float]
    mirrored: bool
    imaginary_frequency: float | None
    warnings: list[str]

    def file_s(self, point: int) -> float:
        """The point's s as the file has it."""
        source = self.table.source
        return float(source.raw.s[np.argmax(source.points == point)]) + 0.0


def fill(table: EigenvalueTable, args: argparse.Namespace) -> Filled:
    warnings = list(table.warnings)
    completion = _complete(table, args)
    saddle = _saddle(table, warnings)
    at_end = saddle in (0, table.s.size - 1)
    if args.symmetric and not at_end:
        raise InputError(
            f"{args.table}: --symmetric is for a table that ends at the saddle, but this one has "
            "rows on both sides of it. Leave the option out."
        )
    mirrored, rates, imaginary = False, None, None
    if table.energies is not None and _has_barrier(table, saddle, args.symmetric, warnings):
        mirrored = at_end
        imaginary = _implied_frequency(table, saddle, args.table.suffix.lower(), warnings)
        floor = args.frequency_floor / HARTREE_IN_WAVENUMBERS
        temperatures = np.array(args.temperatures)
        rates = table_factors(
            completion, table.energies, saddle, temperatures, floor=floor, mirror=mirrored
        )
        warnings += rates.warnings
    if table.computed.sum() < min(3, table.s.size):
        warnings.append("Uncertainties need at least three computed rows.")
    if not table.computed[[0, -1]].all():
        warnings.append("Beyond the first and last computed rows, the values are extrapolated.")
    matrix, rate = args.matrix_tolerance, args.tolerance
    verdict = judge(
        completion,
        saddle,
        rates,
        matrix_tolerance=MATRIX_TOLERANCE if matrix is None else matrix,
        rate_tolerance=RATE_TOLERANCE if rate is None else rate,
    )
    return Filled(
        table, completion, verdict, saddle, rates, args.temperatures, mirrored, imaginary, warnings
    )


def _complete(table: EigenvalueTable, args: argparse.Namespace) -> PathCompletion:
    if table.s.size > _MOST_POINTS:
        raise InputError(
            f"{args.table}: has {table.s.size} path points, and the limit is {_MOST_POINTS}. "
            "Leave out some of the rows that are not computed."
        )
    columns = np.flatnonzero(table.computed)
    completion = complete_along_path(table.eigenvalues[columns].T, columns, table.s)
    if args.terms and args.terms > columns.size:
        raise InputError(
            f"--terms {args.terms} needs as many computed rows, but {args.table} has "
            f"{columns.size}. Ask for fewer terms, or leave the option out."
        )
    if args.side_information == "polynomial" or args.terms or args.rank:
        return with_polynomial(completion, args.terms, args.rank)
    return completion


def _saddle(table: EigenvalueTable, warnings: list[str]) -> int:
    """The row at s = 0, unless the energies show that s is counted from somewhere else."""
    zero = int(np.abs(table.s).argmin())
    if table.energies is None:
        return zero
    top = int(table.energies.argmax())
    higher = table.energies[top] - table.energies[zero] > _FLAT
    if table.s[zero] == 0 and not higher:
        return zero
    where = f"s = {table.source.raw.s[np.argmax(table.source.points == top)]:g}"
    if table.s[zero] == 0 and 0 < zero < table.s.size - 1:
        warnings.append(f"The energy is highest at {where}, but the saddle is taken to be s = 0.")
        return zero
    warnings.append(f"The saddle is taken to be at {where}, where the energy is highest.")
    return top


def _has_barrier(
    table: EigenvalueTable, saddle: int, symmetric: bool | None, warnings: list[str]
) -> bool:
    assert table.energies is not None
    if table.energies[saddle] <= table.energies.min():
        warnings.append("The energies show no barrier, so Γ_CVT and κ_ZCT are not given.")
        return False
    if 0 < saddle < table.s.size - 1 or symmetric:
        return True
    if symmetric is None and table.s[saddle] == 0:
        warnings.append(
            "The table ends at the saddle, so it is taken for half of a symmetric path and "
            "mirrored. If the reaction is not symmetric, Γ_CVT and κ_ZCT are wrong: add the other "
            "branch. --symmetric confirms that it is."
        )
        return True
    warnings.append(
        "The table has only one side of the barrier, so Γ_CVT and κ_ZCT are not given. Add the "
        "other branch, or give --symmetric if it is this one's mirror image."
    )
    return False


def _implied_frequency(
    table: EigenvalueTable, saddle: int, suffix: str, warnings: list[str]
) -> float:
    """The barrier's width decides κ, and this is the user's check on the units that set it."""
    assert table.energies is not None
    near = [point for point in (saddle - 1, saddle + 1) if 0 <= point < table.s.size]
    drops: Array = table.energies[saddle] - table.energies[near]
    widths = np.abs(table.s[near] - table.s[saddle])
    in_wavenumbers = MODE_UNITS["cm-1"].from_core
    implied = max(0.0, float(in_wavenumbers(2 * np.sum(drops / widths) / np.sum(widths))))
    check = f"the energies imply an imaginary frequency of about {implied:.0f}i cm⁻¹"
    if table.saddle_eigenvalue is not None:
        stated = -float(in_wavenumbers(np.array(table.saddle_eigenvalue)))
        if not 2 / 3 < implied / stated < 3 / 2:
            warnings.append(
                f"The saddle's row has {stated:.0f}i cm⁻¹, but {check}. κ_ZCT is unreliable: "
                "check the units of s and of the energies."
            )
    elif suffix == ".mat" and table.source.s_unit is None:
        warnings.append(
            f"The file does not state the unit of s, on which κ_ZCT depends. In bohr·√amu, {check}"
            "; if the saddle's is about half of that, give --s-unit angstrom."
        )
    return implied
