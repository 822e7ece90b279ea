"""Reads a table of eigenvalues that a config gives as its path."""

from pathlib import Path

from adapters.errors import InputError
from adapters.formats.eigenvalue_table import EigenvalueTable, read_table
from flows.config import Config


def read_source_table(config: Config, file: Path) -> EigenvalueTable:
    """The table, if it has energies and the config asks for nothing that needs a geometry."""
    if config.engine.kind != "recorded":
        raise InputError(
            f"{file}: a table of eigenvalues has no geometries for an engine to compute. Set "
            'engine.kind = "recorded".'
        )
    reaction = config.reaction
    needs_geometry = {
        "reaction.reactants": reaction.reactants,
        "reaction.products": reaction.products,
        "reaction.isotopes": reaction.isotopes,
        "isotopologues": config.isotopologues,
        "dual_level": config.dual_level,
        "rates.quantised_reactant": config.rates.quantised_reactant,
        "more than one path.source": len(config.path.source) > 1,
    }
    if given := [key for key, value in needs_geometry.items() if value]:
        raise InputError(
            f"{file}: a table has no geometries, so remove {given[0]} from the config."
        )
    table = read_table(file)
    if table.energies is None:
        raise InputError(f"{file}: a rate needs the energy at each s. Add a column named energy.")
    return table
