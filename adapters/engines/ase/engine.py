"""Any ASE calculator as an engine."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators import calculator as ase_errors
from ase.calculators.names import builtin
from ase.units import Bohr, Hartree

from adapters.engines.ase import hessian as ase_hessian
from adapters.engines.ase import state as ase_state
from adapters.engines.ase import tblite_options
from adapters.engines.ase.atoms import USUAL_BOX, asks_for_a_cell, set_cell, to_atoms, watch
from adapters.engines.ase.exits import CalculatorExited, exits_as_errors
from adapters.engines.ase.lookup import TBLITE, check_present, load, locate
from adapters.engines.ase.scratch import Scratch
from adapters.engines.options import refuse_misspelt
from adapters.engines.protocol import Credits
from adapters.engines.remarks import Remark, Remarks
from adapters.engines.settings import AseSettings, StateKeywords
from adapters.engines.threads import OpenMP
from adapters.engines.validity import require_finite, require_possible
from adapters.errors import EngineError, InputError, QpmaError, TransientEngineError
from adapters.level import Level
from qpma_core.molecules.molecule import Calculation, Molecule, Quantity
from qpma_core.precision import rounding_step
from qpma_core.units import Array

_SERIAL_BELOW = 100  # atoms; for fewer, tblite's threads cost more than they gain
_STATELESS = {*builtin, *(f"ase.calculators.{name}" for name in builtin)}
# tblite's SCF is tried again with these, which change how it converges and not to what.
# A short memory converges as often as a long one, and is far faster.
_GENTLER_MIXING = {"mixer_damping": 0.1, "mixer_memory": 30, "max_iterations": 400}
_BAD_SETUP = (ase_errors.CalculatorSetupError, ase_errors.PropertyNotImplementedError)
_WILL_NOT_PASS = (ase_errors.SCFError, FileNotFoundError, PermissionError)
_COARSE = 1e-5  # hartree between neighbouring energies: 1% in a rate at room temperature
_HYDROGEN = Molecule((1, 1), np.array([[0, 0, 0], [0, 0, 1.4]]), 0, 1)


class AseEngine:
    """An ASE calculator as an engine. It keeps one for the molecule and state last asked for."""

    def __init__(self, settings: AseSettings, workdir: Path) -> None:
        check(settings, None)
        reference = locate(settings)
        self._settings = settings
        self._name = reference.name
        self._factory = load(reference)
        self._keywords = ase_state.find_keywords(settings, self._factory)
        self._moments = ase_state.takes_moments(self._factory)
        self._options = settings.options
        if self._name == TBLITE:
            complete = tblite_options.complete(settings.options)
            self._options = tblite_options.with_solvent(complete, settings.solvent)
        self._workdir = workdir
        self._remarks = Remarks(workdir, identity(settings))
        self._coarsest = _COARSE  # the largest rounding of an energy so far
        self._doublet_checked = False
        self._scratch = Scratch(workdir)
        self._openmp = OpenMP()
        self._calculator: Any = None
        self._built_for: object = None
        self._states_set_up: set[object] = set()
        self._box = settings.box
        self._hessian_fits: bool | None = None  # the calculator's own; None until it is tried

    @cached_property
    def analytic_hessian(self) -> bool:
        if self._settings.hessian != "analytic":
            return False
        if isinstance(self._factory, type):
            return ase_hessian.offers_hessian(self._factory)
        try:  # only what a function makes can tell
            with exits_as_errors(self._name):
                calculator = self._calculator or self._construct(_HYDROGEN)
        except (InputError, CalculatorExited):
            return False
        return ase_hessian.offers_hessian(calculator)

    def compute(self, molecule: Molecule, quantity: Quantity) -> Calculation:
        if quantity == "hessian" and not self.analytic_hessian:
            raise ValueError("this engine's Hessians are built from its gradients")
        require_possible(molecule)
        try:
            with exits_as_errors(self._name):
                result = self._calculate(molecule, quantity)
            self._check_precision(result.energy)
            return result
        except Exception as error:
            self._built_for = None
            kept = self._scratch.keep()
            if isinstance(error, QpmaError):
                raise type(error)(f"{error}{kept}") from error
            raise self._translate(error, kept) from error

    def _calculate(self, molecule: Molecule, quantity: Quantity) -> Calculation:
        species = (tuple(molecule.numbers), molecule.charge, molecule.multiplicity)
        if species == self._built_for:
            result = self._evaluate(self._calculator, molecule, quantity)
        else:
            result = self._first(molecule, quantity)
            self._built_for = species
        if quantity == "hessian":
            result = replace(result, hessian=self._hessian(molecule))
        return require_finite(result, self._name)

    def _first(self, molecule: Molecule, quantity: Quantity) -> Calculation:
        """Compute with a new calculator, and make sure that the state has reached it."""
        self._built_for = None
        self._scratch = Scratch(self._workdir)  # no restart from another molecule's files
        check(self._settings, molecule)
        needed = ase_state.still_needed(self._settings, self._keywords, molecule)
        doublet = not self._doublet_checked and ase_state.is_doubtful_doublet(
            self._settings, self._factory, molecule
        )
        with watch() as read:
            result = self._start(molecule, quantity, watched=bool(needed) or doublet)
        if missed := needed - read:
            raise ase_state.cannot_pass(self._name, missed, molecule)
        if doubted := ase_state.unproven(self._settings, self._factory, molecule):
            if ignored := {p for p in doubted if not self._responds(molecule, p, result.energy)}:
                raise ase_state.cannot_pass(self._name, ignored, molecule)
            self._calculator = self._construct(molecule)  # it may be one object for all states
        if doublet:
            told = "multiplicity" in read or self._keywords.multiplicity or self._keywords.unpaired
            self._check_doublet(molecule, result.energy, bool(told))
        return result

    def _check_doublet(self, molecule: Molecule, energy: float, told: bool) -> None:
        """Remark on a radical whose energy does not depend on its spin.

        That is right for a surface that was made for this radical, and wrong for a model that was
        trained on closed shells. The user's own module is more likely the first.
        """
        self._doublet_checked = True
        if told:
            responds = self._responds(molecule, "multiplicity", energy)
            self._calculator = self._construct(molecule)
            if responds:
                return
        found = "gives a doublet and a quartet one energy" if told else "takes no spin"
        doubtful = told or ase_state.is_installed(self._factory)
        self._remarks.add(
            Remark(
                "spin_ignored" if doubtful else "spin_not_told",
                f"The reaction has a radical, and {self._name} {found}. A model of closed shells, "
                "such as ANI or the default AIMNet2, gives wrong barriers for radicals: choose one "
                "that was trained on them. If its surface was made for this state, set "
                'engine.state = "built_in".',
            )
        )

    def _check_precision(self, energy: float) -> None:
        step = rounding_step(energy)
        if step > self._coarsest:
            self._coarsest = step
            message = (
                f"{self._name} gives energies in single precision, which here are {step:.1e} "
                "hartree apart. Run the model in double precision: `model.double()` in PyTorch, or "
                'an option such as default_dtype = "float64".'
            )
            self._remarks.add(Remark("single_precision", message, step))

    def _start(self, molecule: Molecule, quantity: Quantity, watched: bool) -> Calculation:
        """Compute with a new calculator, in a box from now on if it fails for want of a cell."""
        self._calculator = self._construct(molecule)
        try:
            return self._evaluate(self._calculator, molecule, quantity, watched)
        except Exception as error:
            if self._box or isinstance(error, QpmaError) or not asks_for_a_cell(error):
                raise
        self._box = USUAL_BOX
        try:
            return self._start(molecule, quantity, watched)
        except Exception:
            self._box = None
            raise

    def _responds(self, molecule: Molecule, part: str, energy: float) -> bool:
        """Whether the energy depends on `part`: some calculators take it and then ignore it."""
        for other in ase_state.other_states(molecule, part):
            try:
                found = self._evaluate(self._construct(other), other, "energy")
            except Exception:  # it took the other state for what it was, and could not do it
                return True
            if abs(found.energy - energy) > 1e-6:
                return True
        return False

    def _hessian(self, molecule: Molecule) -> Array:
        """The calculator's own Hessian, or central differences if that did not fit its forces."""

        def gradient(moved: Molecule) -> Array:
            return np.asarray(self._evaluate(self._calculator, moved, "gradient").gradient)

        if self._hessian_fits is not False:
            atoms = self._atoms(molecule, watched=False)
            atoms.calc = self._calculator
            with self._openmp.limit(self._settings.threads):
                atoms.get_forces()  # some give the Hessian of the atoms that they last saw
                hessian = ase_hessian.own_hessian(self._calculator, atoms)
            if hessian is not None and self._hessian_fits is None:
                self._hessian_fits = ase_hessian.fits_gradients(hessian, molecule, gradient)
            if hessian is not None and self._hessian_fits:
                return hessian
        return ase_hessian.by_differences(molecule, gradient)

    def _atoms(self, molecule: Molecule, watched: bool) -> Atoms:
        atoms = to_atoms(molecule, moments=self._moments, watched=watched)
        set_cell(atoms, molecule, self._box)
        return atoms

    def _construct(self, molecule: Molecule, **changes: Any) -> Any:
        arguments = ase_state.with_state(self._options, self._factory, self._keywords, molecule)
        state = (tuple(molecule.numbers), molecule.charge, molecule.multiplicity)
        try:
            calculator = (self._settings.live or self._factory)(**arguments | changes)
        except Exception as error:
            if state in self._states_set_up:  # so the options are not to blame
                raise
            raise InputError(
                f'engine.calculator = "{self._name}" cannot be set up '
                f"({type(error).__name__}: {error}). Check engine.options and its installation."
            ) from error
        self._states_set_up.add(state)
        if not hasattr(calculator, "get_potential_energy"):
            raise InputError(
                f'engine.calculator = "{self._name}" is not an ASE calculator: what it makes has '
                "no get_potential_energy."
            )
        defaults = getattr(calculator, "default_parameters", None) or {}
        declared = [*defaults, *filter(None, self._keywords.model_dump().values())]
        if tblite_options.is_tblite(calculator):
            declared += tblite_options.SOLVATION
        refuse_misspelt(self._options, declared, self._name, type(calculator))
        parameters = getattr(calculator, "parameters", None)
        if isinstance(parameters, dict) and self._settings.state != "built_in":
            ase_state.refuse_contradiction(
                parameters, self._keywords, molecule, f"{self._name}: its parameter "
            )
        if self._settings.live and getattr(calculator, "results", None):
            calculator.results = {}  # ASE would serve them for another state of the same geometry
        if self._name != TBLITE and not self._settings.live and hasattr(calculator, "directory"):
            calculator.directory = self._scratch.folder
        return calculator

    def _evaluate(
        self, calculator: Any, molecule: Molecule, quantity: Quantity, watched: bool = False
    ) -> Calculation:
        try:
            return self._attempt(calculator, molecule, quantity, watched)
        except ase_errors.CalculationFailed as error:
            if self._name != TBLITE or "converge" not in str(error):
                raise
            gentler = _GENTLER_MIXING | {
                key: self._options[key] for key in _GENTLER_MIXING if key in self._options
            }
            return self._attempt(self._construct(molecule, **gentler), molecule, quantity, watched)

    def _attempt(
        self, calculator: Any, molecule: Molecule, quantity: Quantity, watched: bool
    ) -> Calculation:
        atoms = self._atoms(molecule, watched)
        threads = self._settings.threads
        if tblite_options.is_tblite(calculator):
            calculator.reset()
            if threads is None and len(atoms) < _SERIAL_BELOW:
                threads = 1
        atoms.calc = calculator
        with self._openmp.limit(threads):
            # Forces first: a program that is run for them gives the energy in the same run.
            forces = None if quantity == "energy" else np.array(atoms.get_forces(), dtype=float)
            energy = float(atoms.get_potential_energy()) / Hartree
        if forces is not None and forces.shape != (len(atoms), 3):
            raise EngineError(
                f"{self._name} returned forces of shape {forces.shape} for {len(atoms)} atoms."
            )
        if forces is not None and self._box and molecule.cell is None and not molecule.fixed:
            forces -= forces.mean(axis=0)  # it is centred, so its energy has no such slope
        gradient = None if forces is None else forces * (-Bohr / Hartree)
        return require_finite(Calculation(energy, gradient), self._name)

    def _translate(self, error: Exception, kept: str) -> QpmaError:
        cause = f"({type(error).__name__}: {str(error).strip()})"
        if isinstance(error, (*_BAD_SETUP, NotImplementedError)):
            return InputError(
                f"{self._name} cannot do this calculation {cause}. Check engine.calculator and "
                f"engine.options.{kept}"
            )
        message = f"{self._name} failed {cause}.{kept}"
        if self._name == TBLITE and isinstance(error, ase_errors.CalculatorError):
            hint = " Check the geometry and the state, or raise options.electronic_temperature."
            return EngineError(message + hint)
        if isinstance(error, _WILL_NOT_PASS):
            return EngineError(message)
        return TransientEngineError(message)


build = AseEngine


def identity(settings: AseSettings) -> dict[str, Any]:
    reference = locate(settings)
    options = settings.options
    if reference.name == TBLITE:
        options = tblite_options.complete(options)
        options = {k: v for k, v in options.items() if k not in tblite_options.INCIDENTAL}
    found: dict[str, Any] = {"calculator": reference.name, "options": options}
    if settings.box is not None:
        found["box"] = settings.box
    if settings.hessian != "analytic":
        found["hessian"] = settings.hessian
    if reference.live:
        found["live"] = reference.live.parameters
    if reference.file is not None:
        found["source"] = reference.source_digest()
    if isinstance(settings.state, StateKeywords):
        found["state"] = settings.state.model_dump(exclude_none=True)
    return found


def check(settings: AseSettings, molecule: Molecule | None) -> None:
    reference = locate(settings)
    check_present(reference)
    if "directory" in settings.options:
        raise InputError(
            "engine.options.directory would make calculations overwrite each other's files; "
            "remove it. Each gets a scratch folder inside the run folder."
        )
    keywords = settings.state if isinstance(settings.state, StateKeywords) else StateKeywords()
    if reference.light:
        factory = load(reference)
        keywords = ase_state.find_keywords(settings, factory)
        if reference.name == TBLITE:
            solvated = tblite_options.with_solvent(settings.options, settings.solvent)
            tblite_options.check(solvated, factory, molecule)
    if molecule is None:
        return
    require_possible(molecule)
    ase_state.refuse_contradiction(settings.options, keywords, molecule, "engine.options.")
    needed = ase_state.still_needed(settings, keywords, molecule)
    if needed and reference.name.partition(":")[0] in _STATELESS:
        raise ase_state.cannot_pass(reference.name, needed, molecule)


def remarks(settings: AseSettings, workdir: Path) -> list[Remark]:
    found = Remarks(workdir, identity(settings)).all()
    if settings.state == "built_in":
        return [remark for remark in found if remark.subject == "single_precision"]
    return found


def level(settings: AseSettings) -> Level | None:
    if locate(settings).name == TBLITE:
        return Level(tblite_options.complete(settings.options)["method"])
    return None


def describe(settings: AseSettings) -> str:
    method = level(settings)
    return f"{method} (tblite)" if method else f"{locate(settings).name} (ASE)"


def credits(settings: AseSettings) -> Credits:
    if settings.is_tblite:
        return Credits(
            programs=("tblite",), through_ase=True, packages=("tblite",), solvation="ALPB"
        )
    name = locate(settings).name
    package = name.partition(":")[0].partition(".")[0]
    return Credits(calculator=name, through_ase=True, packages=(package,))
