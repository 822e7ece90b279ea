"""MP2 and coupled-cluster energies on a converged Hartree–Fock field.

Coupled cluster may be confined to the frozen natural orbitals of MP2, which makes it many times
cheaper; what MP2 gains from the other orbitals is then added (Taube and Bartlett, J. Chem. Phys.
128, 164101, 2008).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import cc, df, mp
from pyscf.data import elements

from adapters.engines.pyscf.options import PyscfOptions
from adapters.engines.pyscf.state import is_unrestricted
from adapters.engines.pyscf.triples import open_shell_triples
from adapters.errors import EngineError
from qpma_core.molecules.molecule import Part

# CCSD's convergence in the energy and in the amplitudes. Natural orbitals and fitted integrals are
# less exact anyway.
_TIGHT = {"conv_tol": 1e-9, "conv_tol_normt": 1e-5}
_LOOSE = {"conv_tol": 2e-6, "conv_tol_normt": 5e-4}


@dataclass(frozen=True)
class Correlated:
    """A correlated energy, as the parts that add up to it."""

    parts: dict[Part, float]  # hartree
    solver: Any  # what gives the gradient
    t1_diagnostic: float | None = None


def correlate(field: Any, options: PyscfOptions) -> Correlated:
    """The energy of `options.method`, which is MP2, CCSD or CCSD(T)."""
    mol = field.mol
    core = min(elements.chemcore(mol), *mol.nelec) if options.frozen_core else 0
    electrons = mol.nelectron - 2 * core
    parts: dict[Part, float] = {"scf": float(field.e_tot), "mp2": 0.0, "ccsd": 0.0, "triples": 0.0}
    if electrons < 2:
        return Correlated(parts, field)
    if options.density_fit == "ri":
        field = _fitted_for_correlation(field)

    frozen, orbitals = core or None, field.mo_coeff
    if options.method == "mp2" or options.natural_orbitals:
        second_order = mp.MP2(field, frozen=frozen)
        needs_amplitudes = bool(options.natural_orbitals) or not options.density_fit
        second_order.kernel(with_t2=needs_amplitudes)
        parts["mp2"] = float(second_order.e_corr)
        if options.method == "mp2":
            return Correlated(parts, second_order)
        frozen, orbitals = second_order.make_fno(thresh=options.natural_orbitals)
        del second_order

    solver = _coupled_cluster(field, frozen, orbitals)
    solver.set(**_LOOSE if options.natural_orbitals or options.density_fit == "ri" else _TIGHT)
    solver.max_cycle = max(options.max_cycles, 50)
    integrals = solver.ao2mo()
    solver.kernel(eris=integrals)
    if not solver.converged:
        raise EngineError("PySCF's CCSD did not converge; raise engine.options.max_cycles.")
    parts["ccsd"] = float(solver.e_corr - solver.emp2)
    if not options.natural_orbitals:
        parts["mp2"] = float(solver.emp2)
    if options.method == "ccsd(t)" and electrons > 2:
        if is_unrestricted(field):
            parts["triples"] = open_shell_triples(solver, integrals)
        else:
            parts["triples"] = float(solver.ccsd_t(eris=integrals))
    return Correlated(parts, solver, _t1_diagnostic(solver.t1, electrons))


def _fitted_for_correlation(field: Any) -> Any:
    """The same field, whose integrals for correlation come from a fitting basis made for that."""
    fitted = field.copy()
    fitted.with_df = df.DF(field.mol, df.make_auxbasis(field.mol, mp2fit=True))
    fitted.get_veff = field.get_veff  # the Fock matrix stays the SCF's
    return fitted


def _coupled_cluster(field: Any, frozen: Any, orbitals: Any) -> Any:
    """PySCF's solver. With density fitting it rebuilds the integrals over four virtual orbitals in
    every iteration, so the plain solver, which keeps them, is taken wherever they fit."""
    solver = cc.CCSD(field, frozen=frozen, mo_coeff=orbitals)
    virtuals = np.max(np.subtract(solver.nmo, solver.nocc))
    blocks = 3 if is_unrestricted(field) else 1
    if blocks * 2e-6 * float(virtuals) ** 4 < field.max_memory:
        plain = cc.uccsd.UCCSD if is_unrestricted(field) else cc.ccsd.CCSD
        solver = plain(field, frozen=frozen, mo_coeff=orbitals)
    return solver


def _t1_diagnostic(t1: Any, electrons: int) -> float:
    """Lee and Taylor's measure of how far one determinant is from describing the molecule."""
    spins = t1 if isinstance(t1, tuple | list) else (t1, t1)
    return float(np.sqrt(sum(np.sum(one**2) for one in spins) / (2 * electrons)))
