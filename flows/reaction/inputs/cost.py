"""What a run will take, from its size and its rotatable bonds alone, and whether that fits.

The numbers of calls are typical of runs on the shipped and the published saddles.
"""

from dataclasses import dataclass

import psutil

from adapters.engines.build import describe_engine, engine_demand
from adapters.engines.settings import EngineSettings
from adapters.errors import InputError
from flows.config.models import Config
from flows.reaction.inputs.reaction import GivenReaction
from flows.results.numbers import duration
from qpma_core.molecules.bonds import rotamer_count
from qpma_core.molecules.molecule import Molecule

_HESSIANS = 4  # on a path
_PATH = 35  # gradients along a path
_SEARCH = 15  # gradients of one optimisation
_BETWEEN = 150  # gradients of a search from both ends
_STRETCH = 30  # energies in the scans of a hydrogen's stretch, on a path
_LOW, _HIGH = 0.5, 2.0  # the range, relative to the typical figure


@dataclass(frozen=True)
class Calls:
    """The typical numbers of engine calls in a run."""

    hessians: float
    gradients: float  # those inside Hessians included, if these come from differences
    energies: float  # at the path's level
    shape_energies: float  # of the composite for the path's shape
    best_energies: float  # of the best composite, if that is another


def typical_calls(config: Config, given: GivenReaction) -> Calls:
    saddle, capabilities = given.saddles[0], config.engine.capabilities
    molecule, paths = saddle.molecule, float(len(given.saddles))
    if not capabilities.explores:
        return Calls(_HESSIANS * paths, 0, 0, 0, 0)
    conformers = 1.0
    if config.conformers.search and not molecule.boundary:
        conformers = min(max(rotamer_count(molecule) / 1.5, 1), config.conformers.max_refined)
    searches = 2 if saddle.path else 2 + paths  # the two sides, and the saddles
    searches += 2.3 * (conformers - 1)  # the saddle has fewer conformers than each side
    paths = max(paths, min(conformers**0.5, 3))
    hessians = searches + _HESSIANS * paths
    gradients = _SEARCH * searches + _PATH * (paths - 1 if saddle.path else paths)
    if saddle.is_searched_for and not saddle.scheme:  # a SMILES's is found by the scouts
        gradients += _BETWEEN
    if not capabilities.analytic_hessians:
        moving = len(molecule.numbers) - len(molecule.fixed)
        gradients += 0.7 * hessians * (3 * moving if molecule.boundary else 3 * moving - 6)
    energies = _STRETCH * paths if config.rates.anharmonic_stretch else 0
    dual = config.dual_level
    if dual is None or not dual.computes:
        return Calls(hessians, gradients, energies, 0, 0)
    shape = searches + (2 * dual.points + dual.further_points / 2) * paths
    return Calls(hessians, gradients, energies, shape, 2 + 2 * paths if dual.shape else 0)


def calls_text(config: Config, given: GivenReaction) -> str:
    """A range for the engine calls of the run."""
    calls, capabilities = typical_calls(config, given), config.engine.capabilities
    if not capabilities.explores:
        return f"about {_span(calls.hessians)} Hessians, less those that the files hold"
    text = f"about {_span(calls.gradients)} gradients"
    if capabilities.analytic_hessians:
        text += f" and {_span(calls.hessians)} Hessians"
    else:
        text += ", Hessians included"
    if calls.shape_energies:
        text += f"; about {calls.shape_energies:.0f} energies at the higher level"
    return text


def _span(typical: float) -> str:
    return "–".join(f"{float(f'{factor * typical:.2g}'):.0f}" for factor in (_LOW, _HIGH))


def typical_seconds(config: Config, given: GivenReaction) -> float | None:
    """The engines' time on one core; None unless every engine can estimate its own."""
    molecule, calls = given.saddles[0].molecule, typical_calls(config, given)
    own = engine_demand(config.engine, molecule)
    if own is None or config.engine.capabilities.analytic_hessians:
        return None
    seconds = calls.gradients * own.gradient_seconds + calls.energies * own.energy_seconds
    if dual := config.dual_level:
        wanted = [(term, calls.shape_energies) for term in dual.shape_terms]
        wanted += [(term, calls.best_energies) for term in dual.best_terms]
        for term, count in wanted:
            if (demand := engine_demand(term.engine, molecule)) is None:
                return None
            seconds += count * demand.energy_seconds
    return seconds


def time_and_memory(config: Config, given: GivenReaction) -> str | None:
    """Such as "4 min to 16 min on one core, and at least 0.5 GB"; None if that is not known."""
    seconds = typical_seconds(config, given)
    if seconds is None:
        return None
    megabytes = max(_megabytes(engine, given.saddles[0].molecule) for engine in config.engines())
    return (
        f"{duration(_LOW * seconds)} to {duration(_HIGH * seconds)} on one core, and at least "
        f"{_gigabytes(megabytes)} of memory"
    )


def refuse_what_cannot_fit(config: Config, molecule: Molecule) -> None:
    """Raise InputError if a calculation on the saddle needs more memory than it can have."""
    is_here = config.cluster is None or config.cluster.kind == "local"
    machine = psutil.virtual_memory().total / 2**20
    for engine in config.engines():
        needed = _megabytes(engine, molecule)
        if is_here and needed > machine:
            limit = f"this machine has {_gigabytes(machine)}"
            cure = "Run it on a larger machine or a [cluster]"
        elif engine.megabytes and needed > engine.megabytes:
            limit, cure = f"engine.memory is {engine.memory}", "Raise that"
        else:
            continue
        lower = "standard" if config.level == "accurate" else "dft"
        raise InputError(
            f"{describe_engine(engine)} needs at least {_gigabytes(needed)} of memory for the "
            f"saddle's {len(molecule.numbers)} atoms, but {limit}. Nothing was computed. {cure}, "
            f'or take a cheaper level, such as level = "{lower}".'
        )


def _megabytes(engine: EngineSettings, molecule: Molecule) -> float:
    demand = engine_demand(engine, molecule)
    return demand.megabytes if demand else 0.0


def _gigabytes(megabytes: float) -> str:
    return f"{megabytes / 1024:.{int(megabytes < 10_240)}f} GB"
