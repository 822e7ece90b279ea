"""From a few columns to a rate, its sensitivities and its error."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qpma_core.path.curve import CurvatureCheck, ReactionPath, coarse_check, every_other
from qpma_core.path.frames import Frames
from qpma_core.path.mirror import Mirror
from qpma_core.path.modes import principal_axes
from qpma_core.rates import partition
from qpma_core.rates.reach import Profile, tunnelling_threshold
from qpma_core.rates.tunnelling import curvature_turning_point, effective_mass
from qpma_core.rates.vtst import PathFactors, path_factors
from qpma_core.sampling.interpolation import Interpolation, K, SideInformation, geometry_distances
from qpma_core.sampling.sampler import Estimate
from qpma_core.units import Array, frequencies_from_eigenvalues

COVERAGE = 2.0  # standard deviations in the stated error


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the rate step is asked for."""

    temperatures: Array  # K
    floor: float = 0.0  # ħω in hartree
    scale: float = 1.0  # on every frequency
    levels: tuple[float | None, float | None] = (None, None)  # zero-point, beyond each end
    ladder: tuple[float, float] | None = None  # the reactant's reaction mode: ground, spacing

    def frequencies(self, eigenvalues: Array) -> Array:
        return self.scale * frequencies_from_eigenvalues(eigenvalues)


@dataclass(frozen=True, eq=False)
class RateEstimate(Estimate):
    factors: PathFactors
    profile: Profile
    uncertainty: Array  # (points,): of the adiabatic potential, in hartree
    check_mass: Array | None  # μ_eff/μ from a second opinion on the curvature


class EigenvalueModel:
    """Columns are sorted eigenvalues, as in the paper. Without eigenvectors there is no SCT."""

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
        self.symmetric = symmetric
        self.s, self.energies, self.conditions = s, energies, conditions
        self.candidates = np.arange(len(s)) if candidates is None else candidates
        if symmetric:
            self.candidates = self.candidates[self.candidates >= len(s) // 2]
        distances = np.abs(s[:, None] - s) / (np.ptp(s) / 2)
        self.interpolation = Interpolation(s, distances, side_information, 1.5)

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

    def factors_at(self, estimate: RateEstimate, temperatures: Array) -> PathFactors:
        """The same completed path at other temperatures."""
        mass = None if estimate.factors.log_sct is None else estimate.profile.mass
        return self._factors(estimate.eigenvalues, mass, slice(None), temperatures)

    def step_error(self, estimate: RateEstimate) -> Array:
        """How far ln k may be off because the path's points are too far apart."""
        coarse = self._factors(estimate.eigenvalues, None, every_other(self.s))
        return np.abs(coarse.log_best - estimate.log_rate) / 3

    def estimate(self, columns: Mapping[int, Array]) -> RateEstimate:
        return self._from_eigenvalues(self.with_images(columns))

    def _from_eigenvalues(self, columns: Mapping[int, Array]) -> RateEstimate:
        points, sampled = list(columns), np.array(list(columns.values()))
        weights = self.interpolation.weights(points)
        eigenvalues = np.sort(weights.T @ sampled, axis=1)
        guesses = None
        if len(points) > 1:
            guesses = np.sort(self.interpolation.left_out(points)[0].T @ sampled, axis=1)
        return self._assess(points, weights, eigenvalues, guesses)

    def _factors(
        self,
        eigenvalues: Array,
        mass: Array | None,
        points: Array | slice,
        temperatures: Array | None = None,
    ) -> PathFactors:
        conditions, energies = self.conditions, self.energies[points]
        temperatures = conditions.temperatures if temperatures is None else temperatures
        frequencies = conditions.frequencies(eigenvalues[points])
        potential = energies + partition.zero_point_energy(frequencies, conditions.floor)
        return path_factors(
            self.s[points],
            energies,
            frequencies,
            temperatures,
            floor=conditions.floor,
            log_rotation=self._log_rotation(temperatures, points),
            effective_mass=mass,
            threshold=tunnelling_threshold(potential, conditions.levels),
            ladder=conditions.ladder,
        )

    def _assess(
        self,
        points: list[int],
        weights: Array,
        eigenvalues: Array,
        guesses: Array | None,
        mass: Array | None = None,
        check_mass: Array | None = None,
    ) -> RateEstimate:
        """`guesses` are the eigenvalues at each sampled point as predicted from the others."""
        conditions = self.conditions
        factors = self._factors(eigenvalues, mass, slice(None))
        covariance = self.interpolation.covariance(points, weights)
        response = factors.by_potential
        error, amplitude = None, 0.0
        if guesses is not None:
            true, guessed = (
                partition.floored(conditions.frequencies(values), conditions.floor)
                for values in (eigenvalues[points], guesses)
            )
            misses = (guessed - true) / 2
            variances = self.interpolation.left_out(points)[1]
            amplitude = np.sqrt(np.mean((misses.sum(1) ** 2 + (misses**2).sum(1)) / 2 / variances))
            spread = np.maximum(((response @ covariance) * response).sum(axis=1), 0.0)
            error = COVERAGE * amplitude * np.sqrt(spread)
        potential = factors.adiabatic_potential
        return RateEstimate(
            log_rate=factors.log_best,
            error=error,
            eigenvalues=eigenvalues,
            covariance=covariance,
            weights=response,
            factors=factors,
            profile=Profile(
                self.s, potential, np.ones(len(self.s)) if mass is None else mass, conditions.levels
            ),
            uncertainty=COVERAGE * amplitude * np.sqrt(np.maximum(covariance.diagonal(), 0.0)),
            check_mass=check_mass,
        )


class HessianModel(EigenvalueModel):
    """Columns are whole Cartesian Hessians (hartree/bohr²), diagonalised after completion."""

    def __init__(
        self,
        path: ReactionPath,
        radii: Array,
        conditions: Conditions,
        *,
        candidates: Array | None = None,
        side_information: SideInformation = "kernel",
        curvilinear: bool = True,
        whole_hessians: bool = True,
        mirror: Mirror | None = None,
        check: CurvatureCheck | None = None,
    ) -> None:
        super().__init__(
            path.s, path.energies, conditions, candidates=candidates, symmetric=bool(mirror)
        )
        self.path, self.mirror, self.whole_hessians = path, mirror, whole_hessians
        self.check = check or coarse_check(path)
        self.frames = Frames(path, radii, curvilinear)
        distances = geometry_distances(path.s, path.coordinates, radii)
        order = K["order"] if whole_hessians else 1.5
        self.interpolation = Interpolation(path.s, distances, side_information, order)
        self._moments = np.array([principal_axes(x, path.masses)[0] for x in path.coordinates])

    def _image(self, column: Array) -> Array:
        assert self.mirror is not None
        return self.mirror.hessian(column)

    def _log_rotation(self, temperatures: Array, points: Array | slice) -> Array:
        return partition.log_rotation(self._moments[points], temperatures, self.frames.rotations)

    def _columns(self, hessians: Mapping[int, Array]) -> tuple[list[int], Array]:
        known = self.with_images(hessians)
        return list(known), np.array([self.frames.column(*entry) for entry in known.items()])

    def predict(self, hessians: Mapping[int, Array], point: int) -> Array:
        """The completed Cartesian Hessian at one point."""
        points, sampled = self._columns(hessians)
        weights = self.interpolation.weights(points)[:, point]
        return self.frames.hessian(point, np.tensordot(weights, sampled, 1))

    def estimate(self, columns: Mapping[int, Array]) -> RateEstimate:
        points, sampled = self._columns(columns)
        frames = self.frames
        if not self.whole_hessians:
            values = [frames.modes(*entry)[0] for entry in zip(points, sampled, strict=True)]
            return self._from_eigenvalues(dict(zip(points, values, strict=True)))
        weights = self.interpolation.weights(points)
        eigenvalues, components = [], []
        curvatures = np.array([self.path.curvatures] * 2)
        curvatures[1, self.check.points] = self.check.curvatures
        for point, shares in enumerate(weights.T):
            values, vectors = frames.modes(point, np.tensordot(shares, sampled, 1))
            eigenvalues.append(values)
            components.append(curvatures[:, point] @ vectors)
        used = partition.floored(
            self.conditions.frequencies(np.array(eigenvalues)), self.conditions.floor
        )
        curvature, turning_points = curvature_turning_point(np.swapaxes(components, 0, 1), used)
        mass = effective_mass(self.s, curvature[0], turning_points[0])
        checked = self.check.points
        check_mass = effective_mass(
            self.s[checked], curvature[1, checked], turning_points[1, checked]
        )
        guesses = None
        if len(points) > 1:
            others = self.interpolation.left_out(points)[0].T
            guesses = np.array(
                [
                    frames.modes(point, np.tensordot(shares, sampled, 1))[0]
                    for point, shares in zip(points, others, strict=True)
                ]
            )
        return self._assess(points, weights, np.array(eigenvalues), guesses, mass, check_mass)

    def step_error(self, estimate: RateEstimate) -> Array:
        other = self._factors(estimate.eigenvalues, estimate.check_mass, self.check.points)
        return self.check.share * np.abs(other.log_best - estimate.log_rate)
