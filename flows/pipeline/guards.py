"""What the user has to know before trusting a finished rate."""

import numpy as np

from flows.pipeline.context import Context
from flows.pipeline.kinetics import Kinetics, rotors
from flows.pipeline.sampling import Sampled
from flows.pipeline.track import saddle_mirror
from qpma_core.rates.reach import truncation_errors
from qpma_core.rates.thermochemistry import lowest_level
from qpma_core.sampling.hessian_model import HessianModel
from qpma_core.sampling.sampler import relative
from qpma_core.units import BOLTZMANN, HARTREE_IN_KCAL, Array


def path_error(context: Context, path: Sampled) -> Array:
    """The error of ln k from the path's spacing and length; warns where either matters."""
    estimate, tolerance = path.estimate, context.config.sampling.tolerance
    spacing = path.model.step_error(estimate)
    truncation = truncation_errors(estimate.profile, context.temperatures)
    label = f"Path {path.name}" if path.name else "The path"
    if relative(spacing) > tolerance / 2:
        given = path.track is None or path.track.extent == (0, 0)
        cure = "Recompute it more tightly, or let qpma follow it" if given else "Lower path.step"
        context.warn(
            f"{label}, not the sampling, limits the accuracy: it is too coarse or too noisy, by "
            f"about {relative(spacing):.0%} of the rate at "
            f"{context.temperatures[spacing.argmax()]:g} K. {cure}."
        )
    for end, errors in zip((0, -1), truncation, strict=True):
        if relative(errors) > min(tolerance / 2, 0.02):
            context.warn(
                f"{label} is too short for the tunnelling at "
                f"{context.temperatures[errors.argmax()]:g} K: it ends at "
                f"s = {path.model.s[end]:.2f}, and more of it would change the rate by about "
                f"{relative(errors):.0%}."
            )
    return spacing + truncation.sum(axis=0)


def warn_of_path(context: Context, path: Sampled) -> None:
    config, estimate, model = context.config, path.estimate, path.model
    prefix = f"Path {path.name}: " if path.name else ""
    context.warn(*(prefix + sentence for sentence in estimate.factors.warnings))
    if not path.sampler.stable:
        count = len(path.sampler.sampled_s)
        error = "unknown" if estimate.error is None else f"{relative(estimate.error):.0%}"
        spent = count >= config.sampling.max_hessians and config.sampling.strategy != "dense"
        cure = "Raise sampling.max_hessians and run again" if spent else "path.source has no more"
        context.warn(
            f"{prefix}The rate is not converged after {count} Hessian{'s' * (count > 1)}: its "
            f"estimated error is {error}. {cure}."
        )
    if estimate.factors.log_sct is None:
        context.warn(
            "SCT needs whole Hessians, and the columns are eigenvalues, so the best rate is "
            "CVT/ZCT, which underestimates tunnelling."
        )
    if isinstance(model, HessianModel):
        if config.rates.coordinates == "curvilinear" and not model.frames.curvilinear:
            context.warn(
                f"{prefix}No complete set of internal coordinates was found, so the frequencies "
                "are Cartesian; that can make a cold rate several times too large."
            )
    if np.abs(estimate.log_rate).max() > 690:
        context.warn("At the lowest temperatures the factors on TST exceed 1e299 and are cut off.")


def warn_of_reaction(context: Context, kinetics: Kinetics) -> None:
    track = kinetics.paths[0].track
    if track is None or not kinetics.reactants:
        return
    if track.mirror or saddle_mirror(track.saddle, track.masses):
        context.warn(
            "The reaction is its own reverse. By the saddle's symmetry number the rate counts one "
            "direction, as Pilgrim's forward rate does; the rate at which labelled molecules react "
            "is twice that."
        )
    reactants = rotors(kinetics.reactants)
    electronic = min(one.rotor.energy for one in kinetics.saddles) - sum(
        min(conformer.energy for conformer in species) for species in reactants
    )
    adiabatic = min(path.estimate.factors.top for path in kinetics.paths) - lowest_level(reactants)
    label = f"{kinetics.name}: " if kinetics.name else ""
    if electronic < 0:
        context.warn(
            f"{label}The barrier is submerged: the saddle lies {-electronic * HARTREE_IN_KCAL:.2f} "
            "kcal/mol below the reactants. The rate is that of this bottleneck alone, at the "
            "high-pressure limit, and only an upper bound: capture may be slower."
        )
    elif 0 < adiabatic < BOLTZMANN * context.temperatures.min():
        context.warn(
            f"{label}With zero-point energy the barrier is only {adiabatic * HARTREE_IN_KCAL:.2f} "
            "kcal/mol, less than kT, so transition state theory is doubtful here."
        )
