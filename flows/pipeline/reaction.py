"""One reaction: config → saddle → path → (choose s → Hessian → QPMA → stable?) → rates → files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.engines.build import check_engine
from adapters.errors import InputError
from adapters.formats.eigenvalue_table import is_table
from adapters.formats.paths import read_path
from adapters.formats.structure import read_structure
from adapters.geometry_checks import resolve_state
from adapters.isotopes import masses
from adapters.lab import open_lab
from adapters.molecule import Molecule, RecordedPath
from flows.config import Config, Isotopologue
from flows.outputs import write_outputs
from flows.pipeline.context import Context
from flows.pipeline.followed import FollowedTrack
from flows.pipeline.given import GivenTrack, paired_with_saddles, source_name, top_of
from flows.pipeline.isotopes import labelled_direction
from flows.pipeline.kinetics import Kinetics, compute_kinetics
from flows.pipeline.path_outputs import path_outputs
from flows.pipeline.points import find_saddle
from flows.pipeline.sides import Sides, resolve_sides
from flows.pipeline.species import read_declared, refuse_duplicates
from flows.pipeline.summary import summarise
from flows.pipeline.table import table_kinetics
from flows.pipeline.track import Track
from flows.results import Result
from flows.runner import Observer, Runner
from qpma_core.units import Array


def run_pipeline(
    config: Config, folder: Path, runner: Runner, observer: Observer, shared: Path | None = None
) -> Result:
    """Compute one reaction in `folder`, going on from whatever is there, and write its files.

    `shared` is a campaign's folder for the species that its reactions have in common.
    """
    with open_lab(config.engine, folder) as lab:
        context = Context(config, lab, runner, observer, shared)
        sources = config.path.source
        if sources and is_table(sources[0][0]):
            variants, sides = [table_kinetics(context, sources[0][0])], Sides(None, None)
        else:
            variants, sides = _from_geometries(context)
        observer.stage("Writing the results")
        return write_outputs(
            folder, config, summarise(context, variants, sides), path_outputs(variants)
        )


def _from_geometries(context: Context) -> tuple[list[Kinetics], Sides]:
    """Everything is read and checked before anything is computed."""
    config, reaction = context.config, context.config.reaction
    paths = [read_path(files) for files in config.path.source]
    conformers = list(reaction.saddle)
    if paths:
        origins = [source_name(files) for files in config.path.source]
        if conformers:
            paths, conformers = paired_with_saddles(paths, origins, conformers)
        structures = [top_of(path) for path in paths]
    else:
        structures = [read_structure(conformer.file) for conformer in conformers]
        origins = [conformer.file.name for conformer in conformers]
    molecules = [
        resolve_state(structure, reaction.charge, reaction.multiplicity, origin)
        for structure, origin in zip(structures, origins, strict=True)
    ]
    _check_together(config, molecules, origins)
    check_engine(config.engine, molecules[0])
    declared = [
        read_declared(entries, molecules[0], key) if isinstance(entries, list) else None
        for key, entries in (
            ("reaction.reactants", reaction.reactants),
            ("reaction.products", reaction.products),
        )
    ]
    isotopes = [_masses(config, molecules[0], one) for one in config.isotopologues]

    tracks: list[Track] = []
    for number, (molecule, origin) in enumerate(zip(molecules, origins, strict=True)):
        weights = _masses(config, molecule, None)
        if paths:
            context.observer.stage(f"Reading the path {origin}")
            if reaction.isotopes:
                _check_masses(paths[number], weights, origin)
            track: Track = GivenTrack(context, paths[number], molecule, config.path.source[number])
        else:
            context.observer.stage(f"Refining the saddle {origin}")
            saddle = find_saddle(context, molecule, origin, structures[number].hessian)
            context.observer.stage("Following the path")
            track = FollowedTrack(context, saddle, weights)
        own = conformers[number] if conformers else reaction
        track.saddle = replace(
            track.saddle,
            symmetry_number=own.symmetry_number or reaction.symmetry_number,
            mirror_images=own.mirror_images or reaction.mirror_images,
        )
        tracks.append(track)
        refuse_duplicates([track.saddle for track in tracks])
    if any(
        not np.allclose(np.sort(t.masses), np.sort(tracks[0].masses), atol=1e-3) for t in tracks
    ):
        raise InputError(
            "path.source: the paths have different isotopes. List those under [[isotopologues]]."
        )

    context.observer.stage("Finding reactants and products")
    sides = labelled_direction(context, "", tracks, resolve_sides(context, tracks, declared))
    variants = [compute_kinetics(context, "", tracks, sides, None)]
    for isotopologue, weights in zip(config.isotopologues, isotopes, strict=True):
        context.observer.stage(f"Following the path ({isotopologue.name})")
        twins = [_twin(context, t, n, isotopologue, weights) for n, t in enumerate(tracks)]
        turned = labelled_direction(context, isotopologue.name, twins, sides)
        variants.append(
            compute_kinetics(context, isotopologue.name, twins, turned, tracks[0].masses)
        )
    return variants, sides


def _check_together(config: Config, molecules: Sequence[Molecule], origins: Sequence[str]) -> None:
    first = molecules[0]
    for molecule, origin in zip(molecules, origins, strict=True):
        state = (sorted(molecule.numbers), molecule.charge, molecule.multiplicity)
        if state != (sorted(first.numbers), first.charge, first.multiplicity):
            raise InputError(
                f"{origin} differs from {origins[0]} in atoms, charge or multiplicity, so they are "
                "not conformers of one saddle. Run different reactions as a campaign."
            )
        if molecule.numbers != first.numbers and (config.reaction.isotopes or config.isotopologues):
            raise InputError(
                f"{origin} lists its atoms in another order than {origins[0]}. Isotopes go by "
                "atom number, so use one order."
            )
    dual = config.dual_level
    if dual and dual.engine is None and (len(molecules) > 1 or config.isotopologues):
        raise InputError(
            "dual_level.path_energies belong to one path. With conformers or isotopologues, give "
            "a [dual_level.engine] instead."
        )


def _masses(config: Config, molecule: Molecule, isotopologue: Isotopologue | None) -> Array:
    if isotopologue is None:
        return masses(molecule.numbers, config.reaction.isotopes, "reaction.isotopes")
    where = f'isotopologue "{isotopologue.name}"'
    if config.engine.kind == "recorded" and not isotopologue.source:
        raise InputError(
            f'{where}: other masses have another path, which the "recorded" engine cannot follow. '
            "Give that path as its source."
        )
    return masses(molecule.numbers, config.reaction.isotopes | isotopologue.isotopes, where)


def _check_masses(path: RecordedPath, weights: Array, origin: str) -> None:
    differs = np.flatnonzero(np.abs(path.masses - weights) > 0.02 * weights)
    if len(differs):
        atom = differs[0]
        raise InputError(
            f"{origin}: the path was made with mass {path.masses[atom]:.3f} for atom {atom + 1}, "
            f"but the isotopes give {weights[atom]:.3f}. A path belongs to its masses: correct the "
            "isotopes, or let qpma follow the path."
        )


def _twin(
    context: Context, parent: Track, number: int, isotopologue: Isotopologue, weights: Array
) -> Track:
    """The parent's path for other masses, running the same way. The saddle's Hessian is reused."""
    molecule = parent.saddle.molecule
    if isotopologue.source:
        files = isotopologue.source[number]
        path, origin = read_path(files), source_name(files)
        if path.numbers != molecule.numbers:
            raise InputError(
                f"{origin}: list the atoms of {parent.saddle.origin}, in the same order."
            )
        _check_masses(path, weights, origin)
        twin: Track = GivenTrack(context, path, molecule, files)
        if abs(twin.saddle.energy - parent.saddle.energy) > 2e-5:
            raise InputError(
                f"{origin}: its saddle is not that of {parent.saddle.origin}, as their energies "
                "differ. List the isotopologue's paths in the order of path.source."
            )
        twin.saddle = replace(
            twin.saddle,
            symmetry_number=parent.saddle.symmetry_number,
            mirror_images=parent.saddle.mirror_images,
        )
    else:
        twin = FollowedTrack(context, parent.saddle, weights)
    same_way = _distance_changes(twin) @ _distance_changes(parent) > -1e-9
    twin.start_from(parent.reactant_end if same_way else 1 - parent.reactant_end)
    return twin


def _distance_changes(track: Track) -> Array:
    """How the atoms' distances change with s across the saddle, in any frame."""
    saddle = track.path.saddle
    before, after = (track.path.coordinates[saddle + step].reshape(-1, 3) for step in (-2, 2))
    lengths = [np.linalg.norm(x[:, None] - x, axis=-1) for x in (before, after)]
    return (lengths[1] - lengths[0]).ravel()
