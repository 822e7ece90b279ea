"""One calculation with PySCF, from the orbitals of the nearest earlier one."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import dft, gto

from adapters.engines.orbitals import REACH, SavedOrbitals, separation
from adapters.engines.pyscf.acceleration import History
from adapters.engines.pyscf.basis import build_mol
from adapters.engines.pyscf.correlation import correlate
from adapters.engines.pyscf.dispersion import dispersion
from adapters.engines.pyscf.fields import mean_field, refine, rough_field
from adapters.engines.pyscf.functional import check_with_pyscf, functional
from adapters.engines.pyscf.gradient import nuclear_gradient
from adapters.engines.pyscf.hessian import analytic_hessian, by_differences
from adapters.engines.pyscf.options import CORRELATED, PyscfOptions
from adapters.engines.pyscf.state import (
    State,
    broken_symmetry_gain,
    find_state,
    from_small_basis,
    is_unrestricted,
)
from adapters.engines.threads import OpenMP
from adapters.engines.validity import require_finite, require_no_cell, require_possible
from adapters.errors import EngineError, InputError, QpmaError, TransientEngineError
from qpma_core.molecules.molecule import Calculation, Molecule, Quantity
from qpma_core.units import Array

_SERIAL_BELOW = 50  # basis functions; Hartree–Fock on fewer is no work for threads
_SMALL_BASIS = "def2-svp"
# How many times tighter than usual the orbitals are converged. The errors of gradients from
# different starts do not cancel in their differences, while that of an energy is of second order.
_FOR_DIFFERENCES, _FOR_AN_ENERGY = 10.0, 0.05


class PyscfEngine:
    def __init__(
        self, options: PyscfOptions, analytic: bool, threads: int | None, saved: SavedOrbitals
    ) -> None:
        self._options = options
        self._threads = threads
        self._openmp = OpenMP()
        self._saved = saved
        self._last: dict[object, State] = {}  # of the latest species alone
        self._history = History()
        self._term = functional(options.method).term if options.is_dft else None
        self.analytic_hessian = analytic and options.method not in CORRELATED
        if options.is_dft:
            _check_functional(options)

    def compute(self, molecule: Molecule, quantity: Quantity) -> Calculation:
        options = self._options
        require_possible(molecule)
        require_no_cell(molecule, "The PySCF engine")
        if quantity != "energy" and options.method.startswith("ccsd"):
            raise InputError(
                f"The PySCF engine gives {options.method.upper()} energies only. Use it under "
                "[dual_level.engine], with HF, DFT or MP2 under [engine]."
            )
        if quantity != "energy" and options.method == "mp2" and options.density_fit:
            raise InputError(
                "PySCF has no gradient for MP2 with density fitting. Remove "
                "engine.options.density_fit, or use this engine under [dual_level.engine]."
            )
        if quantity == "hessian" and options.method in CORRELATED:
            raise ValueError("this engine's Hessians are built from its gradients")
        mol = build_mol(molecule, options)
        small = mol.nao < _SERIAL_BELOW and not options.is_dft
        try:
            with self._openmp.limit(self._threads or (1 if small else None)):
                added = self._dispersion(mol, quantity)
                result = self._calculate(molecule, mol, quantity)
        except QpmaError:
            raise
        except NotImplementedError as error:
            cure = 'Set engine.hessian = "finite_difference", or choose' * (quantity == "hessian")
            raise InputError(
                f"PySCF has no {quantity} for {options.method} ({error}). "
                f"{cure or 'Choose'} another method."
            ) from error
        except (OSError, MemoryError) as error:
            raise TransientEngineError(f"PySCF failed ({error!r}).") from error
        except Exception as error:
            raise EngineError(f"PySCF failed ({type(error).__name__}: {error}).") from error
        sums = {name: getattr(result, name) + value for name, value in added.items()}
        return require_finite(replace(result, **sums), "PySCF")

    def _dispersion(self, mol: Any, quantity: Quantity) -> dict[str, Any]:
        if (term := self._term) is None:
            return {}
        energy, gradient = dispersion(term, mol)
        added: dict[str, Any] = {"energy": energy}
        if quantity != "energy":
            added["gradient"] = gradient
        if quantity == "hessian":
            hessian = by_differences(mol, lambda moved: dispersion(term, moved)[1])
            added["hessian"] = (hessian + hessian.T) / 2
        return added

    def _solve(self, molecule: Molecule, mol: Any, quantity: Quantity) -> tuple[Any, Any]:
        """The converged field, and its like on a rough grid."""
        species = (tuple(molecule.numbers), molecule.charge, molecule.multiplicity)
        file = self._saved.nearest(molecule)
        known = filter(None, (self._last.get(species), State.read(file) if file else None))
        near = {separation(one.coordinates, molecule.coordinates): one for one in known}
        start = near[min(near)] if near and min(near) <= REACH else None
        tighter = 1.0 if self.analytic_hessian else _FOR_DIFFERENCES
        if quantity == "energy" and self._options.method not in CORRELATED:
            tighter = _FOR_AN_ENERGY
        field = mean_field(mol, self._options, tighter)
        rough = rough_field(field, self._options)
        if species not in self._last:
            self._history = History()
        state, checked = find_state(rough, start, self._options.stability, self._history)
        left = refine(field, rough, state.left, self._history)
        self._last = {species: replace(state.now(field), left=left)}
        self._saved.keep(molecule, self._last[species].to_bytes(), always=checked)
        return field, rough

    def _calculate(self, molecule: Molecule, mol: Any, quantity: Quantity) -> Calculation:
        options = self._options
        if (
            quantity == "energy"
            and options.stability
            and (small := _small_basis(molecule, mol, options))
        ):
            field = rough = from_small_basis(mean_field(mol, options), small)
        else:
            field, rough = self._solve(molecule, mol, quantity)
        spin = float(field.spin_square()[0]) if is_unrestricted(field) else None
        solver, result = field, Calculation(float(field.e_tot), spin_squared=spin)
        if options.method in CORRELATED:
            correlated = correlate(field, options)
            solver, parts = correlated.solver, correlated.parts
            result = replace(
                result,
                energy=sum(parts.values()),
                parts=parts,
                t1_diagnostic=correlated.t1_diagnostic,
            )
        if quantity == "energy":
            return result
        if mol.natm == 1:
            zeros = np.zeros((3, 3)) if quantity == "hessian" else None
            return replace(result, gradient=np.zeros((1, 3)), hessian=zeros)
        result = replace(result, gradient=nuclear_gradient(solver))
        if quantity == "gradient":
            return result

        def gradient(moved: Any) -> Array:
            found = self._calculate(molecule.at(moved.atom_coords()), moved, "gradient")
            return np.asarray(found.gradient)

        # PySCF's Hessian fails on molecules without a β electron, such as H₂⁺.
        hessian = (
            analytic_hessian(field, rough) if min(mol.nelec) else by_differences(mol, gradient)
        )
        result = replace(result, hessian=(hessian + hessian.T) / 2)
        # Not for Hartree–Fock, where nearly every π bond has a broken-symmetry solution.
        if options.is_dft and options.stability and spin is None:
            free = options.model_copy(update={"unrestricted": True})
            gain = broken_symmetry_gain(field, rough_field(mean_field(mol, free), free))
            result = replace(result, broken_symmetry_gain=gain)
        return result


def _small_basis(molecule: Molecule, mol: Any, options: PyscfOptions) -> Any | None:
    """The mean field in a small basis that settles which SCF solution a correlated energy has.

    Extrapolation needs one solution in every basis, and in a large basis the search for the lowest
    would cost more than MP2. None where the two bases have other core potentials.
    """
    if options.density_fit != "ri":
        return None
    cheap = options.model_copy(update={"basis": _SMALL_BASIS, "ecp": None, "conv_tol": 1e-8})
    small = build_mol(molecule, cheap)
    return mean_field(small, cheap) if small.nelectron == mol.nelectron else None


def _check_functional(options: PyscfOptions) -> None:
    check_with_pyscf(options.method)
    named, helium = functional(options.method), gto.M(atom="He 0 0 0", verbose=0)
    trial = dft.RKS(helium, xc=named.xc)
    try:
        dft.libxc.parse_xc(named.xc)
        corrected = trial.do_disp()
    except Exception as error:
        raise InputError(
            f'engine.options.method = "{options.method}" is neither HF, MP2, CCSD, CCSD(T) nor a '
            f"functional that PySCF knows ({error})."
        ) from error
    if corrected:
        try:
            trial.get_dispersion()
        except Exception as error:
            absent = isinstance(error, ImportError) or "pip install" in str(error)
            cure = "Run `pip install pyscf-dispersion`" if absent else "Choose another damping"
            raise InputError(
                f'engine.options.method = "{options.method}": PySCF cannot add this dispersion '
                f"correction ({error}). {cure}."
            ) from error
    if named.term:
        dispersion(named.term, helium)
    if options.grid[1] not in dft.gen_grid.LEBEDEV_NGRID:
        raise InputError(
            f"engine.options.grid: {options.grid[1]} is not the size of a Lebedev grid; "
            "choose from 302, 434, 590, 770 and 974."
        )
