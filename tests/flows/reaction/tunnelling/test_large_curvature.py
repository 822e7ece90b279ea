"""Hydrogen between two halogens, where small-curvature tunnelling is far too low."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.units import Bohr, Hartree

from adapters.formats.programs.plain import plain_text
from adapters.formats.structure import read_structure
from adapters.structures import Structure
from flows import WaitingForFiles
from tests.support import reactions
from tests.support.halogens import Noisy, transfer
from tests.support.plainly import run
from tests.support.ratios import in_ratio
from tests.support.reactions import RECORDED, best, calls, note, warning

pytestmark = pytest.mark.slow

TEMPERATURES = [200, 300, 1000]
POLYRATE = [6.9664e-18, 5.453e-16, 7.2906e-13]  # CVT/μOMT of Cl + HCl, from its test suite
CONVERGED = [6.484e-18, 5.170e-16, 7.192e-13]  # by benchmarks/tunnelling/lcg4_reference.py


def muomt(folder, name="Cl-H-Cl", backwards=False):
    config = transfer(folder, name, backwards) | {"temperatures": TEMPERATURES}
    config["rates"]["tunnelling"] = "muomt"
    return config


@pytest.fixture(scope="module")
def chlorine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chlorine")
    return folder, reactions.run(folder, **muomt(folder))


@pytest.fixture(scope="module")
def every(chlorine, tmp_path_factory):
    """The result with every Hessian, and a grid of energies off the path."""
    folder = tmp_path_factory.mktemp("every")
    shutil.copytree(chlorine[0] / "run", folder / "run")
    return run(folder, **muomt(folder), sampling={"strategy": "dense"})


def test_the_rate_is_polyrates_on_few_energies(chlorine):
    result = chlorine[1]
    assert result["best_method"] == "cvt_muomt" and not result["warnings"]
    assert best(result) == in_ratio(POLYRATE, rel=0.1)
    assert best(result) == in_ratio(CONVERGED, rel=0.015)
    assert 3 <= result["cost"]["energies"] <= 12
    assert result["cost"]["energies"] == result["engine_calls"]["off the path"]["energies"]
    assert max(result["estimated_error"], result["path_error"]) < result["total_error"] <= 0.05
    rates = {method: np.array(values) for method, values in result["rates"].items()}
    assert (rates["muvt"] <= rates["icvt"]).all() and (rates["icvt"] <= rates["cvt"]).all()
    assert (rates["cvt_muomt"] >= np.maximum(rates["cvt_sct"], rates["cvt_lct"])).all()


def test_a_second_run_computes_nothing_and_says_the_same(chlorine, tmp_path):
    folder, first = chlorine
    shutil.copytree(folder / "run", tmp_path / "run")
    again = run(tmp_path, **muomt(tmp_path))
    assert calls(tmp_path / "run") == calls(folder / "run")
    assert [again[key] for key in ("rates", "paths", "total_errors")] == [
        first[key] for key in ("rates", "paths", "total_errors")
    ]


def test_every_energy_and_hessian_changes_it_by_less_than_its_error(chlorine, every):
    few = chlorine[1]
    assert every["cost"]["energies"] > 100
    assert (np.abs(best(few) / best(every) - 1) < few["total_errors"]).all()


def test_sct_alone_warns_by_about_how_much_it_is_too_low(every, tmp_path):
    result = run(tmp_path, **transfer(tmp_path), temperatures=TEMPERATURES)
    assert best(result) == in_ratio(every["rates"]["cvt_sct"], rel=result["total_error"])
    assert "off the path" not in result["engine_calls"] and "cvt_muomt" not in result["rates"]
    factor = float(
        re.search(r"too low, by about a factor of (\d+)", warning(result, "lct-left-out"))[1]
    )
    assert 1 / 3 < factor * best(result)[0] / POLYRATE[0] < 3


def test_recorded_hessians_give_the_rest_and_say_what_is_left_out(chlorine):
    folder, first = chlorine
    source = {"source": "run/path.extxyz"}
    settings = {key: muomt(folder)[key] for key in ("rates", "temperatures")}
    result = run(folder, "recorded", path=source, engine=RECORDED, **settings)
    assert result["best_method"] == "cvt_sct" and result["factors"]["cvt_muomt"] is None
    assert result["factors"]["cvt_sct"] == pytest.approx(first["factors"]["cvt_sct"], rel=0.03)
    assert warning(result, "lct-left-out")


def answer(file):
    """As the user's own program would."""
    asked = read_structure(file.with_name("geometry.xyz"))
    atoms = Atoms(asked.numbers, asked.coordinates * Bohr, calculator=Noisy())
    found = [atoms.get_potential_energy() / Hartree]
    if file.parent.name.startswith("hessian"):
        found += [-atoms.get_forces() * Bohr / Hartree]
        found += [atoms.calc.get_hessian(atoms) * Bohr**2 / Hartree]
    file.write_text(plain_text(Structure(asked.numbers, asked.coordinates, 0, 2, *found)))


def test_the_files_engine_asks_for_the_energies_in_one_batch(chlorine):
    folder, first = chlorine
    config = {key: muomt(folder)[key] for key in ("rates", "temperatures")}
    config |= {"path": {"source": "run/path.extxyz"}, "engine": {"kind": "files"}}
    config["sampling"] = {"tolerance": 0.1}
    rounds, result = [], None
    while result is None and len(rounds) < 12:
        try:
            result = run(folder, "by-hand", **config)
        except WaitingForFiles as waiting:
            files = re.findall(r"Save the result as (.*answer\.txt)", str(waiting))
            rounds.append([Path(file).parent.name.split("-")[0] for file in files])
            for file in files:
                answer(Path(file))
    (batch,) = (kinds for kinds in rounds if "energy" in kinds)
    assert 3 < len(batch) <= 40
    assert result["factors"]["cvt_muomt"] == pytest.approx(first["factors"]["cvt_muomt"], rel=0.07)


def test_an_engine_that_fails_off_the_path_does_not_lose_the_run(chlorine, tmp_path):
    config = muomt(tmp_path)
    config["engine"]["calculator"] = "tests.support.halogens:Fragile"
    result = run(tmp_path, **config)
    assert note(result, "lct-engine-failed")
    errors = np.add(result["total_errors"], chlorine[1]["total_errors"])
    assert (np.abs(best(result) / best(chlorine[1]) - 1) < errors).all()


def test_tunnelling_into_excited_states_keeps_detailed_balance(tmp_path):
    forward, reverse = (
        run(tmp_path, str(backwards), **muomt(tmp_path, "Cl-H-Br", backwards))
        for backwards in (False, True)
    )
    assert best(forward)[0] > 1.5 * forward["rates"]["cvt_sct"][0]
    assert best(forward) / best(reverse) == in_ratio(forward["equilibrium_constant"], rel=0.03)


def test_where_it_cannot_matter_it_takes_no_energy(tmp_path):
    result = run(tmp_path, **muomt(tmp_path, "H-Cl-H"))
    assert result["cost"]["energies"] == 0
    assert best(result) == in_ratio(result["rates"]["cvt_sct"], rel=0.01)
