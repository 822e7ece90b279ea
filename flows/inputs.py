"""Reads the files that a config names, and checks all that can be checked without computing.

`qpma check` has to answer in under a second, so nothing here imports SciPy or the pipeline.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from adapters.elements import formula
from adapters.engines.build import check_engine, engine_level
from adapters.errors import InputError
from adapters.formats.levels import same_level
from adapters.formats.paths import read_path
from adapters.formats.structure import read_structure
from adapters.geometry_checks import resolve_state
from adapters.isotopes import masses
from adapters.molecule import Molecule, RecordedPath, Structure
from flows.config import Config, Isotopologue
from flows.inputs_species import Declared, check_declared, read_declared
from qpma_core.units import Array


@dataclass(frozen=True, eq=False)
class Saddle:
    """One conformer of the saddle, as given: a geometry, or the top of a path."""

    origin: str
    structure: Structure
    molecule: Molecule
    masses: Array
    path: RecordedPath | None


@dataclass(frozen=True, eq=False)
class Variant:
    """An isotopologue, with its recorded paths and their names if it has any."""

    settings: Isotopologue
    masses: Array
    paths: list[tuple[RecordedPath, str]]


@dataclass(frozen=True, eq=False)
class Inputs:
    saddles: list[Saddle]
    reactants: list[Declared] | None
    products: list[Declared] | None
    isotopologues: list[Variant]


def source_name(files: Sequence[Path]) -> str:
    return " + ".join(file.name for file in files)


def can_explore(config: Config) -> bool:
    """Whether the engine answers any geometry without the user's help."""
    engine = config.engine
    return engine.kind != "recorded" and (engine.kind != "files" or bool(engine.command))


def read_inputs(config: Config) -> Inputs:
    """The geometries and paths of one reaction. Raises InputError."""
    reaction = config.reaction
    given = [read_structure(conformer.file) for conformer in reaction.saddle]
    if config.path.source:
        pairs = zip_longest(config.path.source, given)
        saddles = [_top_of_path(config, files, structure) for files, structure in pairs]
    else:
        saddles = [
            _saddle(config, structure, conformer.file.name, None)
            for conformer, structure in zip(reaction.saddle, given, strict=True)
        ]
    _check_together(config, saddles)
    first = saddles[0]
    for engine in config.engines():
        check_engine(engine, first.molecule)
    level = (first.path and first.path.level) or engine_level(config.engine)
    sides: list[list[Declared] | None] = []
    for key, entries in (("reactants", reaction.reactants), ("products", reaction.products)):
        sides.append(None)
        if isinstance(entries, list):
            sides[-1] = declared = read_declared(entries, first.molecule, f"reaction.{key}")
            check_declared(declared, config.engine, level)
    _check_options(config)
    variants = [_variant(config, one, saddles) for one in config.isotopologues]
    return Inputs(saddles, sides[0], sides[1], variants)


def _saddle(config: Config, structure: Structure, origin: str, path: RecordedPath | None) -> Saddle:
    reaction = config.reaction
    if len(structure.numbers) < 3:
        raise InputError(f"{origin}: a saddle needs at least three atoms. Check the file.")
    molecule = resolve_state(structure, reaction.charge, reaction.multiplicity, origin)
    weights = masses(molecule.numbers, reaction.isotopes, "reaction.isotopes")
    if path is not None and reaction.isotopes:
        _check_masses(path, weights, origin)
    return Saddle(origin, structure, molecule, weights, path)


def _top_of_path(config: Config, files: Sequence[Path], given: Structure | None) -> Saddle:
    """A saddle that is `given` beside the path supplies the state that the path leaves out."""
    path, origin = _read_path(config, files)
    if given is not None:
        if Counter(given.numbers) != Counter(path.numbers):
            raise InputError(
                f"reaction.saddle is {formula(given.numbers)}, but the path {origin} is "
                f"{formula(path.numbers)}. Give the path's own saddle, or leave the key out."
            )
        charge = given.charge if path.charge is None else path.charge
        path = replace(path, charge=charge, multiplicity=path.multiplicity or given.multiplicity)
    top = path.coordinates[np.abs(path.s).argmin()]
    structure = Structure(path.numbers, top, path.charge, path.multiplicity)
    return _saddle(config, structure, origin, path)


def _read_path(config: Config, files: Sequence[Path]) -> tuple[RecordedPath, str]:
    path, origin = read_path(files), source_name(files)
    if path.tangents is not None:  # qpma's own file holds the warnings of another run
        path = replace(path, warnings=())
    if min((path.s < 0).sum(), (path.s > 0).sum()) < 2:
        raise InputError(
            f"{origin}: the path needs at least two points on each side of the saddle. Write two "
            'halves of one path as source = { halves = ["fw.log", "bw.log"] }.'
        )
    level = engine_level(config.engine)
    if same_level(path.level, level) is False:
        raise InputError(
            f"{origin}: the path was computed with {path.level}, but [engine] gives {level}. Use "
            'the path\'s own level for its Hessians, or kind = "recorded" if it holds them.'
        )
    if config.engine.kind == "recorded" and int(np.abs(path.s).argmin()) not in path.hessians:
        raise InputError(
            f'{origin}: holds no Hessian at the saddle for the "recorded" engine to hand out. '
            'Choose an engine that computes, such as kind = "files".'
        )
    return path, origin


def _check_together(config: Config, saddles: Sequence[Saddle]) -> None:
    def state(molecule: Molecule) -> tuple[Counter[int], int, int]:
        return Counter(molecule.numbers), molecule.charge, molecule.multiplicity

    first = saddles[0]
    for saddle in saddles[1:]:
        if state(saddle.molecule) != state(first.molecule):
            raise InputError(
                f"{saddle.origin} ({formula(saddle.molecule.numbers)}) differs from {first.origin} "
                "in atoms, charge or multiplicity, so they are not conformers of one saddle. Run "
                "different reactions as a campaign."
            )
        labelled = config.reaction.isotopes or config.isotopologues
        if labelled and saddle.molecule.numbers != first.molecule.numbers:
            raise InputError(
                f"{saddle.origin} lists its atoms in another order than {first.origin}. Isotopes "
                "go by atom number, so use one order."
            )
        if saddle.path is not None and first.path is not None:
            ours, theirs = np.sort(saddle.path.masses), np.sort(first.path.masses)
            if not np.allclose(ours, theirs, atol=1e-3):
                raise InputError(
                    "path.source: the paths have different isotopes. List those under "
                    "[[isotopologues]]."
                )
    dual = config.dual_level
    if dual and dual.engine is None and (len(saddles) > 1 or config.isotopologues):
        raise InputError(
            "dual_level.path_energies belong to one path. With conformers or isotopologues, give "
            "a [dual_level.engine] instead."
        )


def _check_options(config: Config) -> None:
    reaction = config.reaction
    if "fragments" in (reaction.reactants, reaction.products) and not can_explore(config):
        raise InputError(
            'reaction: "fragments" needs an engine that can minimise them. Give each as a '
            "finished frequency job instead."
        )
    if reaction.reactants is None:
        one_reactant = can_explore(config)
    else:
        one_reactant = isinstance(reaction.reactants, list) and len(reaction.reactants) == 1
    if config.rates.quantised_reactant and not one_reactant:
        raise InputError(
            "rates.quantised_reactant needs one reactant, whose vibrational levels it uses. "
            "Give it in reaction.reactants, or remove the key."
        )


def _variant(config: Config, isotopologue: Isotopologue, saddles: Sequence[Saddle]) -> Variant:
    where = f'isotopologue "{isotopologue.name}"'
    if config.engine.kind == "recorded" and not isotopologue.source:
        raise InputError(
            f'{where}: other masses have another path, which the "recorded" engine cannot follow. '
            "Give that path as its source."
        )
    numbers = saddles[0].molecule.numbers
    weights = masses(numbers, config.reaction.isotopes | isotopologue.isotopes, where)
    paths = [_read_path(config, files) for files in isotopologue.source]
    for (path, origin), saddle in zip(paths, saddles, strict=False):
        if path.numbers != numbers:
            raise InputError(f"{origin}: list the atoms of {saddle.origin}, in the same order.")
        _check_masses(path, weights, origin)
    return Variant(isotopologue, weights, paths)


def _check_masses(path: RecordedPath, weights: Array, origin: str) -> None:
    differs = np.flatnonzero(np.abs(path.masses - weights) > 0.02 * weights)
    if len(differs):
        atom = differs[0]
        raise InputError(
            f"{origin}: the path was made with mass {path.masses[atom]:.3f} for atom {atom + 1}, "
            f"but the isotopes give {weights[atom]:.3f}. A path belongs to its masses: correct the "
            "isotopes, or let qpma follow the path."
        )
