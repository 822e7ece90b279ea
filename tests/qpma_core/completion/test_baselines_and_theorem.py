import math

import numpy as np
import pytest

from qpma_core.completion.baselines import cur_plus, cur_sample, spline
from qpma_core.completion.diagnostics import diagnose, incoherence
from qpma_core.completion.side import polynomial_side


@pytest.mark.parametrize("setting, entries", [("L", 1000 - 25), ("S", 1000), ("H", 2000 - 100)])
def test_cur_plus_sees_what_the_paper_counts_and_recovers_a_low_rank(setting, entries):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(100, 4)) @ random.normal(size=(4, 100))
    sample = cur_sample(matrix.shape, 10, setting, random)
    assert sample.observed.sum() == entries
    hidden = np.where(sample.observed, matrix, np.nan)
    np.testing.assert_allclose(cur_plus(hidden, sample, 4).matrix, matrix, atol=1e-9)


def test_the_spline_is_natural_and_continues_straight():
    # Through (−1, 1), (0, 0), (1, 1) it is 3s²/2 − |s|³/2, with the slope 3/2 at the end.
    found = spline([[1, 0, 1]], [3, 1, 0], [-1, 0, 0.5, 1, 2])
    np.testing.assert_allclose(found, [[1, 0, 0.3125, 1, 2.5]], atol=1e-14)


def test_incoherence_runs_from_flat_to_one_spike():
    assert incoherence(np.ones((6, 10))) == pytest.approx(1)
    assert incoherence(np.diag([3.0, 2, 1, 0, 0, 0]), rank=2) == pytest.approx(3)


def test_the_diagnostics_of_a_matrix_built_from_its_singular_values():
    basis = polynomial_side(np.arange(40), 3) / math.sqrt(40)
    signal = basis[:2].T * [10, 4] @ basis[:2]
    found = diagnose(signal + 0.1 * np.outer(basis[2], basis[2]), np.arange(40), basis[:2], 2)
    assert found.spectral_gap == pytest.approx(3.9)
    assert found.side_gap == pytest.approx(4 / math.sqrt(2))
    inverse = 0.1**2 * (1 / 3.9**2 + 2 / 16)
    assert found.signal_to_noise == pytest.approx(inverse**-0.5)
    assert found.bound == pytest.approx(4 * 1e-4 * 5 * 4 + 64 * 5 * inverse)
    assert found.error == pytest.approx(1e-4)
    mu = 20 * (1 / 40 + 3 * 39 / (40 * 41))
    assert [found.incoherence, found.completed_incoherence] == pytest.approx([mu, mu])
    assert found.columns_needed == math.ceil(4 * mu**2 * math.log(2))
    assert not diagnose(signal, np.arange(0, 40, 8), basis[:2], 2).conditions_met


def test_the_error_stays_under_the_bound_where_the_theorem_applies():
    random, informative = np.random.default_rng(0), 0
    for _ in range(60):
        rank, noise = int(random.integers(2, 4)), 10 ** random.uniform(-7, -3)
        side = polynomial_side(np.linspace(0, 1, 200), rank)
        signal = random.choice([-1.0, 1.0], (40, rank)) @ side
        matrix = signal + random.normal(0, noise, signal.shape)
        found = diagnose(matrix, random.permutation(200)[:120], side, rank, signal)
        assert found.conditions_met
        assert 0 < found.error <= found.bound
        informative += found.bound < 1e-2
    assert informative == 60
