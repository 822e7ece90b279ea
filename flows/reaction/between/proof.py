"""From a search for a saddle to its path, which shows what the saddle joins."""

from collections.abc import Callable
from dataclasses import dataclass

from flows.diagnostics import Diagnostic, collecting
from flows.driver.driver import Driver
from flows.reaction.path.model import SaddlePath
from flows.reaction.stationary.first_order import first_order, search_end
from flows.reaction.stationary.saddle import linear_saddle
from flows.reaction.stationary.search import run_searches
from flows.runner import stage
from qpma_core.molecules.bonds import bonds_of
from qpma_core.molecules.molecule import Molecule
from qpma_core.path.connectivity import Bond
from qpma_core.stationary.point import Point
from qpma_core.stationary.search import Search

#: Follows the path of a saddle.
Follow = Callable[[Driver, Point], SaddlePath]


@dataclass(frozen=True, eq=False)
class FoundPath:
    """A saddle's path, and what to tell the user if that saddle is kept."""

    path: SaddlePath
    diagnostics: list[Diagnostic]


def path_from(driver: Driver, search: Search, follow: Follow) -> FoundPath:
    """The path of the first-order saddle that a search leads to. Raises as `first_order` does."""
    with collecting() as said:
        found = first_order(driver, search_end(driver, search))
        saddle = linear_saddle(driver, found.point)
    stage("Following the path")
    return FoundPath(follow(driver, saddle), [*found.diagnostics, *said])


def far_end(path: SaddlePath, end: int, bonds: set[Bond]) -> Molecule:
    """Where the path itself gets these bonds at one end; or else the minimum that it runs into.

    A minimisation from the first stretch takes long steps, and can jump over an intermediate.
    """
    for curve in path.growing_at(end):
        last = path.saddle.molecule.at(curve.coordinates[-1 if end else 0])
        if bonds_of(last) == bonds:
            return last
    (minimum,) = run_searches(path.driver, [Search(last, path.saddle.origin, loose=True)])
    return minimum.molecule
