"""The rate step: from energies and frequencies along the path to the factors on the TST rate."""

from dataclasses import dataclass

import numpy as np

from qpma_core.rates.bottleneck import log_cag
from qpma_core.rates.grid import SUBDIVISIONS, fine_grid, onto_points, refined
from qpma_core.rates.partition import inverse_temperatures, log_vibration, zero_point_energy
from qpma_core.rates.tunnelling.transmission import transmission
from qpma_core.units import HARTREE_IN_WAVENUMBERS, LARGEST_LOG, Array

#: ħω in hartree: completion can leave a nearly free rotation this far below zero.
IMAGINARY_NOISE = 50.0 / HARTREE_IN_WAVENUMBERS
_MATTERS = 0.01  # in ln k


def bounded_exp(logarithm: Array) -> Array:
    """exp, held inside the range of floats."""
    return np.exp(np.clip(logarithm, -LARGEST_LOG, LARGEST_LOG))


@dataclass(frozen=True)
class ImaginaryModes:
    """Modes across the path that are imaginary where the rate depends on them."""

    largest: float  # |ħω| in hartree
    s_range: tuple[float, float]
    effect: float  # how far they may move ln k


@dataclass(frozen=True, eq=False)
class PathFactors:
    """What one path contributes to the rate. Arrays over temperatures unless noted."""

    adiabatic_potential: Array  # (points,), hartree
    free_energy: Array  # (points, temperatures): G(s) − G(0) in units of kT
    top: float  # the adiabatic potential's maximum
    threshold: float  # the lowest tunnelling energy used
    s_cvt: Array
    log_gamma: Array
    log_anharmonic: Array  # the part of `log_gamma` that is owed to an anharmonic zero-point energy
    log_cag: Array
    log_zct: Array
    log_sct: Array | None
    by_potential: Array  # (temperatures, points): ∂ln k/∂V_a(s) of the best rate
    by_log_partition: Array  # (temperatures, points): ∂ln k/∂ln q(s)
    by_mass: Array  # (temperatures, points): ∂ln k/∂ln μ_eff(s)
    at_edge: Array  # whether the free-energy maximum lies at an end of the path
    imaginary_modes: ImaginaryModes | None
    fine_potential: Array  # `adiabatic_potential` on `fine_grid`
    fine_free_energy: Array  # and `free_energy`
    log_lct: Array | None = None
    log_muomt: Array | None = None

    @property
    def has_barrier(self) -> bool:
        """Whether the adiabatic potential rises above the lowest tunnelling energy."""
        return self.top > self.threshold

    @property
    def gamma_cvt(self) -> Array:
        return bounded_exp(self.log_gamma)

    @property
    def cag(self) -> Array:
        return bounded_exp(self.log_cag)

    @property
    def kappa_zct(self) -> Array:
        return bounded_exp(self.log_zct)

    @property
    def kappa_sct(self) -> Array | None:
        return None if self.log_sct is None else bounded_exp(self.log_sct)

    @property
    def kappa_lct(self) -> Array | None:
        return None if self.log_lct is None else bounded_exp(self.log_lct)

    @property
    def kappa_muomt(self) -> Array | None:
        return None if self.log_muomt is None else bounded_exp(self.log_muomt)

    @property
    def log_kappa(self) -> Array:
        """ln κ by μOMT, else by SCT, else by ZCT."""
        return next(one for one in (self.log_muomt, self.log_sct, self.log_zct) if one is not None)

    def log_cvt_with(self, log_kappa: Array) -> Array:
        """ln of the rate by CVT with this tunnelling coefficient, over the TST rate."""
        return self.log_gamma + self.log_cag + log_kappa

    @property
    def log_best(self) -> Array:
        """ln of the rate with the best tunnelling that there is, over the TST rate."""
        return self.log_cvt_with(self.log_kappa)


def potential_effects(factors: PathFactors, doubt: Array, beta: Array) -> Array:
    """What a doubt in the potential at each point may do to ln k: (temperatures, points).

    Beside the rate's slope, that counts a place which may turn out to be the true bottleneck.
    """
    highest = factors.free_energy.T + np.outer(beta, doubt)
    at_top = np.take_along_axis(highest, factors.free_energy.argmax(axis=0)[:, None], axis=1)
    excess = np.maximum(highest - at_top, 0.0)
    shares = excess / np.maximum(excess.sum(axis=1, keepdims=True), 1e-300)
    # Where tunnelling is deep, the rate hardly feels the top.
    rival = excess.max(axis=1) * np.exp(-np.abs(factors.log_kappa))
    return np.abs(factors.by_potential) * doubt + rival[:, None] * shares


def mass_effects(factors: PathFactors, mass: Array, other: Array) -> Array:
    """What the `other` effective mass does to ln k around each point: (temperatures, points)."""
    points = factors.by_mass.shape[1]
    own, changed = np.sqrt(mass), np.sqrt(other)
    if len(mass) != len(other):
        own, changed = (root[:: (len(root) - 1) // (points - 1)] for root in (own, changed))
    elif len(mass) > points:
        own, changed = onto_points(np.array([own[1:] + own[:-1], changed[1:] + changed[:-1]]))
    return 2 * factors.by_mass * (changed / np.maximum(own, 1e-12) - 1)


def path_factors(
    s: Array,
    energies: Array,
    frequencies: Array,
    temperatures: Array,
    *,
    floor: float,
    log_rotation: Array | None = None,
    effective_mass: Array | None = None,
    threshold: float | None = None,
    ladder: tuple[float, float] | None = None,
    fine_energies: Array | None = None,
    anharmonicity: Array | None = None,
) -> PathFactors:
    """Γ_CVT and the tunnelling coefficients of one path.

    `s` ascends and the saddle is the point nearest 0. `frequencies` (points, modes) and `floor`
    are ħω in hartree. `log_rotation` (points, temperatures) lets the rotational partition function
    vary. SCT needs `effective_mass`. `threshold` is the higher of the reactants' and products'
    zero-point levels; by default it is the adiabatic potential at the path's higher end.
    `fine_energies` replaces the interpolation of `energies` onto `fine_grid(s)`, and
    `effective_mass` may be given on that grid too. `anharmonicity` (hartree) is added to each
    point's zero-point energy; the factors are still those on the harmonic saddle's TST rate.
    """
    temperatures = np.asarray(temperatures, dtype=float)
    beta = inverse_temperatures(temperatures)
    saddle = int(np.abs(s).argmin())
    adiabatic = energies + zero_point_energy(frequencies, floor)
    free = np.outer(adiabatic - adiabatic[saddle], beta)
    free -= log_vibration(frequencies, temperatures, floor)
    if log_rotation is not None:
        free -= log_rotation
    free -= free[saddle]
    harmonic = free
    if anharmonicity is not None:
        adiabatic, free = adiabatic + anharmonicity, free + np.outer(anharmonicity, beta)

    fine_s, fine_free, fine_potential = fine_grid(s), refined(s, free), refined(s, adiabatic)
    if fine_energies is not None:
        better = fine_energies - refined(s, energies)
        fine_potential, fine_free = fine_potential + better, fine_free + np.outer(better, beta)
    bottleneck = fine_free.argmax(axis=0)
    top = float(fine_potential.max())
    if threshold is None:
        threshold = float(max(adiabatic[0], adiabatic[-1]))
    best = zct = transmission(fine_s, fine_potential, np.ones_like(fine_s), threshold, beta, ladder)
    if effective_mass is not None:
        fine_mass = effective_mass
        if len(effective_mass) == len(s):
            fine_mass = np.clip(refined(s, effective_mass), 0.0, 1.0)
        best = transmission(fine_s, fine_potential, fine_mass, threshold, beta, ladder)
    at_bottleneck = np.zeros((len(beta), len(fine_s) - 1))
    at_bottleneck[np.arange(len(beta)), np.minimum(bottleneck, len(fine_s) - 2)] = 1.0
    by_potential = onto_points(best.by_potential)
    by_log_partition = onto_points(at_bottleneck)

    imaginary = _imaginary(s, frequencies, floor, beta[:, None] * by_potential, by_log_partition)
    return PathFactors(
        adiabatic_potential=adiabatic,
        free_energy=free,
        top=top,
        threshold=threshold,
        s_cvt=fine_s[bottleneck],
        log_gamma=-fine_free.max(axis=0),
        log_anharmonic=(fine_free + refined(s, harmonic - free)).max(axis=0)
        - fine_free.max(axis=0),
        log_cag=log_cag(fine_potential, fine_free, beta, threshold),
        log_zct=zct.log_kappa,
        log_sct=None if effective_mass is None else best.log_kappa,
        by_potential=-beta[:, None] * by_potential,
        by_log_partition=by_log_partition,
        by_mass=onto_points(best.by_mass),
        at_edge=(bottleneck < SUBDIVISIONS / 2) | (bottleneck >= len(fine_s) - SUBDIVISIONS / 2),
        imaginary_modes=imaginary,
        fine_potential=fine_potential,
        fine_free_energy=fine_free,
    )


def _imaginary(
    s: Array, frequencies: Array, floor: float, by_potential: Array, by_log_partition: Array
) -> ImaginaryModes | None:
    """The imaginary modes that matter to the rate, if there are any.

    Their effect is that of giving each the zero-point energy of a real mode of its size, in place
    of the floor's. At the bottleneck a mode's partition function is in doubt too.
    """
    sizes = np.where(frequencies < -max(floor, IMAGINARY_NOISE), -frequencies, 0.0)
    each = by_potential * np.maximum(sizes - floor, 0.0).sum(axis=1) / 2
    each += by_log_partition * (sizes > 0).sum(axis=1)
    if (size := float(each.sum(axis=1).max())) < _MATTERS:
        return None
    matters = each.max(axis=0) > 1e-3 * each.max()
    first, last = s[matters][[0, -1]]
    return ImaginaryModes(float(sizes[matters].max()), (float(first), float(last)), size)
