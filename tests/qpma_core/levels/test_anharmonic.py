"""The anharmonic stretch, against closed forms and against the LEPS surface itself."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from qpma_core.levels.anharmonic import AnharmonicStretch, ground_level, transferred_hydrogen
from qpma_core.rates.vtst import path_factors, potential_effects
from qpma_core.sampling.requests import StretchScan
from qpma_core.units import AMU, BOLTZMANN, HARTREE_IN_KCAL
from tests.support import leps
from tests.support.leps_path import RADII, finish, learner_on, path_to

GRID = np.linspace(-1.2, 3, 900)
PATH = path_to(2.5, 2.5, 0.05)


def energy(geometry):
    return leps.leps(np.reshape(geometry, (-1, 3)))[0]


def scanned(stretch, point):
    scan = stretch.scan_at(PATH, point)
    energies = np.array([energy(x) for x in scan.geometries]) - PATH.energies[point]
    return stretch.knowing(replace(scan, energies=energies))


@pytest.mark.parametrize("depth", [0.17, 0.02])
def test_the_level_of_a_morse_well(depth):
    frequency, mass = 0.014, AMU
    steepness = frequency * np.sqrt(mass / (2 * depth))
    level = ground_level(depth * (1 - np.exp(-steepness * GRID)) ** 2, GRID, mass)
    assert level == pytest.approx(frequency / 2 - frequency**2 / (16 * depth), rel=1e-3)


def test_a_well_that_holds_no_level_gives_the_top_of_its_barrier():
    cubic = 0.05 * GRID**2 - 0.2 * GRID**3  # its top is 4·a³/(27·b²)
    assert ground_level(cubic, GRID, AMU) == pytest.approx(4 * 0.05**3 / (27 * 0.2**2), rel=1e-3)


def test_a_well_that_vanishes_leaves_its_shoulder_and_not_the_slope_beyond():
    """A higher level can tilt the well away. It does so at a tilt of a²/3b, where x = a/3b."""
    a, b = 0.05, 0.2
    shoulder = -(a**3) / (27 * b**2)
    for tilt in (0.99, 1.01):
        potential = a * GRID**2 - b * GRID**3 - tilt * a**2 / (3 * b) * GRID
        assert ground_level(potential, GRID, AMU) == pytest.approx(shoulder, rel=0.05)


def test_only_the_bridging_hydrogen_is_transferred():
    donor, hydrogen, acceptor = transferred_hydrogen(PATH, RADII)
    assert hydrogen == 1 and {donor, acceptor} == {0, 2}
    assert transferred_hydrogen(PATH, np.array([0.7, 1.4, 0.7])) is None


def test_the_scan_crosses_the_path_and_moves_no_centre_of_mass():
    stretch = AnharmonicStretch((0, 1, 2), RADII)
    for point in (3, PATH.saddle - 4, PATH.saddle):
        moved = stretch.scan_at(PATH, point).direction * np.repeat(np.sqrt(PATH.masses), 3)
        assert abs(moved @ PATH.tangents[point]) < 2e-3 * np.linalg.norm(moved)
        assert np.sqrt(PATH.masses) @ moved.reshape(-1, 3) == pytest.approx(0, abs=1e-9)


def test_where_the_path_also_bends_the_scan_is_the_stronger_bonds_normal_mode():
    point, root = PATH.saddle - 4, np.repeat(np.sqrt(PATH.masses), 3)
    tangents = PATH.tangents + 0.8 * np.array([1, 0, 0, -2, 0, 0, 0.7, 0, 0]) / 2.3
    tangents /= np.linalg.norm(tangents, axis=1)[:, None]
    bent = SimpleNamespace(**vars(PATH) | {"tangents": tangents})
    across = np.eye(9) - np.outer(tangents[point], tangents[point])
    bond = np.array([0, 0, -1, 0, 0, 1, 0, 0, 0]) / root
    mode = np.linalg.eigh(across @ np.outer(bond, bond) @ across)[1][:, -1]
    moved = AnharmonicStretch((0, 1, 2), RADII).scan_at(bent, point).direction * root
    assert abs(moved @ mode) == pytest.approx(np.linalg.norm(moved), rel=1e-4)


def test_three_scans_are_made_however_small_their_error_seems():
    stretch, errors = AnharmonicStretch((0, 1, 2), RADII), np.full((1, len(PATH.s)), 1e-9)
    while (point := stretch.next_point(PATH, errors, allowed=0.1)) is not None:
        stretch = scanned(stretch, point)
    assert len({scan.s for scan in stretch.scans}) == 3


def test_a_sharp_fall_of_the_anharmonicity_is_not_taken_for_a_long_step(monkeypatch):
    def spike(self, path, correction, masses):
        return 0.003 * np.exp(-(((path.s + 0.05) / 0.04) ** 2))

    monkeypatch.setattr(AnharmonicStretch, "along", spike)
    harmonic, anharmonic = learner_on(PATH), learner_on(PATH, anharmonic_stretch=True)
    finish(harmonic)
    finish(anharmonic)
    assert (anharmonic.errors.step < harmonic.errors.step + 0.01).all()


@pytest.mark.parametrize("s", [-2.4, -0.6, -0.25, 0.0, 0.4])
@pytest.mark.parametrize("heavier", [1, 2])
def test_four_energies_give_the_level_of_the_whole_cut(s, heavier):
    point, masses = PATH.point_at(s), heavier * PATH.masses
    stretch = scanned(AnharmonicStretch((0, 1, 2), RADII), point)
    x, direction = PATH.coordinates[point], stretch.scans[0].direction
    mass, grid = AMU * np.repeat(masses, 3) @ direction**2, np.linspace(-0.9, 1.3, 441)
    cut = np.array([energy(x + step * direction) for step in grid]) - energy(x)
    curvature = np.gradient(np.gradient(cut, grid), grid)[np.abs(grid).argmin()]
    exact = ground_level(cut, grid, mass) - 0.986 * np.sqrt(curvature / mass) / 2
    found = stretch.along(PATH, 0 * PATH.s, masses)[point]
    assert found * HARTREE_IN_KCAL == pytest.approx(exact * HARTREE_IN_KCAL, abs=0.02)


def test_the_learner_scans_until_the_rate_is_that_of_a_scan_at_every_point():
    learner = learner_on(PATH, anharmonic_stretch=True)
    batches = finish(learner)
    assert 2 <= sum(isinstance(asked[0], StretchScan) for asked, _ in batches) < len(PATH.s) / 4
    sparse, stated = learner.estimate.log_rate, learner.errors.anharmonicity
    done = {scan.s for scan in learner.stretch.scans}
    rest = [point for point in range(len(PATH.s)) if PATH.s[point] not in done]
    learner.tell([scanned(learner.stretch, point).scans[-1] for point in rest])
    assert (np.abs(sparse - learner.estimate.log_rate) < stated).all()


def test_a_doubt_away_from_the_bottleneck_counts_if_it_could_make_another():
    """The second hump is 1 millihartree lower, and might be 3 higher. Tunnelling is negligible."""
    s, beta = np.linspace(-40, 40, 161), np.array([1 / (BOLTZMANN * 300)])
    humps = 0.02 / np.cosh((s + 20) / 4) ** 2 + 0.019 / np.cosh((s - 20) / 4) ** 2
    factors = path_factors(s, humps, np.full((161, 1), 0.01), np.array([300.0]), floor=0.0)
    effects = potential_effects(factors, 0.003 * (s > 0), beta)
    assert effects.sum() == pytest.approx(0.002 * beta[0], rel=0.05)
    assert s[effects.argmax()] == 20


def test_a_constant_anharmonicity_is_a_boltzmann_factor_on_the_variational_rate():
    s, temperatures = np.linspace(-2, 2, 41), np.array([300.0, 900.0])
    path = s, 0.02 / np.cosh(s) ** 2, 0.01 + 0.002 * np.tanh(s)[:, None], temperatures
    harmonic = path_factors(*path, floor=0.0)
    lowered = path_factors(*path, floor=0.0, anharmonicity=np.full(41, -0.001))
    expected = 0.001 / (BOLTZMANN * temperatures)
    assert lowered.log_best - harmonic.log_best == pytest.approx(expected)
    assert lowered.log_anharmonic == pytest.approx(expected) and not harmonic.log_anharmonic.any()
