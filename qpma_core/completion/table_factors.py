"""Γ_CVT and κ_ZCT from completed eigenvalues, with the error that the completion leaves in them."""

from dataclasses import dataclass

import numpy as np

from qpma_core.completion.along_path import PathCompletion
from qpma_core.rates.vtst import PathFactors, path_factors
from qpma_core.units import Array, frequencies_from_eigenvalues

_DRAWS = 32
_SHORT = 0.02  # in ln κ, from losing the lowest tenth of the tunnelling energies


@dataclass(frozen=True, eq=False)
class TableFactors:
    """`factors` has s counted from the saddle, and covers both halves of a mirrored path.

    The errors are standard deviations: of ln Γ, ln κ and ln k(CVT/ZCT) at each temperature, and
    of the adiabatic potential at each point. They are NaN until there are three columns.
    """

    factors: PathFactors
    adiabatic_potential: Array
    potential_error: Array
    gamma_error: Array
    kappa_error: Array
    rate_error: Array
    sensitivity: Array  # (temperatures, points): ∂ln k/∂V_a
    open_near_top: list[int]  # the unsampled among the barrier's top and its two neighbours
    warnings: list[str]


def table_factors(
    completion: PathCompletion,
    energies: Array,
    saddle: int,
    temperatures: Array,
    *,
    floor: float,
    mirror: bool = False,
) -> TableFactors:
    """With `mirror`, the saddle is at one end and the path is half of a symmetric one."""
    count = completion.s.size
    s, points = completion.s - completion.s[saddle], np.arange(count)
    own = slice(None)
    if mirror and saddle == 0:
        s, points, own = np.r_[-s[:0:-1], s], np.r_[points[:0:-1], points], slice(count - 1, None)
    elif mirror:
        s, points, own = np.r_[s, -s[-2::-1]], np.r_[points, points[-2::-1]], slice(count)

    def evaluate(matrix: Array, threshold: float | None = None) -> PathFactors:
        frequencies = frequencies_from_eigenvalues(matrix.T[points])
        return path_factors(
            s, energies[points], frequencies, temperatures, floor=floor, threshold=threshold
        )

    def watched(found: PathFactors) -> list[Array]:
        return [found.adiabatic_potential[own], found.log_gamma, found.log_zct, found.log_best]

    best = evaluate(completion.matrix)
    errors = [np.zeros_like(value) for value in watched(best)]
    by_potential = best.by_potential
    if len(completion.columns) < min(3, count):
        errors = [error + np.nan for error in errors]
    elif len(completion.columns) < count:
        draws = [evaluate(draw) for draw in completion.draws(_DRAWS)]
        # The barrier's top may lie elsewhere than it now seems to, so average over the draws.
        by_potential = np.mean([draw.by_potential for draw in draws], axis=0)
        drawn = zip(*map(watched, draws), strict=True)
        errors = [
            np.sqrt(np.mean((np.array(values) - value) ** 2, axis=0))
            for values, value in zip(drawn, watched(best), strict=True)
        ]
    errors[0][completion.columns] = 0.0

    warnings = list(best.warnings)
    raised = evaluate(completion.matrix, best.threshold + (best.top - best.threshold) / 10)
    short = np.abs(raised.log_zct - best.log_zct) > _SHORT
    if short.any():
        listed = ", ".join(f"{temperature:g}" for temperature in temperatures[short])
        warnings.append(
            f"At {listed} K tunnelling still matters at the energy of the table's higher end. "
            "Unless that end is a minimum, κ_ZCT is too low there: extend the path."
        )
    top = int(best.adiabatic_potential.argmax())
    around_top = points[max(0, top - 1) : top + 2]
    potential_error, gamma_error, kappa_error, rate_error = errors
    return TableFactors(
        factors=best,
        adiabatic_potential=best.adiabatic_potential[own],
        potential_error=potential_error,
        gamma_error=gamma_error,
        kappa_error=kappa_error,
        rate_error=rate_error,
        sensitivity=np.array([np.bincount(points, row, count) for row in by_potential]),
        open_near_top=np.setdiff1d(around_top, completion.columns).tolist(),
        warnings=warnings,
    )
