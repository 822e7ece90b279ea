"""The learner of one reaction path: it asks for calculations until its rate is stable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qpma_core.levels.anharmonic import AnharmonicStretch, StretchScan, transferred_hydrogen
from qpma_core.levels.corrections import Layer, PathCorrections
from qpma_core.path.curve import CurvatureCheck, ReactionPath
from qpma_core.path.mirror import Mirror
from qpma_core.path.modes import normal_modes
from qpma_core.rates.partition import inverse_temperatures, zero_point_energy
from qpma_core.rates.reach import Outlook, stride
from qpma_core.rates.vtst import potential_effects
from qpma_core.sampling.errors import Errors
from qpma_core.sampling.hessian_model import HessianModel
from qpma_core.sampling.interpolation import SideInformation
from qpma_core.sampling.models import TOTAL_ERROR_COVERAGE, Conditions, RateEstimate
from qpma_core.sampling.off_path import Place, geometries_at
from qpma_core.sampling.prediction import Prediction
from qpma_core.sampling.probing.budget import first_accuracy
from qpma_core.sampling.probing.posterior import Accuracy
from qpma_core.sampling.requests import (
    AbandonedWork,
    EnergiesOffPath,
    EnergyCorrection,
    ExtendedPath,
    FinerPath,
    FinerStep,
    HessianAt,
    HighLevelEnergy,
    LongerPath,
    MoreProbes,
    OffPathEnergies,
    PathAnswer,
    PathHessian,
    PathRequest,
)
from qpma_core.sampling.sampler import FEWEST, Sampler, Strategy, capped_reserve
from qpma_core.sampling.step_size import finer_step
from qpma_core.units import Array

FEWEST_ATOMS_TO_PROBE = 5

_MARGIN = 1.5  # on the gap between two interpolations, since the truth may lie beyond both

# Shares of the tolerance.
_LCT_LENGTH_SHARE = 0.15  # for each end: what longer straight tunnelling paths may still add
_LCT_SHARE = 1 / 3  # it is small because an energy is far cheaper than a Hessian
_CORRECTION_SHARE = 0.45  # for each layer of a higher level, and for the anharmonic stretch
_NEARLY_STABLE = 2.0  # for the error from sampling
_LEAST_PROBING_SHARE = 0.35  # with less left for the probes, another Hessian is the cheaper cure

# Energies off the path. A tighter tolerance is allowed more of them, up to five times as many.
_MOST_ENERGIES, _AT_TOLERANCE = 40, 0.05
_ENERGIES_AT_ONCE, _ENERGIES_BY_HAND = 4, 24


@dataclass(frozen=True, kw_only=True)
class LearnerSettings:
    """How a `PathLearner` samples. The first group are keys of a config's [sampling] table."""

    strategy: Strategy = "active"
    tolerance: float = 0.05
    tolerance_covers: Literal["sampling", "total"] = "sampling"
    stable_in: Literal["rate", "matrix"] = "rate"
    max_hessians: int = 20
    columns: Literal["hessian", "eigenvalues"] = "hessian"
    side_information: SideInformation = "kernel"
    seed: int = 0

    curvilinear: bool = True  # whether frequencies are taken in internal coordinates
    muomt: bool = False  # whether the best rate is CVT/μOMT, which takes energies off the path
    anharmonic_stretch: bool = False  # whether a transferred hydrogen's stretch is scanned
    by_hand: bool = False  # the user runs each calculation, so those energies come last, together


class PathLearner:
    """Learns the Hessians along one path, and all else that its rate needs. It runs nothing.

        while requests := learner.ask():
            learner.tell([answer(request) for request in requests])
        learner.estimate

    The requests and their answers are in `qpma_core.sampling.requests`. Asking changes nothing,
    and the learner may be told what it did not ask for. Its state follows from what it was told,
    so telling a new learner the same restores it.

    Args:
        path: The reaction path as far as it is known.
        saddle_hessian: The Cartesian Hessian at its saddle, in hartree/bohr².
        radii: The atoms' covalent radii in bohr.
        conditions: The temperatures, and what else the rate step takes.
        settings: How to sample.
        mirror: The symmetry operation that makes one half of the path the other's image.
        candidates: The points where Hessians can be had, if not all.
        check: A second opinion on the path's curvature, if the usual one does not apply.
        step: The nominal step of a path that is being followed. Without it the learner takes the
            path as it is, and asks for neither a longer nor a finer one.
        step_is_provisional: The step is a long one, and stands only if its error is small.
        corrections: What a higher level adds to the path's energies, as far as that is known.
    """

    def __init__(
        self,
        path: ReactionPath,
        saddle_hessian: Array,
        radii: Array,
        conditions: Conditions,
        settings: LearnerSettings | None = None,
        *,
        mirror: Mirror | None = None,
        candidates: Array | None = None,
        check: CurvatureCheck | None = None,
        step: float | None = None,
        step_is_provisional: bool = False,
        corrections: PathCorrections | None = None,
    ) -> None:
        self.settings = settings or LearnerSettings()
        self.conditions = conditions
        if self.covers_total_error:
            self.conditions = replace(conditions, coverage=TOTAL_ERROR_COVERAGE)
        self.step, self.step_is_provisional = step, step_is_provisional
        self.abandoned: AbandonedWork | None = None
        self._saddle_hessian, self._radii = saddle_hessian, radii
        self._saddle_eigenvalues = normal_modes(
            path.coordinates[path.saddle].reshape(-1, 3), saddle_hessian, path.masses, path.boundary
        )[0]
        self._mirror, self._candidates, self._check = mirror, candidates, check
        self._given_corrections = corrections or PathCorrections()
        self._start_on(path)

    def _start_on(self, path: ReactionPath) -> None:
        """Set all the state that belongs to one path."""
        self.path = path
        self.corrections = self._given_corrections
        self.stretch: AnharmonicStretch | None = None
        if self.settings.anharmonic_stretch and (atoms := transferred_hydrogen(path, self._radii)):
            self.stretch = AnharmonicStretch(atoms, self._radii, symmetric=bool(self._mirror))
        self.accuracies: dict[float, Accuracy] = {}  # of the Hessians that were probed, by s
        self.energies: list[tuple[Place, float | None]] = []  # off the path
        self._exhausted_ends = np.full(2, self.step is None)
        self._fully_probed: set[float] = set()
        self._has_whole_grid = False
        self._noise = 0.0
        # These three are worked out when they are first needed.
        self._path_model: HessianModel | None = None
        self._sampler: Sampler[RateEstimate] | None = None
        self._errors: Errors | None = None

    # Asking

    def ask(self, count: int = 1) -> Sequence[PathRequest]:
        """What to compute next, with at most `count` Hessians. Nothing once it has finished.

        Whatever is cheaper than a new Hessian comes first.
        """
        if not self.sampled_s:
            return self._longer_path() or self.high_level_requests() or self._hessians(count)
        return (
            self.high_level_requests()
            or self._longer_path()
            or self._further_corrections()
            or self._more_probes()
            or self._finer_step()
            or self._energies_off_path()
            or self._hessians(count)
        )

    def _hessians(self, count: int) -> list[HessianAt]:
        if self.sampler.is_done(self.other_errors):
            return []
        return self.hessian_requests(self.sampler.ask(count))

    def hessian_requests(self, chosen: Sequence[float]) -> list[HessianAt]:
        """The requests for the Hessians at these values of s."""
        known = self.sampler.columns or {self.path.saddle: self._saddle_hessian}
        prediction, accuracy = Prediction(self.model, known), None
        if self._may_probe():
            accuracy = first_accuracy(self.settings.tolerance, self.conditions.temperatures)
        points = [self.path.point_at(s) for s in chosen]
        return [HessianAt(float(self.path.s[p]), p, prediction, accuracy) for p in points]

    def _may_probe(self) -> bool:
        """The dense strategy and the paper's variants are references, and take whole Hessians."""
        settings, path = self.settings, self.path
        if not self.model.calibrated or self._is_dense or settings.stable_in != "rate":
            return False
        return path.boundary is None and len(path.masses) >= FEWEST_ATOMS_TO_PROBE

    def high_level_requests(self) -> list[HighLevelEnergy]:
        """The single points that the path, at its present length, still lacks."""
        s, points = self.path.s, self.corrections.first_points(self.path)
        return [HighLevelEnergy(float(s[p]), p) for p in points if s[p] > 0 or not self._mirror]

    def _further_corrections(self) -> list[StretchScan] | list[HighLevelEnergy]:
        """One more scan or single point, if an interpolation takes more than its share of error.

        The scans come first, because they move the bottleneck. The best energies can cost many
        Hessians each, and wait until it is clear where the rate needs them.
        """
        allowed, path = _CORRECTION_SHARE * np.log1p(self.settings.tolerance), self.path
        if self.stretch is not None and len(self.sampled_s) > 1:
            point = self.stretch.next_point(path, self._stretch_errors(), allowed)
            if point is not None:
                return [self.stretch.scan_at(path, point)]
        if self.corrections.further_points and len(self.sampled_s) >= FEWEST:
            errors = self._high_level_errors()
            if not self._is_nearly_stable:
                errors.pop("best", None)
            found = self.corrections.next_point(path, errors, allowed)
            if found is not None:
                layer, point = found
                return [HighLevelEnergy(float(path.s[point]), point, layer)]
        return []

    def _longer_path(self) -> list[LongerPath]:
        """More of the path, where the rate would feel it."""
        outlook = self._outlook()
        lengths = np.where(self._exhausted_ends, 0.0, outlook.shortfall(self.path))
        if lengths.any():
            return [LongerPath((lengths[0], lengths[1]), outlook)]
        if len(self.sampled_s) < FEWEST or self.estimate.corner is None:
            return []
        errors = self.estimate.corner.length_errors(self._beta).max(axis=1)
        too_short = (errors > _LCT_LENGTH_SHARE * self.settings.tolerance) & ~self._exhausted_ends
        lengths = np.where(too_short, stride(self.path.s[[0, -1]]), 0.0)
        return [LongerPath((lengths[0], lengths[1]))] if too_short.any() else []

    def _outlook(self) -> Outlook:
        conditions, path = self.conditions, self.path
        if self.sampled_s:
            estimate = self.estimate
            return Outlook.of(
                path, estimate.profile, estimate.factors.free_energy, conditions.temperatures
            )
        frequencies = conditions.frequencies(self._saddle_eigenvalues[1:])
        above = zero_point_energy(frequencies, conditions.floor) + self.corrections.at_saddle
        return Outlook.constant(float(above), conditions.levels, conditions.temperatures)

    def _more_probes(self) -> list[MoreProbes]:
        """The probes that would make the rate stable, if only their error stands in its way."""
        estimate, tolerance = self.estimate, self.settings.tolerance
        if estimate.probing is None or estimate.error is None or len(self.sampled_s) < FEWEST:
            return []
        allowed = np.log1p(tolerance)
        from_completion = estimate.error**2 - estimate.probing.error**2
        left = allowed**2 - from_completion - capped_reserve(self.other_errors, tolerance) ** 2
        if left.min() <= (_LEAST_PROBING_SHARE * allowed) ** 2:
            return []
        columns, requests = self.sampler.columns, []
        for point, accuracy in estimate.probing.needs(np.sqrt(left)).items():
            s = float(self.path.s[point])
            if s not in self._fully_probed:
                # Only the Hessians chosen before this one count: later ones were inferred from it.
                earlier = list(columns)[: list(columns).index(point)]
                prediction = Prediction(self.model, {one: columns[one] for one in earlier})
                requests.append(MoreProbes(s, point, prediction, accuracy))
        return requests

    def _finer_step(self) -> list[FinerStep]:
        """The path again, if the step's error stands in the way and half the budget is left."""
        count, abandoned = len(self.sampled_s), self.abandoned
        if self.step is None or not self.may_change_step:
            return []
        if count < FEWEST or self.hessians_left < count:
            return []
        step = finer_step(
            self.step,
            self.errors,
            self.settings.tolerance,
            provisional=self.step_is_provisional,
            earlier_error=abandoned.step_error if abandoned else None,
        )
        if step is None:
            return []
        # The saddle's Hessian will serve again.
        spent = AbandonedWork(
            float(self.errors.step.max()),
            hessians=count - 1 + (abandoned.hessians if abandoned else 0),
            energies=len(self.energies) + (abandoned.energies if abandoned else 0),
        )
        return [FinerStep(step, (-float(self.path.s[0]), float(self.path.s[-1])), spent)]

    def _energies_off_path(self) -> list[EnergiesOffPath]:
        places = self._places_off_path()
        if not places:
            return []
        return [EnergiesOffPath(places, geometries_at(self.path, places), self._is_dense)]

    def _places_off_path(self) -> list[Place]:
        """The next batch; none once they are enough, or while the Hessians' error is far larger."""
        estimate, tolerance = self.estimate, self.settings.tolerance
        corner, finished = estimate.corner, self.sampler.is_done(self.other_errors)
        if corner is None or (len(self.sampled_s) < FEWEST and not finished):
            return []
        if self._is_dense:
            return corner.every_place() if finished and not self._has_whole_grid else []
        error, target = corner.error(self._beta).max(), _LCT_SHARE * np.log1p(tolerance)
        left = int(_MOST_ENERGIES * np.clip(_AT_TOLERANCE / tolerance, 1, 5)) - len(self.energies)
        if self.settings.by_hand:  # a second batch has to be well worth the user's trouble
            wanted = finished and error > (3 * target if self.energies else target)
            return corner.ask(min(left, _ENERGIES_BY_HAND), self._beta) if wanted else []
        if not finished and estimate.error is not None:
            target = max(target, estimate.error.max() / 2)
        failed = [place for place, energy in self.energies if energy is None]
        if error <= target or len(failed) > _MOST_ENERGIES / 4:
            return []
        return corner.ask(min(left, _ENERGIES_AT_ONCE), self._beta, target, failed)

    # Being told

    def tell(self, answers: Sequence[PathAnswer]) -> None:
        """Take in these answers, and complete the path again. New Hessians count as one step."""
        new: dict[float, PathHessian] = {}
        improved: dict[float, Array] = {}
        for answer in answers:
            match answer:
                case PathHessian() if answer.s in self.sampled_s:
                    improved[answer.s] = answer.hessian
                    self._take_accuracy(answer)
                case PathHessian():
                    new[answer.s] = answer
                case ExtendedPath():
                    self._exhausted_ends |= answer.exhausted
                    if not np.array_equal(answer.path.s, self.path.s):
                        self.path, self._path_model = answer.path, None
                case FinerPath():
                    self.step, self.step_is_provisional = answer.step, False
                    self.abandoned = answer.abandoned
                    self._start_on(answer.path)
                case OffPathEnergies():
                    self.energies += zip(answer.places, answer.energies, strict=True)
                    self._has_whole_grid |= answer.whole_grid
                case EnergyCorrection():
                    places = (answer.s, -answer.s) if self._mirror else (answer.s,)
                    values = dict.fromkeys(places, answer.value)
                    self.corrections = self.corrections.knowing(answer.layer, values)
                    self._path_model = None
                case StretchScan() if self.stretch is not None:
                    self.stretch, self._path_model = self.stretch.knowing(answer), None
                case _:
                    raise TypeError(f"{type(answer).__name__} is no answer to a learner's request")
        self._errors = None
        if self._sampler is not None:
            self._sampler.revise(self.model, improved)
        if new:
            for hessian in new.values():
                self._take_accuracy(hessian)
            self.sampler.tell_many({s: one.hessian for s, one in new.items()}, self.model)

    def _take_accuracy(self, answer: PathHessian) -> None:
        self._noise = answer.noise
        if answer.accuracy is None:
            self.accuracies.pop(answer.s, None)
        elif answer.accuracy == self.accuracies.get(answer.s):
            self._fully_probed.add(answer.s)
        else:
            self.accuracies[answer.s] = answer.accuracy

    # What it knows

    @property
    def estimate(self) -> RateEstimate:
        """The completed path, its factors on the TST rate, and their error from sampling."""
        return self.sampler.estimate

    @property
    def errors(self) -> Errors:
        """Every part of the numerical error of ln k that belongs to this path."""
        if self._errors is None:
            errors = self.model.errors(self.estimate, self.sampler.columns, self._noise)
            self._errors = replace(errors, **self.interpolation_errors)
        return self._errors

    @property
    def interpolation_errors(self) -> dict[str, Array]:
        """The errors of ln k from the corrections that are known at a few points only."""
        layers = [errors.sum(axis=1) for errors in self._high_level_errors().values()]
        return {
            "dual_level": _MARGIN * np.linalg.norm(layers, axis=0),
            "anharmonicity": self._stretch_errors().sum(axis=1),
        }

    def _high_level_errors(self) -> dict[Layer, Array]:
        factors, eigenvalue = self.estimate.factors, self._saddle_eigenvalues[0]
        doubts = self.corrections.doubts(self.path, eigenvalue, self.model.progress)
        return {layer: potential_effects(factors, one, self._beta) for layer, one in doubts.items()}

    def _stretch_errors(self) -> Array:
        factors = self.estimate.factors
        if self.stretch is None:
            return np.zeros_like(factors.by_potential)
        doubt = self.stretch.doubt(self.path, self.model.correction)
        return potential_effects(factors, doubt, self._beta)

    @property
    def other_errors(self) -> Array | float:
        """The error of ln k that the tolerance has to cover beside the sampling's."""
        if not self.covers_total_error or self._is_dense or len(self.sampled_s) < FEWEST:
            return 0.0
        errors = self.errors
        if self.settings.by_hand:  # the energies off the path are still to come
            expected = np.minimum(errors.lct, _LCT_SHARE * self.settings.tolerance)
            errors = replace(errors, lct=expected)
        if not self.corrections.further_points:  # the user has chosen how well it is known
            errors = replace(errors, dual_level=0 * errors.dual_level)
        return errors.beside_sampling

    @property
    def stable(self) -> bool:
        """Whether the rate is within the tolerance. A learner may also end for want of budget."""
        return self.sampler.is_stable(self.other_errors)

    @property
    def sampled_s(self) -> list[float]:
        """Where it has Hessians, in the order that they were told."""
        return self._sampler.sampled_s if self._sampler else []

    @property
    def hessians_left(self) -> int:
        """How many more Hessians the budget allows."""
        return self.sampler.allowance

    @property
    def covers_total_error(self) -> bool:
        return self.settings.tolerance_covers == "total"

    @property
    def may_change_step(self) -> bool:
        """Whether the path would be followed again, were its step too coarse."""
        return (self.covers_total_error or self.step_is_provisional) and not self._is_dense

    @property
    def sampler(self) -> Sampler[RateEstimate]:
        """The sampler that holds the Hessians and the history, and chooses the next point."""
        if self._sampler is None:
            settings = self.settings
            spent = self.abandoned.hessians if self.abandoned else 0
            self._sampler = Sampler(
                self.model,
                strategy=settings.strategy,
                tolerance=settings.tolerance,
                stable_in=settings.stable_in,
                max_hessians=max(1, settings.max_hessians - spent),
                seed=settings.seed,
                spread_first=self.covers_total_error,
            )
        return self._sampler

    @property
    def model(self) -> HessianModel:
        """The model of the path as it is now, with the energies off it and the probes' errors."""
        if self._path_model is None:
            self._path_model = self._model_of_path()
        energies = [(place, energy) for place, energy in self.energies if energy is not None]
        accuracies = {self.path.point_at(s): one for s, one in self.accuracies.items()}
        self._path_model = self._path_model.knowing(energies, accuracies)
        return self._path_model

    def _model_of_path(self) -> HessianModel:
        path, settings = self.path, self.settings
        added = self.corrections.along(path, self._saddle_eigenvalues[0])
        return HessianModel(
            replace(path, energies=path.energies + added),
            self._radii,
            self.conditions,
            candidates=self._candidates,
            side_information=settings.side_information,
            curvilinear=settings.curvilinear,
            whole_hessians=settings.columns == "hessian",
            mirror=self._mirror,
            check=self._check,
            correction=added,
            stretch=self.stretch,
            muomt=settings.muomt,
        )

    @property
    def _is_nearly_stable(self) -> bool:
        error, allowed = self.estimate.error, _NEARLY_STABLE * np.log1p(self.settings.tolerance)
        is_small = error is not None and error.max() <= allowed
        return bool(is_small or self.sampler.is_done(self.other_errors))

    @property
    def _is_dense(self) -> bool:
        return self.settings.strategy == "dense"

    @property
    def _beta(self) -> Array:
        return inverse_temperatures(self.conditions.temperatures)
