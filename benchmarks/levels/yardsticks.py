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
import time
from pathlib import Path
from typing import Any

from pyscf import cc, df, dft, gto, mp, scf
from pyscf.data.elements import chemcore

from benchmarks.levels.cost import timed_calls
from benchmarks.levels.measured import measured_reactions

REACTIONS = ("OH + H2", "H + CH4", "OH + CH4")
DFT_ALONE = """
model = "full"
temperatures = {temperatures}
[reaction]
saddle = "saddle.xyz"
multiplicity = {multiplicity}
[engine]
kind = "pyscf"
[engine.options]
method = "MPW1K"
basis = "6-31+G**"
grid = [50, 194]
density_fit = true
conv_tol = 1e-10
[sampling]
tolerance = 0.15
"""


def _mol(species: dict[str, Any], basis: Any) -> Any:
    atoms = list(zip(species["symbols"], species["coordinates"], strict=True))
    return gto.M(atom=atoms, basis=basis, spin=species["multiplicity"] - 1, verbose=0)


def _dft(species: dict[str, Any]) -> Any:
    field = dft.KS(_mol(species, "6-31+G**"), xc="MPW1K").density_fit().set(conv_tol=1e-10)
    field.grids.atom_grid = (50, 194)
    return field


def _correlated(species: dict[str, Any], size: str, coupled_cluster: bool) -> None:
    mol = _mol(species, {"H": f"def2-{size}PP", "default": f"def2-{size}PPD"})
    field = scf.HF(mol).density_fit().run(conv_tol=1e-8)
    if mol.nelectron == 1:
        return
    field.with_df = df.DF(mol, df.make_auxbasis(mol, mp2fit=True))
    second_order = mp.MP2(field, frozen=chemcore(mol) or None)
    second_order.kernel(with_t2=coupled_cluster)
    if coupled_cluster:
        frozen, orbitals = second_order.make_fno(thresh=1e-4)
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
        _correlated(species, "QZV", coupled_cluster=False)
        _correlated(species, "TZV", coupled_cluster=True)
    return time.process_time() - start


def other_installation_seconds(command: Path, result: dict[str, Any], folder: Path) -> float:
    saddle = next(one for one in result["species"] if one["role"] == "saddle")
    folder.mkdir(parents=True)
    _mol(saddle, "sto-3g").tofile(str(folder / "saddle.xyz"))
    (folder / "reaction.toml").write_text(DFT_ALONE.format(**result | saddle))
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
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
            seconds.append(
                other_installation_seconds(args.other, result, args.out / "other" / name)
            )
        print(f"| {reaction.name} |", *(f"{one / 60:.1f} |" for one in seconds), flush=True)


if __name__ == "__main__":
    main()
