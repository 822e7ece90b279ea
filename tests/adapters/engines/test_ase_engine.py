import gc
from dataclasses import replace

import numpy as np
import pytest
from tblite.interface import Calculator as Tblite
from threadpoolctl import threadpool_info, threadpool_limits

from adapters.engines.build import build_engine
from adapters.engines.settings import AseSettings, engine_settings
from adapters.errors import EngineError, InputError, TransientEngineError
from qpma_core.molecules.molecule import Molecule
from tests.support.engines import CATION, HYDROGEN, TRIPLET, WATER, needs

# Each of these gives the energy 10·charge + multiplicity, in hartree, as far as it knows them.
CALCULATORS = """
import numpy as np
from ase.calculators.calculator import CalculationFailed, Calculator, SCFError
from ase.units import Hartree
from tblite.ase import TBLite
from threadpoolctl import threadpool_info

class Deaf(Calculator):
    implemented_properties = ["energy", "forces"]
    def state(self, atoms):
        return 0, 1
    def calculate(self, atoms, properties, system_changes):
        super().calculate(atoms)
        charge, multiplicity = self.state(self.atoms)
        energy = (10 * charge + multiplicity) * Hartree
        self.results = {"energy": energy, "forces": np.zeros((len(atoms), 3))}

class Signature(Deaf):
    def __init__(self, charge=0, mult=1):
        super().__init__()
        self.state = lambda atoms: (charge, mult)

class Declared(Deaf):
    default_parameters = {"charge": 0, "multiplicity": 1}
    def state(self, atoms):
        return self.parameters.charge, self.parameters.multiplicity

class Moments(Deaf):
    def state(self, atoms):
        unpaired = int(atoms.get_initial_magnetic_moments().sum())
        return int(atoms.get_initial_charges().sum()), unpaired + 1

class Info(Deaf):
    def state(self, atoms):
        return atoms.info["charge"], atoms.info.get("spin", 1)

class InfoIgnored(Deaf):
    def state(self, atoms):
        return 0 * atoms.info["charge"], 1 + 0 * atoms.info["spin"]

class OwnWords(Deaf):
    def state(self, atoms):
        return self.parameters.get("q", 0), self.parameters.get("scf", {}).get("nspin", 0) + 1

class RawArrays(Deaf):
    def state(self, atoms):
        total = lambda name: np.sum(atoms.arrays.get(name, 0))
        return total("initial_charges"), total("initial_magmoms") + 1

class TakesAndIgnores(Deaf):
    def __init__(self, charge=0, multiplicity=1):
        super().__init__()

class ReadsAndIgnores(Deaf):
    def state(self, atoms):
        atoms.get_initial_charges(), atoms.get_initial_magnetic_moments()
        return 0, 1

def function(total_charge, spin_multiplicity):
    return Signature(total_charge, spin_multiplicity)

def fixed():
    return TBLite(charge=-1, verbosity=0)

class Failing(Deaf):
    def state(self, atoms):
        with open(f"{self.directory}/program.log", "w") as log:
            log.write("what happened")
        how = self.parameters.how
        errors = {"node": CalculationFailed, "scf": SCFError, "bug": KeyError}
        if how in errors:
            raise errors[how](how)
        return (np.nan if how == "nan" else 0), 1

def exits_when_made():
    raise SystemExit(0)

class Undeclared(Deaf):
    default_parameters = {"cpcm_solvation": None}
    def state(self, atoms):
        return 0, self.parameters.get("pcm_solvation", 1)

class Threads(TBLite):
    def calculate(self, *args):
        super().calculate(*args)
        pools = [p["num_threads"] for p in threadpool_info() if p["user_api"] == "openmp"]
        self.results["energy"] = max(pools) * Hartree
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own_calculators.py").write_text(CALCULATORS)

    def build(name, **keys):
        settings = engine_settings(calculator=f"own_calculators:{name}", base=tmp_path, **keys)
        return build_engine(settings, tmp_path / "run")

    return build


@pytest.mark.parametrize("molecule", [WATER, CATION, TRIPLET, HYDROGEN])
def test_the_default_is_tblites_gfn2_in_atomic_units(molecule, tmp_path):
    direct = Tblite(
        "GFN2-xTB",
        np.array(molecule.numbers),
        molecule.coordinates,
        molecule.charge,
        molecule.multiplicity - 1,
    )
    direct.set("verbosity", 0)
    direct.set("accuracy", 0.001)
    expected = direct.singlepoint()
    result = build_engine(AseSettings(), tmp_path).compute(molecule, "gradient")
    assert result.energy == pytest.approx(expected["energy"], abs=1e-8)
    assert result.gradient == pytest.approx(expected["gradient"], abs=2e-7)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name, state",
    [
        *((name, "auto") for name in ("Signature", "Declared", "Moments", "Info", "function")),
        ("OwnWords", {"charge": "q", "unpaired": "scf.nspin"}),
        ("RawArrays", "atoms"),
    ],
)
def test_the_state_reaches_the_calculator_for_every_geometry(own, name, state):
    engine = own(name, state=state)
    for molecule in (CATION, TRIPLET, WATER, replace(CATION, charge=-1, multiplicity=4)):
        for stretch in (1.0, 1.1):
            result = engine.compute(molecule.at(molecule.coordinates * stretch), "gradient")
            assert result.energy == pytest.approx(10 * molecule.charge + molecule.multiplicity)


@pytest.mark.parametrize(
    "name", ["Deaf", "InfoIgnored", "OwnWords", "RawArrays", "TakesAndIgnores", "ReadsAndIgnores"]
)
def test_a_state_that_cannot_be_seen_to_arrive_is_refused(own, name):
    engine = own(name)
    assert engine.compute(WATER, "energy").energy == pytest.approx(1)
    for molecule, part in ((CATION, "charge 1"), (CATION, "charge 1"), (TRIPLET, "multiplicity 3")):
        with pytest.raises(InputError, match=f"{part}.*state = "):
            engine.compute(molecule, "gradient")


def test_a_misspelt_argument_does_not_pass_for_the_charge(own):
    with pytest.raises(InputError, match="charge 1"):
        own("OwnWords", state={"charge": "Q"}).compute(CATION, "energy")


@pytest.mark.parametrize("name", ["InfoIgnored", "TakesAndIgnores"])
def test_a_lone_atoms_spin_need_not_change_its_energy(own, name):
    oxygen = replace(HYDROGEN, numbers=(8,), multiplicity=3)
    assert own(name).compute(oxygen, "energy").energy == pytest.approx(1)


def test_an_option_that_the_calculator_names_is_no_typo(own, tmp_path):
    named = own("Undeclared", options={"pcm_solvation": 7})
    assert named.compute(WATER, "energy").energy == pytest.approx(7)
    with pytest.raises(InputError, match="Did you mean `cpcm_solvation`"):
        own("Undeclared", options={"cpcm_salvation": 7}).compute(WATER, "energy")
    gas, solvated = (
        build_engine(engine_settings(options=options), tmp_path).compute(WATER, "energy").energy
        for options in ({}, {"pcm_solvation": 78.4})
    )
    assert solvated < gas - 1e-3


def test_an_exit_before_any_calculation_is_an_error_too(own, tmp_path):
    engine = own("exits_when_made")
    assert not engine.analytic_hessian
    with pytest.raises(EngineError, match="it called exit"):
        engine.compute(WATER, "energy")
    (tmp_path / "leaves.py").write_text("raise SystemExit")
    with pytest.raises(InputError, match="cannot be imported"):
        build_engine(engine_settings(calculator="leaves.py:Surface", base=tmp_path), tmp_path)


def test_a_surface_made_for_its_state_needs_no_telling(own):
    assert own("Deaf", state="built_in").compute(CATION, "energy").energy == pytest.approx(1)


def test_a_state_fixed_inside_a_function_is_noticed(own):
    with pytest.raises(InputError, match="charge = -1 contradicts"):
        own("fixed").compute(WATER, "energy")


@pytest.mark.parametrize(
    "how, kind",
    [("scf", EngineError), *((how, TransientEngineError) for how in ("node", "bug", "nan"))],
)
def test_failures_are_sorted_and_their_files_kept(own, tmp_path, how, kind):
    with pytest.raises(EngineError) as caught:
        own("Failing", options={"how": how}).compute(WATER, "gradient")
    assert type(caught.value) is kind
    message = str(caught.value)
    del caught
    gc.collect()
    (log,) = tmp_path.glob("run/*/program.log")
    assert str(log.parent) in message


def test_scratch_folders_are_separate_and_go_with_their_engines(own, tmp_path):
    engines = [own("Failing", options={"how": "not"}) for _ in range(2)]
    assert [engine.compute(WATER, "energy").energy for engine in engines] == pytest.approx([1, 1])
    assert len(list(tmp_path.glob("run/*/program.log"))) == 2
    del engines
    gc.collect()
    assert not list(tmp_path.glob("run/*"))


def test_an_unconverged_scf_is_an_error(tmp_path):
    engine = build_engine(engine_settings(options={"max_iterations": 2}), tmp_path)
    with pytest.raises(EngineError, match="not converged"):
        engine.compute(WATER, "gradient")


def test_an_scf_that_fails_with_tblites_own_mixing_is_converged_with_a_gentler_one(tmp_path):
    """A triplet oxygen atom far from H₂, along each axis in turn."""
    engine = build_engine(engine_settings(options={"spin_polarization": 1.0}), tmp_path)
    turned = [Molecule((8, 1, 1), np.outer([0, 21.338, 20], axis), 0, 3) for axis in np.eye(3)]
    assert np.ptp([engine.compute(one, "energy").energy for one in turned]) < 1e-6


@pytest.mark.parametrize("threads", [None, 3])
def test_tblite_runs_small_molecules_on_one_thread(own, threads):
    engine = own("Threads", options={"verbosity": 0}, threads=threads)
    with threadpool_limits(2, "openmp"):
        assert engine.compute(WATER, "energy").energy == pytest.approx(threads or 1)
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "openmp"} == {2}


def test_modules_beside_configs_stay_apart_and_shadow_nothing(tmp_path):
    for name in ("Declared", "Deaf"):
        base = tmp_path / name
        (base / "tblite").mkdir(parents=True)
        (base / "tblite" / "ase.py").write_text("raise SystemExit")
        (base / "same_name.py").write_text(f"{CALCULATORS}\nSurface = {name}")
    energies = [
        build_engine(engine_settings(calculator=calculator, base=tmp_path / name), tmp_path)
        .compute(HYDROGEN, "energy")
        .energy
        for name, calculator in (
            ("Declared", "same_name:Surface"),
            ("Deaf", "same_name.py:Surface"),
            ("Deaf", "tblite.ase:TBLite"),
        )
    ]
    assert energies == pytest.approx([2, 1, -0.3935], abs=1e-4)


def test_a_short_name_with_capitals(tmp_path):
    settings = engine_settings(calculator="LJ", options={"sigma": 1.0, "epsilon": 2.0, "rc": 99.0})
    pair = replace(WATER, numbers=(2, 2), coordinates=np.array([[0, 0, 0], [0, 0, 2.1211456]]))
    result = build_engine(settings, tmp_path).compute(pair, "gradient")  # at 2^(1/6) Å
    assert result.energy == pytest.approx(-2 / 27.211386, rel=1e-6)


@pytest.mark.parametrize(
    "name, file, expected",
    [
        ("gaussian", "Gaussian.com", ["\n1 4\n"]),
        ("qchem", "qchem.inp", ["   1 4\n"]),
        ("mopac", "mopac.mop", ["CHARGE=1", "QUARTET"]),
        ("gamess_us", "gamess_us.inp", ["ICHARG=1", "MULT=4"]),
        ("orca", "orca.inp", ["xyz 1 4"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Loaded ASE_")
def test_ases_own_calculators_write_the_state(name, file, expected, tmp_path, monkeypatch):
    from ase.config import cfg

    monkeypatch.setenv("PATH", str(tmp_path))  # so that the input is written and nothing runs
    for variable in ("GAUSSIAN", "MOPAC", "GAMESSUS"):
        monkeypatch.setenv(f"ASE_{variable}_COMMAND", "exit 1")
    parser = type(cfg.parser)()
    parser.read_dict({"orca": {"command": str(tmp_path / "orca")}})
    monkeypatch.setattr(cfg, "parser", parser)
    options = {"userscr": str(tmp_path)} if name == "gamess_us" else {}
    engine = build_engine(engine_settings(calculator=name, options=options), tmp_path)
    with pytest.raises(EngineError, match="kept in"):
        engine.compute(replace(CATION, multiplicity=4), "gradient")
    (written,) = tmp_path.glob(f"*/{file}")
    assert all(text in written.read_text() for text in expected)


@needs("nwchem")
def test_ases_nwchem_calculator_computes_the_cation(tmp_path):
    options = {"theory": "scf", "basis": "sto-3g", "scf": {"uhf": None}}
    engine = build_engine(engine_settings(calculator="nwchem", options=options), tmp_path)
    pyscf = pytest.importorskip("pyscf")
    atoms = list(zip(CATION.numbers, CATION.coordinates.tolist(), strict=True))
    mol = pyscf.M(atom=atoms, unit="Bohr", basis="sto-3g", charge=1, spin=1, verbose=0)
    assert engine.compute(CATION, "gradient").energy == pytest.approx(mol.UHF().kernel(), abs=1e-5)
