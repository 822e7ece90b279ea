"""The processor time of three runs at the level `standard`, beside that of two other ways.

    python -m benchmarks.levels.yardsticks [--out runs/measured] [--other PATH/TO/qpma]

Both start from the finished runs of `benchmarks.levels.measured`, and so are spared some work.

- Plain TST with PySCF alone repeats the gradients of the saddle's search. The saddle and each
  molecule, which is given at its minimum, then get an analytic Hessian and the level's energies.
- Another installation of qpma is given the converged saddle, and runs the DFT part alone.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from pyscf import cc, df, dft, gto, mp, scf
from pyscf.data.elements import chemcore

from benchmarks.levels.cost import timed_calls
from benchmarks.levels.measured import measured_reactions
from flows.config.recipes import RECIPES
from flows.config.writing import toml_text

REACTIONS = ("OH + H2", "H + CH4", "OH + CH4")
STANDARD = RECIPES["standard"]


def _mol(species: dict[str, Any], basis: Any) -> Any:
    atoms = list(zip(species["symbols"], species["coordinates"], strict=True))
    return gto.M(atom=atoms, basis=basis, spin=species["multiplicity"] - 1, verbose=0)


def _dft(species: dict[str, Any]) -> Any:
    options = STANDARD.engine["options"]
    field = dft.KS(_mol(species, options["basis"]["default"]), xc=options["method"]).density_fit()
    field.grids.atom_grid = options["grid"]
    return field.set(conv_tol=options["conv_tol"])


def _correlated(species: dict[str, Any], options: dict[str, Any]) -> None:
    mol, coupled_cluster = _mol(species, options["basis"]), options["method"] == "CCSD(T)"
    field = scf.HF(mol).density_fit().run(conv_tol=options["conv_tol"])
    if mol.nelectron == 1:
        return
    field.with_df = df.DF(mol, df.make_auxbasis(mol, mp2fit=True))
    second_order = mp.MP2(field, frozen=chemcore(mol) or None)
    second_order.kernel(with_t2=coupled_cluster)
    if coupled_cluster:
        frozen, orbitals = second_order.make_fno(thresh=options["natural_orbitals"])
        solver = cc.CCSD(field, frozen=frozen, mo_coeff=orbitals)
        solver.run(conv_tol=2e-6, conv_tol_normt=5e-4).ccsd_t()


def plain_pyscf_seconds(result: dict[str, Any], search: list[dict[str, Any]]) -> float:
    start = time.process_time()
    saddle = next(one for one in result["species"] if one["role"] == "saddle")
    scanner = _dft(saddle).nuc_grad_method().as_scanner()
    for step in search:
        scanner(scanner.mol.set_geom_(step["coordinates"].reshape(-1, 3), "bohr", inplace=False))
    for species in result["species"]:
        field = scanner.base if species is saddle else _dft(species).run()
        if len(species["symbols"]) > 1:
            field.Hessian().kernel()
        for term in STANDARD.dual_level["terms"]:
            _correlated(species, term["engine"]["options"])
    return time.process_time() - start


def other_installation_seconds(command: Path, result: dict[str, Any]) -> float:
    saddle = next(one for one in result["species"] if one["role"] == "saddle")
    options = STANDARD.engine["options"]
    config = {
        "model": "full",
        "temperatures": result["temperatures"],
        "reaction": {"saddle": "saddle.xyz", "multiplicity": saddle["multiplicity"]},
        "engine": {"kind": "pyscf", "options": options | {"basis": options["basis"]["default"]}},
        "sampling": {"tolerance": STANDARD.tolerance},
    }
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        _mol(saddle, "sto-3g").tofile(f"{folder}/saddle.xyz")
        Path(folder, "reaction.toml").write_text(toml_text(config, Path(folder)))
        arguments = [command.absolute(), "run", "reaction.toml", "--direct", "--out", "run"]
        subprocess.run(arguments, cwd=folder, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("runs/measured"))
    parser.add_argument("--other", type=Path, help="the command of another installation")
    args = parser.parse_args()
    print(
        "| Minutes | The whole run | TST with PySCF alone | The other's DFT |\n" + "|---" * 4 + "|"
    )
    for reaction in (one for one in measured_reactions() if one.name in REACTIONS):
        name = reaction.folder_name
        result = json.loads((args.out / "standard" / f"{name}.json").read_text())
        search = [one for one in timed_calls(args.out, name) if one["stage"] == "saddle"]
        seconds = [result["seconds"], plain_pyscf_seconds(result, search)]
        if args.other:
            seconds.append(other_installation_seconds(args.other, result))
        print(f"| {reaction.name} |", *(f"{one / 60:.2f} |" for one in seconds), flush=True)


if __name__ == "__main__":
    main()
