"""The engine's faster routes give what PySCF's own routines give."""

import numpy as np
import pytest
from pyscf import cc, dft, gto, scf

from adapters.engines.build import build_engine
from adapters.engines.pyscf.acceleration import History
from adapters.engines.pyscf.gradient import nuclear_gradient
from adapters.engines.pyscf.quadrature import KeptQuadrature
from adapters.engines.pyscf.triples import open_shell_triples
from adapters.engines.settings import engine_settings
from adapters.errors import InputError
from qpma_core.molecules.molecule import Molecule

BENT = np.array([[0.0, 0.0, 0.0], [0.1, 1.5, 1.2], [0.0, -1.5, 1.1]])
AMINO, WATER = Molecule((7, 1, 1), BENT, 0, 2), Molecule((8, 1, 1), BENT, 0, 1)


def as_mol(molecule, basis="6-31g"):
    atoms = list(zip(molecule.numbers, molecule.coordinates, strict=True))
    return gto.M(atom=atoms, unit="Bohr", basis=basis, spin=molecule.multiplicity - 1, verbose=0)


@pytest.fixture
def compute(tmp_path):
    def compute(molecule, quantity="energy", **options):
        engine = build_engine(engine_settings(kind="pyscf", options=options), tmp_path)
        return engine.compute(molecule, quantity)

    return compute


@pytest.mark.parametrize("functional", ["mpw1k", "m06-2x"])
@pytest.mark.parametrize("molecule", [AMINO, WATER])
def test_kept_quadrature_equals_pyscfs(functional, molecule):
    field = dft.KS(as_mol(molecule), xc=functional)
    field.grids.level = 0
    density = field.get_init_guess()
    expected = field.get_veff(dm=density)
    field._numint = KeptQuadrature()
    found = field.get_veff(dm=density)
    assert field._numint._points is field.grids.coords
    assert found.exc == pytest.approx(expected.exc, abs=1e-10)
    assert np.asarray(found) == pytest.approx(np.asarray(expected), abs=1e-10)


@pytest.mark.parametrize("functional", ["mpw1k", "m06-2x", "cam-b3lyp", "pbe", "svwn"])
@pytest.mark.parametrize("molecule", [AMINO, WATER])
@pytest.mark.parametrize("fitted", [False, True])
def test_the_gradient_equals_pyscfs_with_a_moving_grid(functional, molecule, fitted):
    field = dft.KS(as_mol(molecule), xc=functional)
    field.grids.level = 0
    field = (field.density_fit() if fitted else field).run(conv_tol=1e-6)
    expected = field.nuc_grad_method().set(grid_response=True).kernel()
    assert nuclear_gradient(field) == pytest.approx(expected, abs=1e-10)


def test_the_history_shortens_the_scf_and_leaves_its_solution():
    def field_at(shift):
        return scf.UHF(as_mol(AMINO.at(BENT + shift))).set(conv_tol=1e-11, conv_tol_grad=1e-7)

    start, history = field_at(0).run().make_rdm1(), History()
    for shift in np.random.default_rng(0).normal(scale=0.002, size=(6, 3, 3)):
        accelerated, plain = field_at(shift), field_at(shift).run(start)
        assert history.converge(accelerated, start)
        assert accelerated.e_tot == pytest.approx(plain.e_tot, abs=1e-10)
    assert accelerated.cycles < 0.7 * plain.cycles


def test_a_pi_radical_converges_on_a_coarse_grid_in_any_orientation(compute):
    options = {"method": "mpw1k", "basis": "6-31g", "grid": [35, 110]}
    energies = []
    for axis in np.random.default_rng(1).normal(size=(3, 3)):
        hydroxyl = Molecule((8, 1), np.array([[0, 0, 0], 1.83 * axis / np.linalg.norm(axis)]), 0, 2)
        energies.append(compute(hydroxyl, **options).energy)
    assert np.ptp(energies) < 2e-4


@pytest.mark.parametrize("reference", [scf.UHF, scf.ROHF])
def test_open_shell_triples_equal_pyscfs(reference):
    solver = cc.UCCSD(reference(as_mol(AMINO)).run().to_uhf()).run()
    assert open_shell_triples(solver, solver.ao2mo()) == pytest.approx(solver.ccsd_t(), abs=1e-8)


@pytest.mark.parametrize("molecule", [AMINO, WATER])
def test_fitted_natural_orbitals_approach_exact_coupled_cluster(compute, molecule):
    field = scf.HF(as_mol(molecule, "def2-svp")).run()
    exact = cc.CCSD(field, frozen=1).run()
    options = {"method": "CCSD(T)", "basis": "def2-SVP", "density_fit": "ri"}
    loose, tight = (compute(molecule, **options, natural_orbitals=n) for n in (1e-3, 1e-7))
    assert tight.energy == pytest.approx(exact.e_tot + exact.ccsd_t(), abs=2e-4)
    assert tight.parts["mp2"] == pytest.approx(exact.emp2, abs=2e-4)
    assert tight.parts["triples"] == pytest.approx(exact.ccsd_t(), abs=1e-5)
    assert sum(loose.parts.values()) == loose.energy
    assert loose.parts["mp2"] == pytest.approx(tight.parts["mp2"], abs=1e-9)
    assert tight.parts["triples"] < 1.5 * loose.parts["triples"] < 0
    if molecule is WATER:
        assert tight.t1_diagnostic == pytest.approx(exact.get_t1_diagnostic(), rel=0.02)


def test_fitted_mp2_has_no_gradient_and_says_what_to_remove(compute):
    with pytest.raises(InputError, match="Remove engine.options.density_fit"):
        compute(WATER, "gradient", method="MP2", basis="def2-SVP", density_fit=True)
