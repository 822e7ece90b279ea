"""What lies at the end of a path: its bonds, and the minimum or the fragments that it becomes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from adapters.errors import EngineError
from flows.diagnostics import warn
from flows.driver.driver import Driver
from flows.driver.fragments import FragmentEnergies
from flows.driver.searches import Optimise
from flows.driver.stored import IsFinished
from flows.reaction.path.model import SaddlePath
from flows.reaction.sides.states import fragment_states
from flows.reaction.stationary.checks import on_axis
from flows.reaction.stationary.minima import species_minima
from flows.reaction.stationary.search import run_searches
from qpma_core.molecules.bonds import bonds_of, bonds_within
from qpma_core.molecules.elements import covalent_radii, formula
from qpma_core.molecules.molecule import Molecule
from qpma_core.path.connectivity import Bond
from qpma_core.sides.ends import PathEnd, unrelaxed_ends
from qpma_core.sides.species import Side, Species
from qpma_core.sides.substitutes import has_same_conformers, is_same_conformer
from qpma_core.stationary.changes import is_coming_apart
from qpma_core.stationary.point import Point
from qpma_core.stationary.search import EndSearch, Search

ORIGIN = "end of the path"  # what messages and the result call a species that no file gave
#: Whether an end that is still far from its minimum shows all that is needed of it.
Suffices = Callable[[PathEnd], bool]

_MOST_STRETCHES = 2  # of a path whose molecules are slow to part; a descent is then the cheaper


def path_ends(driver: Driver, path: SaddlePath, suffices: Suffices | None = None) -> list[PathEnd]:
    """Both ends, roughly minimised if the engine can do that.

    A slow engine stops at the first of these that `suffices`: the molecules that the path itself
    shows coming apart, and a descent until the bonds are clear. The engine may fail at one end,
    which is then as the path left it.
    """
    if driver.settings.capabilities.speed != "slow":
        suffices = None
    ends = unrelaxed_ends(path.saddle, [path.end(0), path.end(1)], ORIGIN)
    if not driver.can_explore:
        return ends

    def minimised(*numbers: int) -> list[PathEnd]:
        return _roughly_minimised(driver, path, {ends[one]: one for one in numbers}, suffices)

    if path.mirror:
        (front,) = minimised(1)
        assert front.energy is not None
        top = path.saddle.molecule
        image = top.at(path.mirror.geometry(front.molecule.coordinates, top.coordinates))
        return [ends[0].minimised(image, front.energy), front]
    try:
        return minimised(0, 1)
    except EngineError:
        for number, end in enumerate(ends):
            try:
                (ends[number],) = minimised(number)
            except EngineError as error:
                ends[number] = replace(end, failure=error)
        if all(end.failure for end in ends):
            raise
        return ends


def has_bonds_of(known: Sequence[tuple[Molecule, set[Bond]]]) -> Suffices:
    """The test that an end has the bonds of one of these, if a bond changes between them."""
    bonds = [own for _, own in known]
    return lambda end: bonds[0] != bonds[1] and end.bonds in bonds


def _roughly_minimised(
    driver: Driver, path: SaddlePath, ends: dict[PathEnd, int], suffices: Suffices | None
) -> list[PathEnd]:
    """Each of the `ends` comes with its number on the path."""

    def reached(searches: dict[PathEnd, Search]) -> dict[PathEnd, PathEnd]:
        found = zip(searches, run_searches(driver, list(searches.values())), strict=True)
        return {end: end.minimised(one.molecule, one.energy) for end, one in found}

    done: dict[PathEnd, PathEnd] = {}
    if suffices:
        descents: dict[PathEnd, Search] = {end: EndSearch.of(end.search) for end in ends}
        for end, number in ends.items():
            # What was computed after a finished descent starts from that one's geometry.
            if driver.answer_one(IsFinished(Optimise(descents[end]))):
                continue
            if (parted := _parted(path, number, end)) and suffices(parted):
                done[end] = parted
        in_sight = reached({end: descents[end] for end in ends if end not in done})
        done |= {end: new for end, new in in_sight.items() if suffices(new)}
    done |= reached({end: replace(end.search, loose=True) for end in ends if end not in done})
    return [done[end] for end in ends]


def _parted(path: SaddlePath, number: int, end: PathEnd) -> PathEnd | None:
    """The end where the path shows it coming apart into molecules, if it soon does."""
    if len(end.pieces) == 1:
        return None
    saddle = path.saddle.molecule
    radii = covalent_radii(saddle.numbers)
    before, last = (-2, -1) if number else (1, 0)
    for curve in islice(path.growing_at(number), 1 + _MOST_STRETCHES):
        geometries = curve.coordinates[before], curve.coordinates[last]
        parted = end.minimised(saddle.at(geometries[1]), float(curve.energies[last]))
        if parted.bonds == end.bonds and is_coming_apart(*geometries, radii):
            return parted
    return None


def surface_end_searches(path: SaddlePath) -> list[Search]:
    """The searches for the minima at both ends of a path on a surface."""
    return [Search(path.end(end), ORIGIN, path.saddle.hessian) for end in (0, 1)]


def is_bound(driver: Driver, end: PathEnd) -> bool:
    """Whether the molecules of a minimised end hold together as a complex."""
    whole = end.as_complex
    return whole.is_bound(driver.answer_one(FragmentEnergies(whole)).states)


def minima_at(driver: Driver, ends: Sequence[PathEnd], any_conformer: bool = False) -> list[Side]:
    """The one minimum at each end; or its separate molecules, if they form no complex.

    With `any_conformer`, a campaign's minimum of a species will do though it is another conformer.
    """
    raise_failure(ends)
    apart = [end for end in ends if len(end.pieces) > 1 and not is_bound(driver, end)]
    return _sides_at(driver, ends, apart, any_conformer)


def molecules_at(
    driver: Driver, ends: Sequence[PathEnd], any_conformer: bool = False
) -> list[Side]:
    """The separate molecules at each end, whether or not they form a complex."""
    raise_failure(ends)
    sides = _sides_at(driver, ends, [end for end in ends if len(end.pieces) > 1], any_conformer)
    for number, (end, side) in enumerate(zip(ends, sides, strict=True)):
        if len(side) == 1:
            bottom = end.minimised(side[0].molecule, side[0].energy)
            if len(bottom.pieces) > 1:  # it came apart only near the bottom
                (sides[number],) = _sides_at(driver, [bottom], [bottom], any_conformer)
    return sides


def raise_failure(ends: Sequence[PathEnd]) -> None:
    """Raise the engine's error at either end, if there was one."""
    for end in ends:
        if end.failure:
            raise end.failure


def _sides_at(
    driver: Driver, ends: Sequence[PathEnd], apart: Sequence[PathEnd], any_conformer: bool
) -> list[Side]:
    """The side at each end. Those that are `apart` are minimised molecule by molecule."""
    fragments = {end: fragment_states(driver, end.as_complex).molecules for end in apart}
    stands_for = has_same_conformers if any_conformer else is_same_conformer
    searches = {end.search: end.molecule for end in ends if end not in apart}
    wholes = iter(species_minima(driver, searches, stands_for))
    searches = {Search(one, ORIGIN): one for end in apart for one in fragments[end]}
    parts = iter(species_minima(driver, searches, stands_for))
    sides = []
    for end in ends:
        if end in apart:
            sides.append([_species(next(parts), piece) for piece in end.pieces])
            _warn_of_change(end, sides[-1])
        else:
            sides.append([_species(next(wholes), range(len(end.molecule.numbers)))])
    return sides


def _species(minimum: Point, atoms: Sequence[int]) -> Species:
    return Species("", [on_axis(minimum)], [np.array(atoms)])


def _warn_of_change(end: PathEnd, side: Side) -> None:
    for species in side:
        if bonds_of(species.molecule) != bonds_within(end.bonds, species.atoms[0]):
            warn(
                "species-changed",
                f"The {formula(species.molecule.numbers)} at the path's end is no minimum on its "
                "own: its bonds changed when it was taken from its partner. Check its SMILES, or "
                "list the molecules that you mean in reaction.reactants or reaction.products.",
                size=5,
            )
