import subprocess
import sys

import numpy as np
import pytest
from scipy.special import gamma, kv

from qpma_core.completion.algorithm import qpma
from qpma_core.completion.selection import choose_terms
from qpma_core.completion.side import kernel_side, matern, polynomial_side, unexplained_covariance
from qpma_core.completion.solvers import GradientDescent

S = 1 + 0.01 * np.arange(1, 101)
KERNEL = matern((S[:, None] - S) / 0.3, 2.5) + 1
COLUMNS = np.array([50, 0, 99, 20, 71, 35, 88])


def powers(terms):
    return np.vander(S, terms, increasing=True).T


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("terms", [1, 2, 3, 5, 6])
@pytest.mark.parametrize("seed", range(5))
def test_a_noiseless_matrix_is_recovered_from_as_many_columns_as_terms(terms, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(60, terms)) @ powers(terms)
    columns = random.permutation(100)[:terms]
    for rank in (None, terms):
        found = qpma(matrix[:, columns], columns, polynomial_side(S, terms), rank)
        assert relative(found.matrix, matrix) < 1e-9


@pytest.mark.parametrize("rank", [1, 3, 5])
def test_it_is_the_three_steps_as_the_paper_writes_them(rank):
    sampled, side = np.random.default_rng(0).normal(size=(30, 7)), powers(5)
    u = np.linalg.svd(sampled)[0][:, :rank]
    v = np.linalg.svd(sampled @ np.linalg.pinv(side[:, COLUMNS]) @ side)[2][:rank].T
    z = np.linalg.lstsq(np.kron(u, v[COLUMNS]), sampled.ravel(), rcond=None)[0]
    found = qpma(sampled, COLUMNS, polynomial_side(S, 5), rank)
    assert relative(found.matrix, u @ z.reshape(rank, rank) @ v.T) < 1e-8
    assert found.rank == np.linalg.matrix_rank(found.matrix) == rank


@pytest.mark.parametrize("rank", [None, 7])
@pytest.mark.parametrize("rows, inner", [(40, 7), (3, 3), (1, 1), (40, 2), (5, 0)])
def test_a_kernel_gives_the_gaussian_process_mean(rows, inner, rank):
    random = np.random.default_rng(1)
    sampled = random.normal(size=(rows, inner)) @ random.normal(size=(inner, 7))
    weights = np.linalg.solve(KERNEL[np.ix_(COLUMNS, COLUMNS)], KERNEL[COLUMNS])
    found = qpma(sampled, COLUMNS, kernel_side(KERNEL), rank).matrix
    np.testing.assert_allclose(found, sampled @ weights, atol=1e-9)


def test_what_is_unexplained_is_the_posterior_covariance():
    side = kernel_side(KERNEL)
    weights = np.linalg.solve(KERNEL[np.ix_(COLUMNS, COLUMNS)], KERNEL[COLUMNS])
    expected = KERNEL - KERNEL[:, COLUMNS] @ weights
    np.testing.assert_allclose(unexplained_covariance(side, COLUMNS), expected, atol=1e-11)
    np.testing.assert_allclose(unexplained_covariance(side, []), KERNEL, atol=1e-11)


def test_a_point_sampled_twice_counts_as_the_mean_of_its_columns():
    s = np.array([-1, -0.5, 0, 0, 0.5, 1])
    side = kernel_side(matern(s[:, None] - s, 2.5))
    twice = qpma([[1, 2, 4, 1]], [0, 2, 3, 5], side).matrix
    np.testing.assert_allclose(twice, qpma([[1, 3, 1]], [0, 2, 5], side).matrix, atol=1e-9)


@pytest.mark.parametrize("order", [1.5, 2.5])
def test_matern_is_the_bessel_form(order):
    x = np.sqrt(2 * order) * S
    np.testing.assert_allclose(
        matern(S, order), 2 ** (1 - order) / gamma(order) * x**order * kv(order, x)
    )


def test_polynomials_are_orthogonal_on_any_grid_and_span_the_powers():
    side = polynomial_side(1e4 + np.geomspace(0.01, 5, 60), 20)
    np.testing.assert_allclose(side @ side.T / 60, np.eye(20), atol=1e-12)
    side = polynomial_side(S, 6)
    np.testing.assert_allclose(powers(6) @ side.T @ side / 100, powers(6), rtol=1e-11)


@pytest.mark.parametrize(
    "side, solver",
    [
        (polynomial_side(S, 5), "gradient-descent"),
        (polynomial_side(S, 5), GradientDescent(seed=3)),
        (polynomial_side(S, 5), GradientDescent(step=0.01, iterations=200_000, seed=3)),
        (kernel_side(KERNEL), "gradient-descent"),
    ],
)
def test_gradient_descent_reaches_the_closed_form(side, solver):
    sampled = np.random.default_rng(2).normal(size=(30, 7))
    found = qpma(sampled, COLUMNS, side, 4, solver).matrix
    assert relative(found, qpma(sampled, COLUMNS, side, 4).matrix) < 1e-9


@pytest.mark.parametrize("iterations", [1, 2, 37])
def test_gradient_descent_takes_exactly_the_steps_asked_for(iterations):
    target, design = np.random.default_rng(4).normal(size=(2, 3, 8))
    expected = np.random.default_rng(9).standard_normal((3, 3))
    for _ in range(iterations):
        expected = expected + 0.01 * (target - expected @ design) @ design.T
    np.testing.assert_allclose(GradientDescent(0.01, iterations, 9)(target, design), expected)


@pytest.mark.parametrize("seed", range(5))
def test_rank_and_degree_are_found_from_the_data(seed):
    random, side = np.random.default_rng(seed), polynomial_side(S, 6)
    signal = random.normal(size=(200, 2)) @ random.normal(size=(2, 6)) @ side
    columns = np.arange(0, 100, 7)
    for noise in (0, 1e-3):
        sampled = signal[:, columns] + random.normal(0, noise, (200, columns.size))
        assert choose_terms(sampled, columns, S) == 6
        found = qpma(sampled, columns, side)
        assert found.rank == 2
        assert relative(found.matrix, signal) <= max(noise, 1e-12)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: qpma([[1, np.nan]], [0, 1], powers(2)), r"sampled\[0, 1\] is nan"),
        (lambda: qpma([[1, 2]], [0], powers(2)), "one column for each"),
        (lambda: qpma([[1, 2]], [0, 100], powers(2)), "from 0 to 99"),
        (lambda: qpma([[1, 2]], [-1, 0], powers(2)), "from 0 to 99"),
        (lambda: qpma([[1, 2]], [3, 3], powers(2)), "distinct"),
        (lambda: qpma([[1, 2]], [True, False], powers(2)), "indices"),
        (lambda: qpma([[1j, 2]], [0, 1], powers(2)), "real"),
        (lambda: qpma([[1, 2]], [0, 1], powers(2), 0), "rank"),
        (lambda: qpma([[1, 2]], [0, 1], powers(2), solver="newton"), "solver"),
        (lambda: qpma([[1, 2]], [0, 99], powers(5), 1, GradientDescent(0.01)), "not converge"),
        (lambda: polynomial_side([0, 0, 1], 3), "distinct"),
        (lambda: kernel_side([[1, 2], [2, 1]]), "semi-definite"),
        (lambda: kernel_side([[1, 0], [1, 1]]), "symmetric"),
        (lambda: matern([0], 0.5), "order"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_algorithm_needs_numpy_only():
    code = "import sys, qpma_core.completion.algorithm; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
