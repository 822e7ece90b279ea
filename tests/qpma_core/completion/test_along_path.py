import numpy as np
import pytest
from scipy.io import loadmat

from qpma_core.completion.along_path import complete_along_path
from qpma_core.completion.verdict import judge

S = np.linspace(-2, 2, 41)
STEP = np.array([0.02 + 0.001 * S, 0.2 + 0.1 * np.tanh((S - 0.6) / 0.15), 0.35 + 0 * S])


def sample(matrix, s, count):
    columns = [int(np.abs(s).argmin())]
    while True:
        completion = complete_along_path(matrix[:, columns], columns, s)
        if len(columns) == count:
            return completion
        columns.append(judge(completion, columns[0]).next_column)


def test_sampling_starts_with_the_saddle_and_the_ends_and_then_finds_the_step():
    assert sample(STEP, S, 3).columns.tolist() == [0, 20, 40]
    found = sample(STEP, S, 9)
    assert np.sum(np.abs(S[found.columns] - 0.6) < 0.45) >= 4
    assert np.abs(found.matrix - STEP).max() < 0.005
    assert (np.abs(found.matrix - STEP) <= 3 * found.uncertainty + 1e-3).all()


def test_order_origin_and_scale_do_not_matter():
    columns = [0, 12, 20, 27, 33, 40]
    plain = complete_along_path(STEP[:, columns], columns, S)
    other = complete_along_path(7 * STEP[:, columns[::-1]] + 1, columns[::-1], 3 * S + 5)
    np.testing.assert_allclose(other.matrix, 7 * plain.matrix + 1, atol=1e-7)
    np.testing.assert_allclose(other.uncertainty, 7 * plain.uncertainty, atol=1e-6)
    assert other.next_column(20) == plain.next_column(20)
    assert np.array_equal(plain.matrix[:, columns], STEP[:, columns])
    assert not plain.uncertainty[:, columns].any()


def test_smooth_rows_get_the_smooth_kernel():
    matrix, columns = np.array([0.1 + 0.01 * S**2, 0.3 + 0.002 * S**3]), np.arange(0, 41, 5)
    assert np.abs(complete_along_path(matrix[:, columns], columns, S).matrix - matrix).max() < 1e-4


def test_few_columns_are_never_stable_and_constant_rows_are_still_spread_out():
    constant = np.ones((2, 41))
    assert np.isnan(sample(constant, S, 2).estimated_error)
    assert not judge(sample(constant, S, 4), 20).stable
    five = sample(constant, S, 5)
    assert judge(five, 20).stable
    assert np.diff(five.columns).min() >= 8
    clustered = list(range(15, 26))
    assert not judge(complete_along_path(constant[:, clustered], clustered, S), 20).stable


def published(reference):
    paths = sorted((reference / "pvmc/published").glob("*.mat"))
    assert len(paths) == 8
    for data in map(loadmat, paths):
        order = np.argsort(data["s"][0])
        yield data["s"][0, order], data["Xtrue"][:, order], data["Xvmc2"][:, order], data["I"].size


def test_it_beats_pvmc_on_its_own_matrices(reference):
    def errors(truth, found):
        zero_point = np.sqrt(truth.clip(0)).sum(axis=0) - np.sqrt(found.clip(0)).sum(axis=0)
        return np.array([np.linalg.norm(truth - found), np.abs(zero_point).max()])

    ratios = np.array(
        [
            errors(truth, sample(truth, s, count).matrix) / errors(truth, theirs)
            for s, truth, theirs, count in published(reference)
        ]
    )
    assert (ratios < 1).all()
    assert (np.median(ratios, axis=0) < 0.5).all()


@pytest.mark.parametrize("count", [5, 10])
def test_the_uncertainties_cover_the_true_values(reference, count):
    shares = []
    for s, truth, _, _ in published(reference):
        found = sample(truth, s, count)
        filled = np.setdiff1d(np.arange(s.size), found.columns)
        scores = np.abs(found.matrix - truth)[:, filled] / found.uncertainty[:, filled]
        shares.append([np.mean(scores < 1), np.mean(scores < 2)])
    one, two = np.mean(shares, axis=0)
    assert 0.6 < one < 0.9
    assert 0.9 < two < 0.99
