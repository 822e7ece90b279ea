import numpy as np
import pytest

from qpma_core.path.modes import mass_weighted, normal_modes
from qpma_core.rates.dual_level import dual_level_points, energy_correction
from tests.support.pilgrim_paths import printed, recorded

S = np.linspace(-2, 3, 51)
ENERGIES = 0.01 / np.cosh(S) ** 2


def test_pilgrims_ammonia(reference):
    path = recorded(reference, "nh3_planar.001")
    table = printed(reference, "nh3_planar.001", "E_HL  (hartree)", "dlevel")
    lines = (reference / "pilgrim/ammonia/2-PLG_DATA/highlevel.txt").read_text().splitlines()
    high = {line.split()[1]: float(line.split()[2]) for line in lines if ".path" in line}
    steps = [
        int(label.replace("bw", "-").replace("fw", "").replace("saddle", "0")) for label in high
    ]
    known = 0.005 * np.array(steps)
    saddle = int(np.abs(path.s).argmin())
    corrections = np.array(list(high.values())) - np.interp(known, path.s, path.energies)

    def misfit(coordinates, hessian):
        lowest = normal_modes(coordinates, hessian, path.masses)[0][0]
        added = energy_correction(path.s, path.energies, known, corrections, lowest)
        return np.abs(np.interp(table[:, 0], path.s, path.energies + added) - table[:, 2]).max()

    coordinates, hessian = path.coordinates[saddle], path.hessians[saddle]
    assert misfit(coordinates, hessian) < 2.5e-5
    # Pilgrim takes the barrier's width from a Hessian that is mass-weighted twice.
    scaled = coordinates * np.sqrt(path.masses)[:, None]
    assert misfit(scaled, mass_weighted(hessian, path.masses)) < 2e-7


@pytest.mark.parametrize("known", [[0.0], [0.0, 1.0], [-1.0, -0.5], [1.0, -1.0, 0.0, 0.5]])
def test_known_points_are_kept_and_the_correction_is_constant_beyond(known):
    values = -50 + 0.001 * np.array(known)
    correction = energy_correction(S, ENERGIES, known, values, -0.02)
    assert np.interp(known, S, correction) == pytest.approx(values, abs=1e-12)
    assert correction[[0, -1]] == pytest.approx([values.min(), values.max()], abs=1e-12)


def test_points_reach_both_ends():
    assert S[dual_level_points(S, 2)] == pytest.approx([-2, -1, 0, 1.5, 3])
    assert S[dual_level_points(S, 0)] == pytest.approx([0])
    assert len(dual_level_points(S, 500)) == len(S)
    assert list(dual_level_points(np.arange(-3, 4), 2)) == [0, 1, 3, 5, 6]
