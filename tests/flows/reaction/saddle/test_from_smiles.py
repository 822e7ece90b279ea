"""Rates from a reaction SMILES, species as SMILES, and the direction of a reaction."""

import json
import shutil

import pytest

import qpma
from adapters.store import records
from flows import InputError
from flows.cli import main
from flows.config.loading import load_config
from flows.outputs import skipping
from tests.conftest import ROOT
from tests.support.ratios import in_ratio
from tests.support.reactions import SADDLES, best, calls, note, run, warning

pytestmark = pytest.mark.slow

BRIEF = {"sampling": {"max_hessians": 1}, "temperatures": [500]}
DEHYDRATION = str(ROOT / "tests" / "data" / "between" / "ethanol-dehydration.xyz")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs qpma in an empty folder, and returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments):
        with skipping("report.html", "figures"):
            code = main(list(arguments))
        return code, "".join(capsys.readouterr())

    return run_command


def test_a_smiles_gives_its_saddles_rate_and_a_config_that_resumes(command, tmp_path):
    assert command("run", "C#N>>[C-]#[NH+]", "-T", "1000", "--level", "quick", "--direct")[0] == 0
    folder = tmp_path / "runs" / "HCN_to_HNC"
    result, spent = json.loads((folder / "result.json").read_text()), calls(folder)
    known = {"saddle": str(SADDLES / "hcn-to-hnc.xyz"), "reactants": "C#N"}
    expected = run(tmp_path, "known", level="quick", temperatures=[1000], reaction=known)
    assert result["rates"]["tst"] == in_ratio(expected["rates"]["tst"], rel=0.01)
    assert "breaks C1–H3, and forms N2–H3" in note(result, "mechanism")
    assert command("run", str(folder / "config.toml"), "--direct")[0] == 0
    assert calls(folder) == spent


def test_the_lower_mechanism_is_taken_unless_a_map_asks_for_another(tmp_path):
    """Ethyl formate gives its hydrogen to the carbonyl oxygen, through a ring of six atoms."""
    texts = {"free": "CCOC=O>>C=C.O=CO", "mapped": "CC[O:3]C=O>>C=C.O=C[OH:3]"}
    free, mapped = (
        run(tmp_path, out, reaction={"smiles": text}, **BRIEF) for out, text in texts.items()
    )
    assert "forms O5–H" in note(free, "mechanism") and "of 2 mechanisms" in note(free, "mechanism")
    assert "forms O3–H" in note(mapped, "mechanism")
    assert mapped["barriers"]["electronic"] > free["barriers"]["electronic"] + 10


def test_open_stereochemistry_is_chosen_and_said_and_stated_is_obeyed(tmp_path):
    texts = {"open": "FCC(F)F>>FC=CF.F", "e": "FCC(F)F>>F/C=C/F.F", "z": "FCC(F)F>>F/C=C\\F.F"}
    results = {
        out: run(tmp_path, out, reaction={"smiles": text}, **BRIEF) for out, text in texts.items()
    }
    open_one = results.pop("open")
    assert [one["products"][0]["smiles"] for one in results.values()] == ["F/C=C/F", "F/C=C\\F"]
    lower, higher = sorted(results.values(), key=lambda one: one["barriers"]["electronic"])
    assert open_one["rates"]["tst"] == in_ratio(lower["rates"]["tst"], rel=0.02)
    assert lower["products"][0]["smiles"] in note(open_one, "stereochemistry-chosen")
    assert higher["products"][0]["smiles"] in warning(open_one, "other-stereoisomers-react")
    assert not warning(lower, "other-stereoisomers-react")


def test_a_level_without_the_barrier_says_which_to_try():
    with pytest.raises(InputError, match='no barrier at GFN2-xTB.*level = "dft"'):
        qpma.rate("[OH].[H][H]>>O.[H]", temperatures=300, level="quick")


def test_a_slow_engine_starts_from_the_scouts_sketch_and_minimises_no_complex(tmp_path):
    engine = {"kind": "pyscf", "options": {"method": "HF", "basis": "3-21G"}}
    result = run(tmp_path, reaction={"smiles": "[H].[H][2H]>>[H][H].[2H]"}, engine=engine, **BRIEF)
    assert result["barriers"]["reaction_energy"] == pytest.approx(0, abs=1e-3)
    assert [one["smiles"] for one in result["products"]] == ["[H][H]", "[2H]"]
    spent = {stage: own["gradients"] for stage, own in result["engine_calls"].items()}
    assert spent["saddle"] <= 10 and spent["minima"] <= 20


def test_molecules_that_the_path_shows_parting_need_no_descent(tmp_path, monkeypatch):
    """A folder with the descents in it gives the same rate, and is resumed without a call."""
    engine = {"kind": "pyscf", "options": {"method": "HF", "basis": "3-21G"}}
    config = {"reaction": {"smiles": "[Cl].[H][H]>>Cl.[H]"}, "engine": engine} | BRIEF

    def descended(out):
        lines = (tmp_path / out / "records" / "all.jsonl").read_bytes().split(b"\n")
        made = [records.decode(line) for line in lines if line]
        return any(one.get("stage") == "minima" and len(one["numbers"]) == 3 for one in made)

    direct = run(tmp_path, "direct", **config)
    with monkeypatch.context() as patch:
        patch.setattr("flows.reaction.sides.ends.is_coming_apart", lambda *_: False)
        with_descents = run(tmp_path, "descents", **config)
    assert descended("descents") and not descended("direct")
    assert best(direct) / best(with_descents) == pytest.approx(1, abs=1e-3)
    spent = calls(tmp_path / "descents")
    run(tmp_path, "descents", **config)
    assert calls(tmp_path / "descents") == spent


def test_a_saddle_runs_uphill_by_its_direction_by_reverse_or_by_a_smiles(command, tmp_path):
    reaction = {"saddle": DEHYDRATION, "separate_molecules": True}
    downhill = run(tmp_path, reaction=reaction, **BRIEF)
    assert len(downhill["reactants"]) == 2
    (tmp_path / "c.toml").write_text(
        f'temperatures = 500\n[reaction]\nsaddle = "{DEHYDRATION}"\nseparate_molecules = true\n'
        "[sampling]\nmax_hessians = 1"
    )
    shutil.copytree(tmp_path / "run", tmp_path / "runs" / "c-reverse")
    command("run", "c.toml", "--reverse", "--direct")
    for uphill in (
        json.loads((tmp_path / "runs" / "c-reverse" / "result.json").read_text()),
        run(tmp_path, reaction=reaction | {"direction": "uphill"}, **BRIEF),
    ):
        assert uphill["rate_unit"] == "1/s"
        assert uphill["rates"]["tst"] == in_ratio(downhill["reverse"]["rates"]["tst"], rel=1e-6)
    named = run(tmp_path, reaction=reaction | {"reactants": ["CCO"]}, **BRIEF)
    assert named["reaction"]["smiles"] == "CCO>>C=C.O"


def test_a_declared_smiles_of_the_other_isomer_is_refused(tmp_path):
    folder = ROOT / "tests" / "data" / "between"
    between = [str(folder / f"{isomer}-methyldiazene.xyz") for isomer in "ez"]
    with pytest.raises(InputError, match="stereoisomer"):
        run(tmp_path, reaction={"between": between, "reactants": "[H]/N=N\\C"}, **BRIEF)


def test_a_campaign_computes_a_species_once_whether_it_is_declared_or_not(command, tmp_path):
    saddle = SADDLES / "hcn-to-hnc.xyz"
    (tmp_path / "t.csv").write_text(f"name,saddle,smiles\na,{saddle},\nb,,C#N>>[C-]#[NH+]\n")
    (tmp_path / "c.toml").write_text('temperatures = 1000\n[campaign]\ntable = "t.csv"')
    assert command("campaign", "c.toml", "--direct", "--out", "out")[0] == 0
    assert len(list((tmp_path / "out" / "shared-species").iterdir())) == 2
    first, second = (json.loads((tmp_path / "out" / n / "result.json").read_text()) for n in "ab")
    assert first["barriers"]["reaction_energy"] == -second["barriers"]["reaction_energy"]


def test_init_and_check_take_a_smiles_and_its_reverse(command, tmp_path):
    assert command("init", "C=C/C=C\\C>>C=C/C=C\\C")[0] == 0
    config = load_config(next(tmp_path.glob("*.toml")))
    assert (config.reaction.smiles, config.level) == ("C=C/C=C\\C>>C=C/C=C\\C", "standard")
    code, printed = command("check", "-T", "300", "[O].C>>[OH].[CH3]", "--reverse")
    assert code == 0 and "OH+CH3_to_O+CH4" in printed and "multiplicity 3" in printed


def test_half_a_smiles_is_blamed_on_the_shell_and_a_file_goes_first(command, tmp_path):
    code, printed = command("run", "C.[OH]")
    assert code == 2 and "in quotes" in printed and not (tmp_path / "runs").exists()
    shutil.copy(SADDLES / "reactants" / "chloromethane.xyz", tmp_path / "CO")
    (tmp_path / "c.toml").write_text(
        f'[reaction]\nsaddle = "{SADDLES}/chloride-chloromethane-sn2.xyz"\n'
        'reactants = ["CO", "[Cl-]"]'
    )
    from_file, drawn = load_config(tmp_path / "c.toml").reaction.reactants
    assert (from_file.file[0].file.name, drawn.smiles) == ("CO", "[Cl-]")


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ('smiles = "CCO>>CCO"', [], "the same molecules on both sides"),
        ('smiles = "c1ccccc1>>C#C.C#C.C#C"\ncharge = 1', [], "has the charge 0"),
        ('smiles = "CCCCCCCCCC>>C=C.C=C.C=C.C=C.C=C.[H][H]"', [], "is not one step"),
        ('smiles = "CCO>>C=C.O"\ndirection = "uphill"', [], "for a saddle alone"),
        ('smiles = "CCO>>C=C.O"\nsaddle = "c.toml"', [], "Keep one"),
        ('smiles = "CCO>>C=C.O"\nfixed = [1]', [], "Give geometries"),
        ('smiles = "CCO>>C=C.O"\nisotopes = { 4 = "D" }', ["--reverse"], "other atoms"),
        ('smiles = "CCO>>C=C.O"\n[[scouts]]\nkind = "none"', [], "that qpma can run by itself"),
    ],
)
def test_bad_input_is_refused_before_any_calculation(command, tmp_path, table, flags, words):
    (tmp_path / "c.toml").write_text(f"[reaction]\n{table}")
    code, printed = command("check", "c.toml", *flags)
    assert code == 2 and words in printed
