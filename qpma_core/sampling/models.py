"""From a few columns to a rate, its sensitivities and its error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from qpma_core.path.curve import every_other
from qpma_core.rates import partition
from qpma_core.rates.grid import SUBDIVISIONS, fine_grid, refined
from qpma_core.rates.microcanonical import microcanonical_factors
from qpma_core.rates.reach import (
    Profile,
    length_errors,
    missing_barrier,
    threshold_error,
    tunnelling_threshold,
)
from qpma_core.rates.tunnelling.lines import Valley
from qpma_core.rates.vtst import PathFactors, path_factors
from qpma_core.sampling.corner_cutting import CornerCutting, channels
from qpma_core.sampling.errors import Errors
from qpma_core.sampling.interpolation import SideInformation
from qpma_core.sampling.off_path import Place
from qpma_core.sampling.probing.budget import ProbingError
from qpma_core.sampling.sampler import Estimate
from qpma_core.sampling.uncertainty import StandardErrors, rate_spread
from qpma_core.units import Array, frequencies_from_eigenvalues

COVERAGE = 3.0  # standard deviations in the stated error; the errors have long tails
# Where the other errors stand beside it, the sampling's need not make up for them.
TOTAL_ERROR_COVERAGE = 2.4
_COARSE = 0.4  # of what leaving out every other point changes; kinks converge slowly
_BOTTLENECK = 0.12  # of a step: how well the place of the free energy's maximum is known
_DRIFT = 3e-4  # of ln κ: what no second opinion sees, since the points themselves are off course


@dataclass(frozen=True, eq=False)
class Conditions:
    """The temperatures of a rate, and how its frequencies and tunnelling energies are taken."""

    temperatures: Array  # K
    floor: float = 0.0  # ħω in hartree
    scale: float = 1.0  # on every frequency
    levels: tuple[float | None, float | None] = (None, None)  # zero-point, beyond each end
    ladder: tuple[float, float] | None = None  # the reactant's reaction mode: ground, spacing
    coverage: float = COVERAGE

    def frequencies(self, eigenvalues: Array) -> Array:
        return self.scale * frequencies_from_eigenvalues(eigenvalues)


@dataclass(frozen=True, eq=False)
class CompletedPath:
    """What the completion gives the rate step. The last three need whole Hessians."""

    eigenvalues: Array  # (points, modes)
    covariance: Array  # (points, points): what the sampled columns leave unexplained
    standard_errors: StandardErrors | None  # None while one column is all there is
    bending: tuple[Array, Array, Array] | None = None  # μ_eff/μ, the curvature κ, and t̄
    check_mass: Array | None = None  # μ_eff/μ from a second opinion on the curvature
    valley: Valley | None = None


@dataclass(frozen=True, eq=False)
class RateEstimate(Estimate):
    """A completed path with its rate. `log_rate` is ln of the best rate over the TST rate."""

    factors: PathFactors
    profile: Profile
    uncertainty: Array  # (points,): of the adiabatic potential, in hartree
    mass: Array | None  # μ_eff/μ, as the rate step was given it
    check_mass: Array | None  # the same from a second opinion on the curvature
    valley: Valley | None = field(default=None, kw_only=True)  # with whole Hessians
    cut: Array | None = field(default=None, kw_only=True)  # likewise: κ·t̄ at the points
    corner: CornerCutting | None = field(default=None, kw_only=True)  # with μOMT
    probing: ProbingError | None = field(default=None, kw_only=True)  # a part of `error`


def at_points(mass: Array | None, points: int) -> Array:
    """μ_eff/μ at the path's points, from a grid that may be finer; 1 without SCT."""
    return np.ones(points) if mass is None else mass[:: (len(mass) - 1) // (points - 1)]


class PathModel:
    """The rate along a completed path. A subclass says what a column is and how it is completed."""

    #: The energies computed off the path; None for no large-curvature tunnelling.
    off_path: Sequence[tuple[Place, float]] | None = None

    def __init__(
        self,
        s: Array,
        energies: Array,
        conditions: Conditions,
        *,
        candidates: Array | None = None,
        side_information: SideInformation = "kernel",
        symmetric: bool = False,
    ) -> None:
        self.symmetric, self._smooth = symmetric, True
        self.calibrated = False  # eigenvalues can be flat where sampled, and soar beyond
        self.s, self.energies, self.conditions = s, energies, conditions
        self.anharmonicity = np.zeros(len(s))  # hartree, added to the zero-point energy
        self.candidates = np.arange(len(s)) if candidates is None else candidates
        if symmetric:
            self.candidates = self.candidates[self.candidates >= len(s) // 2]
        self.side_information = side_information
        self._channels: list[Any] = []  # the latest valley and its own, shared with any copies
        self._beta = partition.inverse_temperatures(conditions.temperatures)

    def with_images(self, columns: Mapping[int, Array]) -> dict[int, Array]:
        """The columns, and on a symmetric path those that they imply on the other half."""
        known = dict(columns)
        if self.symmetric:
            for point, column in columns.items():
                known.setdefault(len(self.s) - 1 - point, self._image(column))
        return known

    def _image(self, column: Array) -> Array:
        return column

    def _log_rotation(self, temperatures: Array, points: Array | slice) -> Array | None:
        return None

    def step_error(self, estimate: RateEstimate) -> Array:
        """How far ln k may be off because the path's points are too far apart."""
        coarse = self._factors(estimate.eigenvalues, None, every_other(self.s))
        plain = estimate.factors.log_cvt_with(estimate.factors.log_zct)
        parts = [
            _COARSE * (coarse.log_best - plain),
            _DRIFT * estimate.factors.log_kappa,
            self._bottleneck_error(estimate.factors),
        ]
        return np.linalg.norm(parts, axis=0)

    def _bottleneck_error(self, factors: PathFactors) -> Array:
        """The error of ln k from where between two points the bottleneck lies.

        The free energy is flat there, but the CAG factor follows the slope of the potential.
        """
        per_step = SUBDIVISIONS * np.gradient(factors.fine_potential)
        bottleneck = factors.fine_free_energy.argmax(axis=0)
        counts = factors.fine_potential[bottleneck] > factors.threshold
        return np.where(counts, _BOTTLENECK * self._beta * np.abs(per_step[bottleneck]), 0.0)

    def factors_of(self, eigenvalues: Array) -> PathFactors:
        """The factors, without SCT, of a matrix (points, modes) completed by other means."""
        return self._factors(eigenvalues, None, slice(None))

    def factors_at(self, estimate: RateEstimate, temperatures: Array) -> PathFactors:
        """The factors of the same completed path at any temperatures."""
        if np.array_equal(temperatures, self.conditions.temperatures):
            return estimate.factors
        factors = self._factors(estimate.eigenvalues, estimate.mass, slice(None), temperatures)
        beta = partition.inverse_temperatures(temperatures)
        return estimate.corner.applied_to(factors, beta) if estimate.corner else factors

    def microcanonical(
        self, estimate: RateEstimate, factors: PathFactors, temperatures: Array
    ) -> tuple[Array, Array]:
        """ln of ICVT and of μVT over TST. `factors` are the estimate's at these temperatures."""
        conditions = self.conditions
        return microcanonical_factors(
            self.s,
            conditions.frequencies(estimate.eigenvalues),
            conditions.floor,
            self._rotations(estimate.eigenvalues.shape[1]),
            factors.fine_potential,
            factors.fine_free_energy,
            partition.inverse_temperatures(temperatures),
        )

    def _rotations(self, modes: int) -> int:
        """As the count of modes implies: 3N − 7 or, on a linear path, 3N − 6."""
        return {2: 3, 0: 2}.get(modes % 3, 0)

    def length_errors(self, estimate: RateEstimate) -> Array:
        """How much ln k would change, (2 ends, temperatures), if each end went on."""
        errors = length_errors(estimate.profile, self.conditions.temperatures)
        return errors + (estimate.corner.length_errors(self._beta) if estimate.corner else 0.0)

    def path_errors(self, estimate: RateEstimate) -> Errors:
        """All but the Hessians' noise."""
        temperatures, profile = self.conditions.temperatures, estimate.profile
        length = np.maximum(
            self.length_errors(estimate).sum(axis=0), -missing_barrier(profile, temperatures)
        )
        length += threshold_error(profile, self.energies, temperatures)
        none = np.zeros(len(temperatures))
        lct = estimate.corner.error(self._beta) if estimate.corner else none
        return Errors(
            estimate.error,
            self.step_error(estimate),
            length,
            lct,
            noise=none,
            conformers=none,
            dual_level=none,
            anharmonicity=none,
            geometries=none,
        )

    def _squared_misses(self, true: Array, guessed: Array) -> Array:
        """Of the zero-point energy, then of ln q at each temperature: (rows, 1 + temperatures).

        The modes' errors may cancel by luck in the few rows at hand, so the square of their sum
        is averaged with the sum of their squares.
        """
        conditions = self.conditions
        each = []
        for eigenvalues in (true, guessed):
            modes = conditions.frequencies(eigenvalues)[..., None]
            zero_point = partition.zero_point_energy(modes, conditions.floor)
            thermal = partition.log_vibration(modes, conditions.temperatures, conditions.floor)
            each.append(np.concatenate([zero_point[..., None], thermal], axis=-1))
        misses = each[1] - each[0]
        return (misses.sum(axis=1) ** 2 + (misses**2).sum(axis=1)) / 2

    def _factors(
        self,
        eigenvalues: Array,
        mass: Array | None,
        points: Array | slice,
        temperatures: Array | None = None,
    ) -> PathFactors:
        conditions, s, energies = self.conditions, self.s[points], self.energies[points]
        temperatures = conditions.temperatures if temperatures is None else temperatures
        frequencies = conditions.frequencies(eigenvalues[points])
        potential = energies + partition.zero_point_energy(frequencies, conditions.floor)
        potential += self.anharmonicity[points]
        factors = path_factors(
            s,
            energies,
            frequencies,
            temperatures,
            floor=conditions.floor,
            log_rotation=self._log_rotation(temperatures, points),
            effective_mass=mass,
            threshold=tunnelling_threshold(potential, conditions.levels),
            ladder=conditions.ladder,
            fine_energies=self._fine_energies(points),
            anharmonicity=self.anharmonicity[points],
        )

        def missing(one: Array | None) -> Array:
            profile = Profile(s, potential, at_points(one, len(s)), conditions.levels)
            return missing_barrier(profile, temperatures)

        return replace(
            factors,
            log_zct=factors.log_zct + missing(None),
            log_sct=None if factors.log_sct is None else factors.log_sct + missing(mass),
        )

    def _fine_energies(self, points: Array | slice) -> Array:
        """The energies between these points, with the anharmonicity that leaving out others loses.

        The anharmonicity has an error of its own, and its sharp fall is no sign of a long step.
        """
        s, energies, added = self.s[points], self.energies[points], self.anharmonicity
        fine = fine_grid(s)
        between = CubicSpline(s, energies)(fine) if self._smooth else refined(s, energies)
        whole = np.interp(fine, fine_grid(self.s), refined(self.s, added))
        return between + whole - refined(s, added[points])

    def _assess(self, completed: CompletedPath) -> RateEstimate:
        """The rate step on a completed path, with the error that the completion leaves."""
        eigenvalues, covariance = completed.eigenvalues, completed.covariance
        standard_errors, bending, valley = (
            completed.standard_errors,
            completed.bending,
            completed.valley,
        )
        conditions, mass = self.conditions, None if bending is None else bending[0]
        factors = self._factors(eigenvalues, mass, slice(None))
        beta, point_masses = self._beta, at_points(mass, len(self.s))
        profile = Profile(self.s, factors.adiabatic_potential, point_masses, conditions.levels)
        corner = None
        if valley is not None and mass is not None and self.off_path is not None:
            corner = self._corner(valley, factors, profile, mass)
            factors = corner.with_sensitivities(corner.applied_to(factors, beta), beta)
        error, uncertainty = None, np.zeros(len(self.s))
        relevance = factors.by_potential @ covariance
        if standard_errors is not None:
            spread, relevance = rate_spread(
                self.s, factors, beta, covariance, standard_errors, bending and bending[1:]
            )
            error, uncertainty = conditions.coverage * spread, COVERAGE * standard_errors.zero_point
        if self.symmetric:  # a column serves both halves
            relevance = np.vstack([relevance, relevance[:, ::-1]])
        return RateEstimate(
            log_rate=factors.log_best,
            error=error,
            eigenvalues=eigenvalues,
            covariance=covariance,
            relevance=relevance,
            factors=factors,
            profile=profile,
            uncertainty=uncertainty,
            mass=mass,
            check_mass=completed.check_mass,
            valley=valley,
            cut=None if bending is None else bending[1] * bending[2],
            corner=corner,
        )

    def _corner(
        self, valley: Valley, factors: PathFactors, profile: Profile, mass: Array
    ) -> CornerCutting:
        if self._channels[:1] != [valley]:  # new energies leave the lines as they are
            self._channels[:] = valley, channels(valley, factors, profile, self.conditions.ladder)
        known = self.off_path or ()
        return CornerCutting(valley, factors, self._channels[1], mass, known, self.symmetric)

    def neglected_tunnelling(self, estimate: RateEstimate) -> Array:
        """How much μOMT would likely add to ln k of SCT, going by the path's shape alone."""
        if estimate.valley is None or estimate.mass is None or estimate.corner is not None:
            return np.zeros(len(self._beta))
        corner = self._corner(estimate.valley, estimate.factors, estimate.profile, estimate.mass)
        return corner.likely_gain(self._beta)
