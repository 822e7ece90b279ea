"""The driver of one path's learner: it answers the learner's requests, and notes what was asked.

Each choice is noted before it is computed. A later run tells its learner the answers to those
choices first. So a killed run keeps its course on any machine, and a run with other temperatures or
another tolerance starts from everything that has been paid for.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from adapters.store.journal import digest
from flows.config.models import DualLevel, Term
from flows.driver.branches import FileSource, FollowedSource
from flows.driver.composite import CompositeEnergy, composite_key
from flows.driver.driver import Driver
from flows.driver.hessians import HessianNoise, is_begun
from flows.driver.off_path import EnergyOffPath
from flows.driver.probes import ProbedHessian, probed_at
from flows.runner import stage
from qpma_core.levels.anharmonic import StretchScan
from qpma_core.levels.corrections import Layer
from qpma_core.molecules.molecule import Molecule
from qpma_core.path.curve import ReactionPath
from qpma_core.path.mirror import Mirror
from qpma_core.sampling.learner import PathLearner
from qpma_core.sampling.off_path import Place, geometries_at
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
from qpma_core.stationary.point import Point
from qpma_core.units import Array

Extent: TypeAlias = tuple[int, int]  # how many points of each of a path's two branches are in use


class DrivenPath(Protocol):
    """What this driver needs of a path; `flows.reaction.path.model.SaddlePath` says more."""

    @property
    def driver(self) -> Driver: ...
    @property
    def source(self) -> FollowedSource | FileSource: ...
    @property
    def saddle(self) -> Point: ...
    @property
    def curve(self) -> ReactionPath: ...
    @property
    def mirror(self) -> Mirror | None: ...
    @property
    def extent(self) -> Extent: ...
    @property
    def gradients_spent(self) -> int: ...
    def longer_by(self, lengths: tuple[float, float]) -> Self: ...
    def with_extent(self, extent: Extent) -> Self: ...
    def with_step(self, step: float, lengths: Sequence[float], spent: int) -> Self: ...
    def hessians(self, points: Sequence[int], guess: Callable[[int], Array]) -> list[Array]: ...


P = TypeVar("P", bound=DrivenPath)


def task_name(what: str, s: float) -> str:
    """Such as "Hessian at s = −0.35"."""
    return f"{what} at s = {s:.2f}".replace("-", "−")


class PathDriver(Generic[P]):
    """Answers the requests of `learner`. Its `path` grows as the learner asks.

    `dual_level` names the engines whose energies correct the path's.
    """

    def __init__(self, path: P, learner: PathLearner, dual_level: DualLevel | None = None) -> None:
        self.path, self._learner = path, learner
        self._dual_level = dual_level if dual_level and dual_level.computes else None
        self._engine = path.driver._engine
        self._choices: list[dict[str, Any]] = []  # the batches of Hessians on this run's course

    def answer(self, requests: Sequence[PathRequest]) -> Sequence[PathAnswer]:
        """The answers to one batch of the learner's requests, which are all of one type."""
        match requests[0]:
            case HessianAt():
                batch = _all(HessianAt, requests)
                chosen = [request.s for request in batch]
                self._choices.append({"s": chosen, "extent": self.path.extent})
                self._engine.store.set_choice(self._choices_key, self._choices)
                return self._hessians(batch, version=-1)
            case MoreProbes():
                batch_to_improve = _all(MoreProbes, requests)
                self._probe(batch_to_improve, "More probes")
                return [self._probed(request.s, version=-1) for request in batch_to_improve]
            case HighLevelEnergy():
                return self._corrections(_all(HighLevelEnergy, requests))
            case StretchScan() as request:
                return [self._scanned(request)]
            case LongerPath() as request:
                return [self._longer(request)]
            case FinerStep() as request:
                self._note_finer_step(request)
                return [self._finer(self._engine.store.note(self._finer_step_key))]
            case EnergiesOffPath() as request:
                self._note_places(request)
                return [self._energies(request.places, request.whole_grid)]

    def earlier_answers(self) -> Iterator[Sequence[PathAnswer]]:
        """The answers to what earlier runs asked on this path, in order and within the budget.

        Each batch has to be told to the learner before the next is taken.
        """
        learner, store = self._learner, self._engine.store
        while learner.may_change_step and (finer := store.note(self._finer_step_key)):
            yield [self._finer(finer)]
        if learner.stretch is not None and (scans := self._list(self._scans_key)):
            yield [StretchScan(**scan) for scan in scans]
        versions_told: dict[float, int] = {}
        # The notes are read anew at each step: a call that fails again brings back what followed.
        while choices_left := self._list(self._choices_key)[len(self._choices) :]:
            choice = choices_left[0]
            yield from self._at_extent(choice["extent"])
            if learner.hessians_left <= 0:
                break
            self._choices.append(choice)
            step = len(self._choices)
            requests = learner.hessian_requests(choice["s"][: learner.hessians_left])
            yield self._hessians(requests, version=0)
            yield from self._later_versions(versions_told, step)
            if learner.settings.muomt:
                yield from self._earlier_energies(step)
        yield from self._later_versions(versions_told, None)
        yield from self._known_corrections(-np.inf, np.inf)

    # The path

    def _longer(self, request: LongerPath) -> ExtendedPath:
        lengths, exhausted = request.lengths, [False, False]
        while any(lengths):
            before, self.path = self.path.extent, self.path.longer_by(lengths)
            for end in (0, 1):
                exhausted[end] |= bool(lengths[end]) and self.path.extent[end] == before[end]
            if request.outlook is None or self.path.extent == before:
                break
            lengths = request.outlook.shortfall(self.path.curve)
        return ExtendedPath(self.path.curve, (exhausted[0], exhausted[1]))

    def _at_extent(self, extent: Sequence[int]) -> Iterator[Sequence[PathAnswer]]:
        """The path as long as it was at an earlier choice, with any higher level's energies."""
        if tuple(extent) != self.path.extent:
            self.path = self.path.with_extent((extent[0], extent[1]))
            yield [ExtendedPath(self.path.curve)]
        yield from self._known_corrections(self.path.curve.s[0], self.path.curve.s[-1])
        if requests := self._learner.high_level_requests():
            yield self._corrections(requests)

    def _note_finer_step(self, request: FinerStep) -> None:
        spent = {
            "error": request.abandoned.step_error,
            "hessians": request.abandoned.hessians,
            "gradients": self.path.gradients_spent,
            "energies": request.abandoned.energies,
        }
        record = {"step": request.step, "lengths": request.lengths, "coarser": spent}
        self._engine.store.set_choice(self._finer_step_key, record)

    def _finer(self, record: dict[str, Any]) -> FinerPath:
        step, spent = record["step"], record["coarser"]
        stage(f"Following the path again, with a step of {step:g}")
        self.path = self.path.with_step(step, record["lengths"], spent["gradients"])
        self._choices = []
        abandoned = AbandonedWork(spent["error"], spent["hessians"], spent["energies"])
        return FinerPath(self.path.curve, step, abandoned)

    # Hessians. One that is probed has a list of versions, each better than the one before.

    def _hessians(self, requests: Sequence[HessianAt], version: int) -> list[PathHessian]:
        """Probed Hessians where that saves gradients, and else whole ones."""
        suited = [request for request in requests if self._may_be_probed(request)]
        new = [request for request in suited if not self._versions(request.s)]
        if new and not self.path.driver.analytic_hessian:
            self._probe(new, "Hessian")
        probed = [request for request in suited if self._versions(request.s)]
        points = [request.point for request in requests if request not in probed]
        hessians = self.path.hessians(points, requests[0].prediction.hessian)
        whole, noise = dict(zip(points, hessians, strict=True)), self._noise()
        return [
            self._probed(request.s, version)
            if request in probed
            else PathHessian(request.s, whole[request.point], noise=noise)
            for request in requests
        ]

    def _may_be_probed(self, request: HessianAt) -> bool:
        if request.accuracy is None or not isinstance(self.path.source, FollowedSource):
            return False
        at_saddle = request.point == self.path.curve.saddle
        return not at_saddle and not is_begun(self._engine, self._molecule(request.point))

    def _probe(self, requests: Sequence[HessianAt | MoreProbes], what: str) -> None:
        """Add a version of each of these Hessians, wherever there is a prior to start from."""
        saddle, wanted = self.path.saddle.molecule, {}
        for request in requests:
            key, prediction = self._point_key(request.s), request.prediction
            coordinates = probed_at(self._engine, key, self.path.curve.coordinates[request.point])
            prior = prediction.prior(request.point, coordinates)
            if prior is not None and request.accuracy is not None:
                wanted[request.s] = ProbedHessian(
                    molecule=saddle.at(prior.coordinates),
                    stage="path hessians",
                    name=task_name(what, request.s),
                    key=key,
                    prior=prior,
                    inherited=prediction.inherited_error(request.point),
                    allowed=request.accuracy,
                    floor=prediction.floor,
                    saddle=saddle,
                )
        found = self.path.driver.answer(list(wanted.values()))
        for s, (hessian, accuracy) in zip(wanted, found, strict=True):
            version = {"hessian": hessian, "accuracy": vars(accuracy), "step": self._steps}
            self._append(self._versions_key(s), version)

    def _probed(self, s: float, version: int) -> PathHessian:
        record = self._versions(s)[version]
        return PathHessian(s, record["hessian"], Accuracy(**record["accuracy"]), self._noise())

    def _later_versions(
        self, told: dict[float, int], step: int | None
    ) -> Iterator[list[PathHessian]]:
        """The best version of each probed Hessian that had been made by this step, or by any."""
        answers = []
        for s in self._learner.accuracies:
            made = [one["step"] for one in self._versions(s)]
            due = [n for n, made_at in enumerate(made) if step is None or made_at <= step]
            if due and due[-1] > told.get(s, 0):
                told[s] = due[-1]
                answers.append(self._probed(s, due[-1]))
        if answers:
            yield answers

    def _versions(self, s: float) -> list[dict[str, Any]]:
        return self._list(self._versions_key(s))

    def _noise(self) -> float:
        return self.path.driver.answer_one(HessianNoise(self.path.saddle.molecule))

    # Energies

    def _note_places(self, request: EnergiesOffPath) -> None:
        batch = {
            "after": self._steps,
            "extent": self.path.extent,
            "places": request.places,
            "every": request.whole_grid,
        }
        self._append(self._places_key, batch)

    def _earlier_energies(self, step: int) -> Iterator[Sequence[PathAnswer]]:
        """The energies off the path that earlier runs asked for after this step."""
        for number in count():
            batches = [batch for batch in self._list(self._places_key) if batch["after"] == step]
            if number >= len(batches):
                return
            yield from self._at_extent(batches[number]["extent"])
            places = [Place(*place) for place in batches[number]["places"]]
            yield [self._energies(places, batches[number]["every"])]

    def _energies(self, places: list[Place], whole_grid: bool) -> OffPathEnergies:
        saddle, geometries = self.path.saddle.molecule, geometries_at(self.path.curve, places)
        energies = self.path.driver.answer([EnergyOffPath(saddle.at(x)) for x in geometries])
        return OffPathEnergies(places, energies, whole_grid)

    def _scanned(self, scan: StretchScan) -> StretchScan:
        """The scan with its energies; without them if the engine fails at any."""
        saddle, at_point = self.path.saddle.molecule, self.path.curve.point_at(scan.s)
        wanted = [EnergyOffPath(saddle.at(x), "anharmonic stretch") for x in scan.geometries]
        energies = self.path.driver.answer(wanted)
        if None not in energies:
            scan = replace(scan, energies=np.array(energies) - self.path.curve.energies[at_point])
        self._append(self._scans_key, vars(scan))
        return scan

    def _known_corrections(self, first: float, last: float) -> Iterator[list[EnergyCorrection]]:
        """The corrections between these values of s that earlier runs have made."""
        answers = [
            EnergyCorrection(s, value, layer)
            for layer, told in self._learner.corrections.known.items()
            for s, value in (self._list(self._corrections_key(layer)) if self._dual_level else [])
            if s not in told and first <= s <= last
        ]
        if answers:
            yield answers

    def _corrections(self, requests: Sequence[HighLevelEnergy]) -> list[EnergyCorrection]:
        """The answers to requests of one layer."""
        layer, points = requests[0].layer, [request.point for request in requests]
        values = self._composite("shape", points) - self.path.curve.energies[points]
        if layer == "best":
            values = self._composite("best", points) - self._composite("shape", points)
        answers = [
            EnergyCorrection(request.s, float(value), layer)
            for request, value in zip(requests, values, strict=True)
        ]
        key = self._corrections_key(layer)
        known = dict(self._list(key)) | {one.s: one.value for one in answers}
        self._engine.store.set_choice(key, list(known.items()))
        return answers

    def _composite(self, layer: Layer, points: Sequence[int]) -> Array:
        wanted = [CompositeEnergy(self._molecule(point), self._terms(layer)) for point in points]
        return np.array([found.energy for found in self.path.driver.answer(wanted)])

    def _terms(self, layer: Layer) -> list[Term]:
        assert self._dual_level is not None
        return self._dual_level.best_terms if layer == "best" else self._dual_level.shape_terms

    # The notes' keys

    @property
    def _path_key(self) -> str:
        return self.path.source.key(self._engine)

    @property
    def _choices_key(self) -> str:
        settings = self._learner.settings
        course = (settings.strategy, settings.columns, settings.side_information, settings.seed)
        return "choices " + digest(self._path_key, course)

    @property
    def _places_key(self) -> str:
        return f"off the path, {self._choices_key}"

    @property
    def _scans_key(self) -> str:
        return f"stretch scans {self._path_key}"

    @property
    def _finer_step_key(self) -> str:
        return f"shorter step {self._path_key}"

    def _corrections_key(self, layer: Layer) -> str:
        shape = composite_key(self._engine, self._terms("shape"))
        key = "corrections " + digest(self._path_key, shape, self._learner.corrections.points)
        if layer == "shape":
            return key
        return f"{key}, {layer} {composite_key(self._engine, self._terms(layer))}"

    def _point_key(self, s: float) -> str:
        assert isinstance(self.path.source, FollowedSource)
        return self.path.source.point_key(self._engine, s)

    def _versions_key(self, s: float) -> str:
        return f"probed Hessians {self._point_key(s)}"

    def _list(self, key: str) -> list[Any]:
        return self._engine.store.note(key) or []

    def _append(self, key: str, entry: dict[str, Any]) -> None:
        self._engine.store.set_choice(key, [*self._list(key), entry])

    @property
    def _steps(self) -> int:
        """How many batches of Hessians the learner has been told."""
        return len(self._learner.sampler.history)

    def _molecule(self, point: int) -> Molecule:
        return self.path.saddle.molecule.at(self.path.curve.coordinates[point])


T = TypeVar("T")


def _all(kind: type[T], requests: Sequence[PathRequest]) -> list[T]:
    return [request for request in requests if isinstance(request, kind)]
