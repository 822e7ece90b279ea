"""The learner of a path, answered from the LEPS surface with no engine and no run folder."""

import numpy as np
import pytest

from qpma_core import PathHessian
from qpma_core.levels.corrections import PathCorrections
from qpma_core.sampling import requests
from qpma_core.sampling.probing.posterior import Accuracy
from tests.support.leps_path import (
    SADDLE,
    answer,
    correction,
    finish,
    hessians,
    learner_on,
    path_to,
)

LONG = path_to(1.2, 1.2)


def kinds(batches):
    return {type(request) for asked, _ in batches for request in asked}


def summary(asked):
    return [(type(one), getattr(one, "s", None), getattr(one, "lengths", None)) for one in asked]


@pytest.fixture(scope="module")
def dense():
    learner = learner_on(LONG, strategy="dense")
    learner.tell([answer(learner, request) for request in learner.hessian_requests(LONG.s)])
    return learner


@pytest.fixture(scope="module")
def followed():
    """A learner that starts on a short, coarse path, with its settings and what it was told."""
    options = {"step": 0.2, "tolerance": 0.03, "tolerance_covers": "total", "muomt": True}
    learner = learner_on(path_to(0, 0, 0.2), **options)
    return learner, options, finish(learner)


def test_on_a_given_path_it_asks_for_a_few_hessians_and_nothing_else(dense):
    learner = learner_on(LONG, tolerance=0.02)
    assert kinds(finish(learner)) == {requests.HessianAt}
    assert learner.stable and learner.sampled_s[0] == 0
    assert 3 <= len(learner.sampled_s) < len(LONG.s) / 2
    assert np.abs(learner.estimate.log_rate - dense.estimate.log_rate).max() < 0.02
    assert not dense.ask()


def test_it_stops_at_its_budget_and_says_that_it_is_not_stable():
    learner = learner_on(LONG, tolerance=1e-4, max_hessians=4)
    finish(learner)
    assert len(learner.sampled_s) == 4 and not learner.stable


def test_it_lengthens_and_refines_a_path_until_the_total_error_is_within_tolerance(followed):
    learner, _, batches = followed
    assert kinds(batches) >= {requests.HessianAt, requests.LongerPath, requests.FinerStep}
    assert learner.step < 0.2 and learner.abandoned.hessians >= 2
    assert learner.stable and np.expm1(learner.errors.total.max()) <= 0.03


def test_asking_changes_nothing_and_a_new_learner_that_is_told_the_same_asks_the_same(followed):
    first, options, batches = followed
    again = learner_on(path_to(0, 0, 0.2), **options)
    half = len(batches) // 2
    for _, answers in batches[:half]:
        again.tell(answers)
    assert summary(again.ask()) == summary(again.ask()) == summary(batches[half][0])
    for _, answers in batches[half:]:
        again.tell(answers)
    assert not again.ask()
    assert again.estimate.log_rate == pytest.approx(first.estimate.log_rate, abs=1e-12)


def test_the_order_of_the_answers_does_not_matter():
    chosen = LONG.s[[LONG.saddle, 2, -3, LONG.saddle + 2]]
    together, singly = learner_on(LONG, tolerance=1e-3), learner_on(LONG, tolerance=1e-3)
    answers = [answer(together, request) for request in together.hessian_requests(chosen)]
    together.tell(answers)
    for one in reversed(answers):
        singly.tell([one])
    assert singly.estimate.log_rate == pytest.approx(together.estimate.log_rate, abs=1e-8)
    assert summary(singly.ask()) == summary(together.ask()) != []


def test_a_rough_hessian_is_probed_further_before_a_new_one_is_asked_for():
    learner = learner_on(LONG)
    finish(learner)
    s = learner.sampled_s[1]
    hessian = learner.sampler.columns[LONG.point_at(s)]
    learner.tell([PathHessian(s, hessian, Accuracy(1e-3, 0.3))])
    (request,) = learner.ask()
    assert isinstance(request, requests.MoreProbes) and request.s == s and not learner.stable
    learner.tell([PathHessian(s, hessian, Accuracy(1e-7, 1e-5))])
    assert learner.stable and not learner.ask()


def test_a_higher_levels_energies_correct_the_whole_path():
    learner = learner_on(LONG, corrections=PathCorrections({"shape": {0.0: correction(SADDLE)}}, 3))
    batches = finish(learner)
    assert [type(request) for request in batches[0][0]] == [requests.HighLevelEnergy] * 6
    exact = np.array([correction(geometry) for geometry in LONG.coordinates])
    assert learner.model.energies - LONG.energies == pytest.approx(exact, abs=0.03 * np.ptp(exact))


def test_the_best_level_is_asked_for_on_the_path_though_the_saddle_and_the_sides_agree():
    """A small basis can overbind the two molecules on their way in, and nowhere else."""

    def best_less_shape(s):
        return -8e-4 * np.sin(np.pi * np.clip(s / 2.4, -1, 0)) ** 2

    known = {"shape": {0.0: 0.0}, "best": dict.fromkeys([-np.inf, 0.0, np.inf], 0.0)}
    learner = learner_on(LONG, corrections=PathCorrections(known, 0, 4))

    def energy(s):
        return requests.EnergyCorrection(s, best_less_shape(s), "best")

    while asked := learner.ask():
        is_energy = isinstance(asked[0], requests.HighLevelEnergy)
        learner.tell([energy(one.s) if is_energy else answer(learner, one) for one in asked])
    sparse, stated = learner.estimate.log_rate, learner.errors.dual_level
    learner.tell([energy(float(s)) for s in LONG.s])
    assert (np.abs(sparse - learner.estimate.log_rate) < stated).all()
    assert stated.max() < np.log1p(learner.settings.tolerance)


def test_the_best_level_waits_until_the_hessians_have_nearly_settled():
    known = {"shape": {0.0: 0.0}, "best": {-np.inf: 8e-4, 0.0: 0.0, np.inf: 8e-4}}
    learner = learner_on(LONG, corrections=PathCorrections(known, 0, 4), tolerance=0.005)
    while not isinstance((asked := learner.ask())[0], requests.HighLevelEnergy):
        learner.tell([answer(learner, request) for request in asked])
    assert asked[0].layer == "best" and learner.estimate.error.max() < 2 * 0.005


def test_it_refuses_what_is_no_answer():
    learner = learner_on(LONG)
    with pytest.raises(TypeError, match="HessianAt is no answer"):
        learner.tell(learner.ask())


def test_a_coarse_paths_gradients_are_not_trusted_beyond_the_sampled_hessians():
    path = path_to(0.9, 0.9, step=0.1)
    learner = learner_on(path)
    finish(learner)
    every = learner.model.estimate(hessians(path, range(len(path.s))))
    assert (np.abs(learner.estimate.log_rate - every.log_rate) < learner.estimate.error).all()
