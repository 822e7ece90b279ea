"""The bases of requests whose answers are kept in the run folder as notes.

A note is a key and a record: JSON values and arrays, and never None. The key is a `digest` of all
that the answer depends on. Keys are part of the folder's format: changing one repeats that work.

An answer is kept only if no engine call failed while it was worked out, at whatever depth. So a
request may catch an EngineError and go on, and need not think of later runs: they do its work again
from the stored calculations, and so try again just the calls that failed.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias, TypeVar, cast

from adapters.store.records import as_stored
from adapters.store.stored_engine import StoredEngine
from flows.driver.driver import Driver, Request, engine_job
from flows.runner import run_jobs

T = TypeVar("T")
Record: TypeAlias = Any


class _Stored(Request[T]):
    @abstractmethod
    def key(self, engine: StoredEngine) -> str:
        """What the record is filed under."""

    def read(self, record: Record) -> T:
        """The answer that a record stands for; by default the record itself."""
        return cast(T, record)


def _watched(engine: StoredEngine, work: Callable[[StoredEngine], Record]) -> tuple[Record, bool]:
    """The record that `work` makes, and whether an engine call failed meanwhile."""
    failures_before = len(engine.store.failures)
    record = work(engine)
    return record, len(engine.store.failures) > failures_before


def _kept(engine: StoredEngine, key: str, record: Record, some_failed: bool) -> Record:
    """Note the record unless a call failed, and return it as a later run would read it."""
    if not some_failed:
        engine.store.set_note(key, record)
    return as_stored(record)


class StoredTask(_Stored[T]):
    """A request that is one task, such as an optimisation. Several run side by side on workers.

    The request must pickle. `compute` cannot warn or ask the driver; it puts what there is to say
    into its record.
    """

    task: ClassVar[str]  # the kind of work, as the dashboard groups it

    @property
    def name(self) -> str:
        """What the user sees while this one runs."""
        return self.task

    @abstractmethod
    def compute(self, engine: StoredEngine) -> Record:
        """Do the work with `engine.compute` or `engine.surface`, which store every engine call."""

    @classmethod
    def answer_all(cls, engine: StoredEngine, requests: Sequence[Self]) -> list[T]:
        keys = [request.key(engine) for request in requests]
        records = {key: engine.store.note(key) for key in keys}
        new = {key: one for key, one in zip(keys, requests, strict=True) if records[key] is None}
        jobs = [
            engine_job(one.task, one.name, _watched, engine, one.compute) for one in new.values()
        ]
        for key, (record, some_failed) in zip(new, run_jobs(jobs), strict=True):
            records[key] = _kept(engine, key, record, some_failed)
        return [request.read(records[key]) for key, request in zip(keys, requests, strict=True)]


@dataclass(frozen=True, eq=False)
class IsFinished(Request[bool]):
    """Whether the run folder has the answer to a task, which then costs nothing."""

    task: StoredTask[Any]

    @classmethod
    def answer_all(cls, engine: StoredEngine, requests: Sequence[Self]) -> list[bool]:
        return [engine.store.note(one.task.key(engine)) is not None for one in requests]


class StoredOutcome(_Stored[T]):
    """A request for the outcome of a whole step, such as a conformer search.

    `compute` runs in this process, and may make requests of its own. A request whose work belongs
    to a step takes that step's function as a field.
    """

    @abstractmethod
    def compute(self, driver: Driver) -> Record:
        """Do the work."""

    def shared_name(self, engine: StoredEngine) -> str | None:
        """If a campaign's reactions share this work: a name for its folder, such as a formula.

        The record is copied to each reaction's own folder, which then stands alone.
        """
        return None

    @classmethod
    def answer_all(cls, engine: StoredEngine, requests: Sequence[Self]) -> list[T]:
        return [request.read(request._record(engine)) for request in requests]

    def _record(self, engine: StoredEngine) -> Record:
        key = self.key(engine)
        if (record := engine.store.note(key)) is not None:
            return record
        record, some_failed = _watched(engine, self._new_record)
        return _kept(engine, key, record, some_failed)

    def _new_record(self, engine: StoredEngine) -> Record:
        if engine.shared and (name := self.shared_name(engine)):
            with engine.in_shared_folder(name, self.key(engine)) as shared_engine:
                return self._record(shared_engine)
        return self.compute(Driver(engine))


class StoredChoice(_Stored[T]):
    """A request to keep to an earlier run's choice, where that depends on more than its key.

    A choice that followed a failed call binds only a run in which that call has failed too.
    """

    @abstractmethod
    def proposal(self) -> Record:
        """What this run would choose."""

    @classmethod
    def answer_all(cls, engine: StoredEngine, requests: Sequence[Self]) -> list[T]:
        answers = []
        for request in requests:
            key = request.key(engine)
            if engine.store.note(key) is None:
                engine.store.set_choice(key, request.proposal())
            answers.append(request.read(engine.store.note(key)))
        return answers
