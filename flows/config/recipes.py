"""The named levels: what `level = "standard"` and the others stand for.

A recipe is only a set of defaults for a config's tables. Each composite has one fitted constant,
the weight of its triples. `benchmarks/levels/barriers.py` fits it, and measures the level's error.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from flows.config.values import with_defaults

LevelName: TypeAlias = Literal["quick", "dft", "standard", "accurate"]
Table: TypeAlias = dict[str, Any]

#: The level of a reaction that is given as a SMILES, with no config and no engine.
SMILES_LEVEL: LevelName = "standard"


@dataclass(frozen=True)
class Recipe:
    """The engines of a named level, and the other keys that go with them."""

    description: str  # of its best energies
    barrier_error: float  # kcal/mol: its barriers are within this 9 times in 10
    engine: Table  # for geometries, the path and the Hessians
    dual_level: Table | None = None
    frequency_scale: float = 1.0  # for `engine`
    tolerance: float = 0.05


def _pyscf(**options: Any) -> Table:
    return {"kind": "pyscf", "options": options}


def _def2(size: str) -> Table:
    """A Karlsruhe basis, with diffuse functions on all atoms but hydrogen."""
    return {"H": f"def2-{size}PP", "default": f"def2-{size}PPD"}


def _correlated(method: str, basis: str | Table, **options: Any) -> Table:
    return _pyscf(method=method, basis=basis, density_fit="ri", conv_tol=1e-8, **options)


# MPW1K was made for barriers (Lynch, Fast, Harris and Truhlar, J. Phys. Chem. A 104, 4811, 2000),
# and being no meta-GGA it needs only a modest grid. Pople's basis ends at calcium.
_BEYOND_CALCIUM = dict.fromkeys(["Ga", "Ge", "As", "Se", "Br", "Sn", "Sb", "Te", "I"], "def2-SVPD")
_PATH = _pyscf(
    method="MPW1K",
    basis={"default": "6-31+G**", **_BEYOND_CALCIUM},
    grid=[50, 194],
    density_fit=True,
    conv_tol=1e-10,
) | {"hessian": "finite_difference"}
_PATH_SCALE = 0.949  # Alecu, Zheng, Zhao and Truhlar, J. Chem. Theory Comput. 6, 2872 (2010)

# The limit is E(QZ) + c·[E(QZ) − E(TZ)], with Neese and Valeev's exponents for the def2 bases
# (J. Chem. Theory Comput. 7, 33, 2011).
_SCF, _MP2 = 0.138, 0.741
# Hartree for each unit of spin contamination, as in W1Usc (Barnes, Petersson, Montgomery, Frisch
# and Martin, J. Chem. Theory Comput. 5, 2687, 2009).
_SPIN = -0.00628

_CC_TZ = _correlated("CCSD(T)", _def2("TZV"), natural_orbitals=1e-4)
_SHAPE = [
    {"engine": _correlated("MP2", _def2("TZV"))},
    {
        "engine": _correlated("CCSD(T)", "def2-SVP"),
        "weight": 0,
        "parts": {"ccsd": 1, "triples": 1.5},
        "spin_correction": _SPIN,
    },
]
_STANDARD = [
    {"engine": _correlated("MP2", _def2("QZV")), "parts": {"scf": 1 + _SCF, "mp2": 1 + _MP2}},
    {
        "engine": _CC_TZ,
        "parts": {"scf": -_SCF, "mp2": -_MP2, "triples": 1.2},
        "spin_correction": _SPIN,
    },
]
_ACCURATE = [
    {"engine": _CC_TZ, "weight": 0, "parts": {"scf": -_SCF, "mp2": -_MP2}},
    {
        "engine": _correlated("CCSD(T)", _def2("QZV"), natural_orbitals=3e-5),
        "parts": {"scf": 1 + _SCF, "mp2": 1 + _MP2, "triples": 1.1},
        "spin_correction": _SPIN,
    },
]
_DFT = _pyscf(method="M06-2X", basis=_def2("TZV"), grid=[75, 302], density_fit=True, conv_tol=1e-8)


def _on_the_dft_path(description: str, barrier_error: float, dual_level: Table) -> Recipe:
    """Beside such a level's own error, a numerical one of 15% is small."""
    dual_level = dual_level | {"points": 2, "further_points": 6}
    return Recipe(description, barrier_error, _PATH, dual_level, _PATH_SCALE, tolerance=0.15)


RECIPES: dict[LevelName, Recipe] = {
    "quick": Recipe("GFN2-xTB", 23.0, {"kind": "ase", "options": {"spin_polarization": 1.0}}),
    "dft": _on_the_dft_path("M06-2X/def2-TZVPPD", 2.5, {"engine": _DFT}),
    "standard": _on_the_dft_path(
        "CCSD(T)/def2-TZVPPD with MP2 at the basis-set limit",
        0.63,
        {"terms": _STANDARD, "shape": _SHAPE},
    ),
    "accurate": _on_the_dft_path(
        "CCSD(T)/def2-QZVPPD with MP2 at the basis-set limit",
        0.53,
        {"terms": _ACCURATE, "shape": _SHAPE},
    ),
}

_RESOURCES = {"threads", "memory"}
_ENERGIES = {"engine", "terms", "path_energies"}


def with_recipe(data: Table, recipe: Recipe) -> Table:
    """A config's data with the recipe's settings, wherever it has none of its own.

    An `[engine]` table with only `threads` and `memory` gives those to every engine of the recipe.
    The frequency scale belongs to the recipe's engine, and goes with it.
    """
    data = {"model": "full", **without_recipe(data)}
    engine, dual_level = data.get("engine", {}), data.get("dual_level", {})
    resources = {}
    if isinstance(engine, dict):
        resources = {key: value for key, value in engine.items() if key in _RESOURCES}
    defaults = _other_keys(recipe)
    if engine == resources:
        data["engine"] = recipe.engine | resources
    else:
        defaults["rates"].pop("frequency_scale", None)
    if recipe.dual_level and isinstance(dual_level, dict) and not _ENERGIES & dual_level.keys():
        data["dual_level"] = _with_resources(recipe.dual_level, resources) | dual_level
    return with_defaults(data, defaults)


def without_recipe(data: Table) -> Table:
    """A config's data less any recipe that it spells out, so that another `level` takes effect."""
    for recipe in RECIPES.values():
        engines = {"engine": recipe.engine, "dual_level": recipe.dual_level}
        if recipe.dual_level and engines.items() <= data.items():
            data = {key: value for key, value in data.items() if key not in engines}
            for name, keys in _other_keys(recipe).items():
                if isinstance(table := data.get(name), dict):
                    data[name] = {key: table[key] for key in table if table[key] != keys.get(key)}
    return data


def spelled_out(recipe: Recipe) -> dict[str, Table]:
    """All the tables that a recipe sets."""
    tables = {"engine": recipe.engine, "dual_level": recipe.dual_level or {}}
    return _other_keys(recipe) | tables


def _other_keys(recipe: Recipe) -> dict[str, Table]:
    rates: Table = {"complex": False}
    if recipe.dual_level:  # GFN2-xTB is too rough for such refinements
        rates |= {"frequency_scale": recipe.frequency_scale, "anharmonic_stretch": True}
    return {"sampling": {"tolerance": recipe.tolerance}, "rates": rates}


def _with_resources(value: Any, resources: Table) -> Any:
    if isinstance(value, list):
        return [_with_resources(item, resources) for item in value]
    if not isinstance(value, dict):
        return value
    if "kind" in value:
        return value | resources
    return {key: _with_resources(item, resources) for key, item in value.items()}
