"""The reactions of the Hessian benchmark, and which of them were kept out of the tuning."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ase.io import read
from reference_data import reference_folder

ROOT = Path(__file__).resolve().parents[1]
PILGRIM = reference_folder() / "pilgrim"
SHAKE = 0.03  # Å, root mean square for each atom

HELD_OUT = {
    "nh3_planar.001",
    "TSB.001",
    "TS_6W.001",
    "chloride-chloromethane-sn2",
    "formic-acid-dimer-double-proton-transfer",
    "methyl-methane-abstraction",
    "vinyl-alcohol-to-acetaldehyde",
    "amino-hydrogen",
    "hydroxyl-methane",
}
_REACTANTS = {
    "ammonia": ["nh3_pyram.001"],
    "formic-acid": ["Z.001"],
    "ethanol-ch": ["EtOH.001", "H.001"],
    "ethanol-oh": ["CH3CH2OH.001", "H.001"],
}


@dataclass(frozen=True)
class Case:
    name: str
    group: str  # recorded, xtb or pyscf
    file: Path

    @property
    def held_out(self) -> bool:
        return self.name in HELD_OUT

    def config(self, folder: Path) -> dict[str, Any]:
        """The default settings. An xTB saddle is shaken first, into a file in `folder`."""
        if self.group == "recorded":
            example = self.file.parents[1]
            files = [str(example / "1-GTS" / f"{n}.gts") for n in _REACTANTS.get(example.name, [])]
            return {
                "path": {"source": str(self.file)},
                "engine": {"kind": "recorded"},
                "reaction": {"reactants": files} if files else {},
            }
        if self.group == "pyscf":
            engine = {"kind": "pyscf", "options": {"method": "HF", "basis": "3-21G"}}
            return {"reaction": {"saddle": str(self.file)}, "engine": engine}
        atoms = read(self.file)
        assert not isinstance(atoms, list)
        atoms.positions += np.random.default_rng(0).normal(0, SHAKE / 3**0.5, (len(atoms), 3))
        atoms.write(folder / "guess.xyz")
        return {"reaction": {"saddle": str(folder / "guess.xyz")}}


def cases() -> list[Case]:
    if not PILGRIM.is_dir():
        print(f"Skipping the recorded paths: there is no {PILGRIM}. Set QPMA_REFERENCE.")
    found = {
        "recorded": PILGRIM.glob("*/4-PLG_RST/*.rst"),
        "xtb": (ROOT / "configs" / "saddles").glob("*.xyz"),
        "pyscf": (ROOT / "benchmarks" / "guesses").glob("*.xyz"),
    }
    return [
        Case(file.stem, group, file) for group, files in found.items() for file in sorted(files)
    ]
