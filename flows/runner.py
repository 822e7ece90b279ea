"""How the steps of a run are carried out and watched: the same loop, with or without Prefect."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Job:
    """Engine work that can go to a worker.

    `work` can be pickled, builds its own engine and writes each engine result to the run folder
    as it comes, so running it again repeats nothing.
    """

    name: str  # such as "Hessian at s = −0.35"
    work: Callable[[], Any]


class Runner(Protocol):
    """Runs jobs, side by side if it can."""

    def idle_workers(self) -> int:
        """How many jobs could start now; at least 1."""
        ...

    def run(self, jobs: Sequence[Job]) -> list[Any]:
        """The jobs' results in order. A job's QpmaError is raised as it is."""
        ...


class DirectRunner:
    """Runs jobs one after another in this process."""

    def idle_workers(self) -> int:
        return 1

    def run(self, jobs: Sequence[Job]) -> list[Any]:
        return [job.work() for job in jobs]


@dataclass(frozen=True)
class Step:
    """Where the sampling of one path stands after a Hessian."""

    path: str  # which conformer or isotopologue; empty if the run has one path
    s: float
    hessians: int  # so far on this path
    budget: int
    temperatures: list[float]
    rates: list[float]  # the best rate; its factor over TST if `unit` is None
    unit: str | None
    change: float | None  # relative, at the worst temperature; None for the first
    matrix_change: float | None
    estimated_error: float | None


class Observer:
    """Told of a run's progress. This one ignores it."""

    def stage(self, name: str) -> None:
        """A stage begins, such as "Following the path"."""

    def step(self, step: Step) -> None:
        """A Hessian has been added."""
