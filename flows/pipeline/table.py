"""A run on a table of eigenvalues, which has no geometries and so gives factors, not rates."""

from pathlib import Path

import numpy as np

from adapters.errors import InputError
from adapters.formats.eigenvalue_table import read_table
from flows.pipeline.context import Context
from flows.pipeline.kinetics import Kinetics, base_conditions
from flows.pipeline.sampling import Sampled, batch_size, new_sampler, report
from qpma_core.sampling.models import EigenvalueModel
from qpma_core.units import Array


def table_kinetics(context: Context, file: Path) -> Kinetics:
    config = context.config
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
    context.warn(*table.warnings)
    s, energies, eigenvalues, computed = table.s, table.energies, table.eigenvalues, table.computed
    saddle = int(np.abs(s).argmin())
    top = int(energies.argmax())
    if energies[top] - energies[saddle] > 0.05 * np.ptp(energies):
        raise InputError(
            f"{file}: the energy is highest at s = {s[top]:g}, not at s = 0. Count s from the "
            "saddle, and keep only the rows that descend from it."
        )
    if saddle in (0, len(s) - 1) and len(s) > 1:
        context.warn(
            f"{file.name} holds one side of the saddle; it was mirrored, as a symmetric path."
        )
        away = slice(1, None) if saddle == 0 else slice(-1)
        order = np.argsort(np.concatenate([s, 2 * s[saddle] - s[away]]))
        s = np.concatenate([s, 2 * s[saddle] - s[away]])[order]
        energies, eigenvalues, computed = (
            np.concatenate([values, values[away]])[order]
            for values in (energies, eigenvalues, computed)
        )
    if len(s) < 5 or not computed.any():
        raise InputError(
            f"{file}: a rate needs at least five rows, and eigenvalues in one of them."
        )
    model = EigenvalueModel(
        s,
        energies,
        base_conditions(context),
        candidates=np.flatnonzero(computed),
        side_information=config.sampling.side_information,
        symmetric=len(s) > len(table.s),
    )
    context.observer.stage("Sampling the table")
    sampler = new_sampler(context, model)
    columns: dict[int, Array] = {}
    no_rate = np.zeros(len(config.temperatures))
    while not sampler.done:
        points = np.searchsorted(s, sampler.ask(batch_size(context))).tolist()
        columns |= {point: eigenvalues[point] for point in points}
        progress = sampler.tell_many({s[point]: eigenvalues[point] for point in points})
        report(context, sampler, progress, "", no_rate, None)
    return Kinetics("", [], [], [], [Sampled("", sampler, model, columns, no_rate, None)])
