"""The path of H + H₂ on the LEPS surface, and answers to a learner's requests, in memory."""

from dataclasses import replace
from functools import cache

import numpy as np

from qpma_core import Conditions, LearnerSettings, PathHessian, PathLearner
from qpma_core.molecules.elements import common_masses, covalent_radii
from qpma_core.path.curve import joined
from qpma_core.path.follow import advance, points_to_reach, start_branch
from qpma_core.path.modes import fixed_sign, mass_weighted, normal_modes
from qpma_core.sampling import requests
from tests.support import leps

MASSES = common_masses([1, 1, 1]) * [1, 1, 2]  # unequal, so that the two halves differ
RADII = covalent_radii([1, 1, 1])
SADDLE = leps.collinear(leps.saddle_length(), leps.saddle_length())
CONDITIONS = Conditions(np.array([300.0, 600.0]))


@cache
def _branch(sign, step, masses):
    masses = np.array(masses)
    hessian = leps.hessian(SADDLE)
    mode = sign * fixed_sign(normal_modes(SADDLE, hessian, masses)[1][:, 0])
    weighted = mass_weighted(hessian, masses)
    return start_branch(SADDLE, leps.leps(SADDLE)[0], weighted, mode, masses, RADII, step)


def path_to(back, front, step=0.05, masses=MASSES):
    """The path followed to these lengths on its two sides."""
    branches, counts = [_branch(sign, step, tuple(masses)) for sign in (-1, 1)], []
    for branch, length in zip(branches, (back, front), strict=True):
        while points_to_reach(branch, length) is None:
            advance(branch, leps.leps)
        counts.append(points_to_reach(branch, length))
    return joined(*branches, tuple(counts))


def hessians(path, points):
    return {point: leps.hessian(path.coordinates[point]) for point in points}


def learner_on(path, step=None, corrections=None, **settings):
    hessian, settings = leps.hessian(SADDLE), LearnerSettings(**settings)
    return PathLearner(
        path, hessian, RADII, CONDITIONS, settings, step=step, corrections=corrections
    )


def answer(learner, request):
    """The higher level is the same surface with another Sato parameter."""
    path = learner.path
    match request:
        case requests.HessianAt():
            return PathHessian(request.s, leps.hessian(path.coordinates[request.point]))
        case requests.LongerPath(lengths=(back, front)):
            longer = path_to(back - path.s[0], front + path.s[-1], learner.step)
            return requests.ExtendedPath(longer, longer.ended)
        case requests.StretchScan():
            at_point = leps.leps(request.coordinates.reshape(-1, 3))[0]
            energies = [leps.leps(x.reshape(-1, 3))[0] - at_point for x in request.geometries]
            return replace(request, energies=np.array(energies))
        case requests.FinerStep():
            finer = path_to(*request.lengths, request.step)
            return requests.FinerPath(finer, request.step, request.abandoned)
        case requests.EnergiesOffPath():
            energies = [leps.leps(geometry)[0] for geometry in request.geometries]
            return requests.OffPathEnergies(request.places, energies, request.whole_grid)
        case requests.HighLevelEnergy():
            return requests.EnergyCorrection(request.s, correction(path.coordinates[request.point]))


def correction(geometry):
    return leps.leps(geometry, sato=0.16)[0] - leps.leps(geometry)[0]


def finish(learner):
    """Answer the learner until it asks no more. Returns each batch of requests and its answers."""
    batches = []
    while asked := learner.ask():
        batches.append((asked, [answer(learner, request) for request in asked]))
        learner.tell(batches[-1][1])
    return batches
