"""The config's model. Every `Path` is absolute once the config is loaded."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from adapters.engines.settings import EngineSettings
from flows.cluster_settings import Cluster


class Section(BaseModel):
    """A table of the config: unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Conformer(Section):
    """One structure. Written as a file name alone, or as a table to override its factors."""

    file: Path
    symmetry_number: int | None = None
    mirror_images: Literal[1, 2] | None = None


class Species(Section):
    """A reactant or product; `file` is one conformer or a list of them."""

    file: list[Conformer]
    name: str | None = None
    charge: int | None = None
    multiplicity: int | None = None
    symmetry_number: int | None = None  # for every conformer that has none of its own
    mirror_images: Literal[1, 2] | None = None  # likewise
    electronic_levels: list[tuple[float, int]] | None = None  # (cm⁻¹, degeneracy)


class Reaction(Section):
    saddle: list[Conformer] = []  # one conformer or a list of them
    charge: int | None = None
    multiplicity: int | None = None
    reactants: list[Species] | Literal["fragments"] | None = None
    products: list[Species] | Literal["fragments"] | None = None
    symmetry_number: int | None = None  # of the saddle
    mirror_images: Literal[1, 2] | None = None
    electronic_levels: list[tuple[float, int]] | None = None
    isotopes: dict[int, str | float] = {}  # saddle atom, from 1: "D", "13C" or a mass in amu


class Isotopologue(Section):
    name: str
    isotopes: dict[int, str | float]
    source: list[list[Path]] = []  # recorded paths for these masses, as in `path.source`


class ReactionPath(Section):
    # One entry for each saddle conformer, each one file or two halves. Written as "a.rst",
    # ["a.rst", "b.rst"] (conformers), or { halves = ["fw.log", "bw.log"] } in place of a name.
    source: list[list[Path]] = []
    step: float = 0.05  # bohr·√amu
    use_symmetry: bool = True


class Sampling(Section):
    strategy: Literal["active", "even", "random", "dense"] = "active"
    tolerance: float = 0.05
    stable_in: Literal["rate", "matrix"] = "rate"
    max_hessians: int = 20
    columns: Literal["hessian", "eigenvalues"] = "hessian"
    side_information: Literal["kernel", "polynomial"] = "kernel"
    seed: int = 0
    batch: int = 1  # the most Hessians asked for at once, when workers are idle


class Rates(Section):
    coordinates: Literal["curvilinear", "cartesian"] = "curvilinear"
    frequency_floor: float = 100.0  # cm⁻¹
    frequency_scale: float = 1.0
    quantised_reactant: bool = False


class DualLevel(Section):
    """Single-point energies of a second engine, or given ones, that correct the path."""

    engine: EngineSettings | None = None
    points: int = 3  # on each side of the saddle
    path_energies: list[tuple[float, float]] = []  # given instead of an engine: (s, hartree)
    reactant_energy: float | None = None  # hartree, of all reactants together
    product_energy: float | None = None


class Campaign(Section):
    saddles: str | None = None  # a glob, absolute once loaded
    table: Path | None = None


class Config(Section):
    name: str = "reaction"  # when loaded from a file, the default is the file's stem
    temperatures: list[float] = [250.0, 300.0, 500.0, 1000.0]
    reaction: Reaction = Reaction()
    engine: EngineSettings = EngineSettings()
    path: ReactionPath = ReactionPath()
    sampling: Sampling = Sampling()
    rates: Rates = Rates()
    isotopologues: list[Isotopologue] = []
    dual_level: DualLevel | None = None
    campaign: Campaign | None = None
    cluster: Cluster | None = None
