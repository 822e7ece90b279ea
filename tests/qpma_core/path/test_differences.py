import numpy as np
import pytest

from qpma_core.path.differences import stencil
from qpma_core.path.modes import normal_modes
from tests.support.springs import springs

STRAINED = np.array([[0, 0, 0], [2.2, 0, 0.1], [0.9, 1.9, 0], [1.0, 0.6, 1.9]])
LINEAR = np.outer([0, 1.5, 3.2], [0.6, 0.0, 0.8])
MASSES = np.array([1.0, 12.0, 16.0, 2.0])


def answers(plan, noise=0.0):
    results = [springs(x.reshape(-1, 3)) for x in plan.geometries()]
    energies = np.array([energy for energy, _, _ in results])
    energies += np.random.default_rng(0).normal(0, noise, len(energies))
    return energies, np.array([gradient.ravel() for _, gradient, _ in results])


@pytest.mark.parametrize(("x", "modes"), [(STRAINED, 6), (LINEAR, 4)])
def test_central_differences_give_the_whole_hessian_from_any_guess(x, modes):
    plan = stencil(x, MASSES[: len(x)], np.eye(x.size), central=True)
    assert len(plan.geometries()) == 1 + 2 * modes
    assert plan.hessian(*answers(plan)) == pytest.approx(springs(x)[2], abs=1e-5)


def test_energies_remove_the_error_of_one_sided_differences():
    exact = springs(STRAINED)[2]
    plan = stencil(STRAINED, MASSES, exact, central=False)
    assert len(plan.geometries()) == 7
    errors = [
        np.abs(
            normal_modes(STRAINED, plan.hessian(*answers(plan), use), MASSES)[0]
            - normal_modes(STRAINED, exact, MASSES)[0]
        ).max()
        for use in (True, False)
    ]
    assert errors[0] < 1e-6 and errors[0] < errors[1] / 20


def test_noisy_energies_rule_one_sided_differences_out():
    plan = stencil(STRAINED, MASSES, springs(STRAINED)[2], central=True)
    assert plan.one_sided_is_safe(*answers(plan))
    assert not plan.one_sided_is_safe(*answers(plan, noise=1e-7))


def test_one_stray_energy_at_the_centre_is_noticed():
    plan = stencil(STRAINED, MASSES, springs(STRAINED)[2], central=False)
    energies, gradients = answers(plan)
    assert plan.energies_fit(energies, gradients)
    energies[0] += 1e-8
    assert not plan.energies_fit(energies, gradients)
