"""The default model: what its completion is, and what it must not depend on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qpma_core import Conditions, HessianModel, ReactionPath, kernel_side, qpma
from qpma_core.rates.partition import inverse_temperatures
from qpma_core.sampling.probing.posterior import Accuracy
from tests.support.leps_path import CONDITIONS, MASSES, RADII, hessians, path_to

PATH = path_to(0.9, 0.9)
POINTS = [PATH.point_at(s) for s in (0.0, -0.8, 0.7, 0.2, -0.3)]
SAMPLED = hessians(PATH, POINTS)


@pytest.fixture(scope="module")
def model():
    return HessianModel(PATH, RADII, CONDITIONS)


@pytest.fixture(scope="module")
def columns(model):
    """The matrix A: a column for each sampled Hessian, with a row for each of its entries."""
    return np.transpose([model.frames.column(point, SAMPLED[point]).ravel() for point in POINTS])


def test_the_completion_is_qpma_applied_to_the_sampled_columns(model, columns):
    """A row of ones goes along: dividing by its completion keeps what is constant so."""
    with_ones = np.vstack([columns, np.ones(len(POINTS))])
    side = kernel_side(model.interpolation.kernel)
    completed = qpma(with_ones, POINTS, side, rank=len(POINTS)).matrix
    own = columns @ model.interpolation.weights(POINTS)
    assert own == pytest.approx(completed[:-1] / completed[-1], abs=1e-8 * np.abs(columns).max())


def test_at_full_rank_that_is_the_mean_of_a_gaussian_process(model, columns):
    kernel = model.interpolation.kernel
    mean = columns @ np.linalg.solve(kernel[np.ix_(POINTS, POINTS)], kernel[POINTS])
    completed = qpma(columns, POINTS, kernel_side(kernel), rank=len(POINTS)).matrix
    assert completed == pytest.approx(mean, abs=1e-8 * np.abs(columns).max())


def test_sampled_hessians_come_back_and_the_others_are_predicted(model):
    predicted, exact = model.predictor(SAMPLED), hessians(PATH, range(len(PATH.s)))
    for point, hessian in exact.items():
        within = 1e-8 if point in SAMPLED else 0.03 * np.abs(hessian).max()
        assert predicted(point) == pytest.approx(hessian, abs=within)


def test_the_error_covers_the_distance_to_the_rate_from_every_hessian(model):
    few, every = model.estimate(SAMPLED), model.estimate(hessians(PATH, range(len(PATH.s))))
    assert (np.abs(few.log_rate - every.log_rate) < few.error).all()
    assert few.error.max() < 0.2 and every.error.max() < 1e-9


def test_the_order_of_the_hessians_does_not_matter(model):
    forwards, backwards = model.estimate(SAMPLED), model.estimate(dict(reversed(SAMPLED.items())))
    assert backwards.log_rate == pytest.approx(forwards.log_rate, abs=1e-8)
    assert backwards.error == pytest.approx(forwards.error, rel=1e-5)


def test_the_frame_and_the_zero_of_energy_do_not_matter():
    def estimate(rotation, shift):
        turn = np.kron(np.eye(3), rotation)
        arrays = PATH.coordinates @ turn.T, PATH.energies + shift, PATH.gradients @ turn.T
        model = HessianModel(ReactionPath.through(MASSES, PATH.s, *arrays), RADII, CONDITIONS)
        return model.estimate({point: turn @ one @ turn.T for point, one in SAMPLED.items()})

    moved = estimate(Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix(), -76.0)
    assert moved.log_rate == pytest.approx(estimate(np.eye(3), 0.0).log_rate, abs=1e-5)


def test_scaling_the_surface_scales_the_completed_eigenvalues():
    """Sorted eigenvalues are completed linearly, with no model of bonds beside them."""

    def eigenvalues(factor):
        path = replace(PATH, energies=factor * PATH.energies, gradients=factor * PATH.gradients)
        model = HessianModel(path, RADII, CONDITIONS, whole_hessians=False)
        return model.estimate({point: factor * one for point, one in SAMPLED.items()}).eigenvalues

    assert eigenvalues(1.7) == pytest.approx(1.7 * eigenvalues(1.0), rel=1e-8)


def test_a_probed_hessians_error_adds_to_the_completions_as_a_square(model):
    plain = model.estimate(SAMPLED)
    once, twice = (
        model.knowing([], {POINTS[3]: Accuracy(size * 1e-4, size * 0.02)}).estimate(SAMPLED)
        for size in (1, 2)
    )
    assert once.log_rate == pytest.approx(plain.log_rate, abs=1e-12)
    assert (once.error > plain.error).all()
    assert twice.error**2 - plain.error**2 == pytest.approx(4 * (once.error**2 - plain.error**2))


def test_a_hot_rate_with_corner_cutting_feels_the_valleys_as_much_as_it_is_said_to():
    """A light atom between two heavy ones. The expected response is a finite difference."""
    path = path_to(3, 3, masses=[35.0, 1.0, 37.0])
    conditions, every = Conditions(np.array([1000.0, 2000.0])), hessians(path, range(len(path.s)))

    def estimate(added):
        raised = replace(path, energies=path.energies + added)
        return HessianModel(raised, RADII, conditions, muomt=True, correction=added).estimate(every)

    in_valleys = 1e-4 * (1 - np.exp(-((path.s / 0.9) ** 4)))
    expected = (estimate(in_valleys).log_rate - estimate(-in_valleys).log_rate) / 2
    found = estimate(0 * in_valleys)
    assert (found.corner.share(inverse_temperatures(conditions.temperatures)) > 0.5).all()
    assert found.factors.by_potential @ in_valleys == pytest.approx(expected, rel=0.1)
