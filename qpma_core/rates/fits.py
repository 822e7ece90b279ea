"""Analytic forms for k(T), fitted by least squares in ln k."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from qpma_core.units import BOLTZMANN, HARTREE_IN_KCAL, Array

GOOD_FIT = 0.05  # a single Arrhenius term that misfits by more is joined by a second
_GAS_CONSTANT = BOLTZMANN * HARTREE_IN_KCAL  # kcal/(mol K)
_LARGEST_LOG_A = 500.0  # leaves A and T^n room in a float, in any unit
_LARGEST_POWER = 40.0  # of T, in either of two terms
_REFERENCE = 300.0  # K, in the form of Zheng and Truhlar


def fit_rates(
    temperatures: Array | list[float], rates: Array | list[float]
) -> dict[str, Any] | None:
    """The fits as plain JSON values, or None with fewer than three usable temperatures.

    A is in the unit of the rates, energies are in kcal/mol, and each `worst_misfit` is the largest
    factor between fit and rate, less one. Rates that are not positive and finite are left out.

        temperature_range   [lowest, highest], K
        arrhenius           {form, A, n, Ea, worst_misfit}
        zheng_truhlar       {form, A, n, E, T0, worst_misfit}; None with under five points
        double_arrhenius    {form, terms: [{A, n, Ea}, {A, n, Ea}], worst_misfit}; None if one term
                            is within 5%, if two are no better, or with under seven points
    """
    kelvin, rate = np.asarray(temperatures, dtype=float), np.asarray(rates, dtype=float)
    usable = np.isfinite(kelvin) & np.isfinite(rate) & (kelvin > 0) & (rate > 0)
    kelvin, first = np.unique(kelvin[usable], return_index=True)
    if len(kelvin) < 3:
        return None
    logs = np.log(rate[usable][first])

    design = _arrhenius_design(kelvin)
    parameters = _linear_fit(design, logs)
    misfit = _misfit(design @ parameters - logs)
    double = _double_arrhenius(kelvin, logs) if misfit > GOOD_FIT and len(kelvin) > 6 else None
    return {
        "temperature_range": [float(kelvin[0]), float(kelvin[-1])],
        "arrhenius": {"form": "A T^n exp(-Ea/RT)", **_term(parameters), "worst_misfit": misfit},
        "zheng_truhlar": _zheng_truhlar(kelvin, logs) if len(kelvin) > 4 else None,
        "double_arrhenius": double if double and double["worst_misfit"] < misfit else None,
    }


def _arrhenius_design(kelvin: Array) -> Array:
    return np.column_stack([np.ones_like(kelvin), np.log(kelvin), -1 / (_GAS_CONSTANT * kelvin)])


def _linear_fit(design: Array, logs: Array) -> Array:
    """ln A, n and the energy, with A held inside the range of floats."""
    parameters = np.linalg.lstsq(design, logs, rcond=None)[0]
    if abs(parameters[0]) > _LARGEST_LOG_A:
        parameters[0] = np.copysign(_LARGEST_LOG_A, parameters[0])
        parameters[1:] = np.linalg.lstsq(design[:, 1:], logs - parameters[0], rcond=None)[0]
    return parameters


def _misfit(residuals: Array) -> float:
    return float(np.expm1(min(np.abs(residuals).max(), _LARGEST_LOG_A)))


def _term(parameters: Array, energy: str = "Ea") -> dict[str, float]:
    log_a, power, barrier = map(float, parameters)
    return {"A": float(np.exp(log_a)), "n": power, energy: barrier}


def _zheng_truhlar(kelvin: Array, logs: Array) -> dict[str, Any]:
    """Linear in all but T0, which is searched on a grid and then refined."""

    def fit(offset: float) -> tuple[Array, Array]:
        shifted = kelvin + offset
        inverse = shifted / (_GAS_CONSTANT * (kelvin**2 + offset**2))
        design = np.column_stack([np.ones_like(kelvin), np.log(shifted / _REFERENCE), -inverse])
        parameters = _linear_fit(design, logs)
        return parameters, design @ parameters - logs

    def cost(offset: float) -> float:
        return float(np.square(fit(offset)[1]).sum())

    grid = np.concatenate([[0.0], np.geomspace(5.0, 1500.0, 60)])
    costs = np.array([np.inf, *map(cost, grid), np.inf])
    candidates = []
    for low in np.flatnonzero(costs[1:-1] <= np.minimum(costs[:-2], costs[2:])).tolist():
        bounds = grid[max(low - 1, 0)], grid[min(low + 1, len(grid) - 1)]
        candidates += [grid[low], minimize_scalar(cost, bounds=bounds, method="bounded").x]
    offset = float(min(candidates, key=cost))
    parameters, residuals = fit(offset)
    return {
        "form": "A ((T+T0)/300)^n exp(-E (T+T0)/(R (T^2+T0^2)))",
        **_term(parameters, "E"),
        "T0": offset,
        "worst_misfit": _misfit(residuals),
    }


def _double_arrhenius(kelvin: Array, logs: Array) -> dict[str, Any] | None:
    """Two positive terms, started from fits to a cold and a hot part of the range."""
    design = _arrhenius_design(kelvin)
    mean = design.mean(axis=0) * [0, 1, 1]
    centred = design - mean  # so that the three parameters are less correlated

    def residuals(both: Array) -> Array:
        return np.logaddexp(centred @ both[:3], centred @ both[3:]) - logs

    def jacobian(both: Array) -> Array:
        share = np.exp(centred @ both[:3] - residuals(both) - logs)[:, None]
        return np.hstack([centred * share, centred * (1 - share)])

    limit = np.tile([np.inf, _LARGEST_POWER, np.inf], 2)
    fits = []
    for fraction in (0.25, 0.5, 0.75):
        split = int(np.clip(fraction * len(kelvin), 3, len(kelvin) - 3))
        parts = slice(None, split), slice(split, None)
        for columns in ([0, 2], [0, 1, 2]):
            start = np.zeros((2, 3))
            for row, part in zip(start, parts, strict=True):
                row[columns] = np.linalg.lstsq(centred[part][:, columns], logs[part], rcond=None)[0]
            if np.abs(start[:, 1]).max() >= _LARGEST_POWER:
                continue
            found = least_squares(
                residuals, start.ravel(), jacobian, (-limit, limit), x_scale="jac", max_nfev=60
            )
            terms = found.x.reshape(2, 3)
            terms[:, 0] -= terms @ mean
            if np.abs(terms[:, 0]).max() <= _LARGEST_LOG_A:
                fits.append((_misfit(found.fun), terms))
    if not fits:
        return None
    misfit, terms = min(fits, key=lambda fit: fit[0])
    return {
        "form": "sum of two terms A T^n exp(-Ea/RT)",
        "terms": [_term(term) for term in terms],
        "worst_misfit": misfit,
    }
