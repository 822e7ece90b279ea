import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qpma_core.path import modes
from tests.support.springs import REST, springs

TURN = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
STIFFNESS = 0.32
TRIANGLE = REST * np.array([[0, 0, 0], [1, 0, 0], [0.5, np.sqrt(0.75), 0]])
STRAINED = np.random.default_rng(0).normal(size=(4, 3)) * 1.5
MASSES = np.array([1.0, 12.0, 16.0, 2.0])


def test_a_diatomic_has_one_mode_of_k_over_the_reduced_mass():
    x = np.array([[0, 0, 0], [0, 0, REST]]) @ TURN.T + 3
    values, _ = modes.normal_modes(x, springs(x)[2], np.array([1.0, 16.0]))
    assert values == pytest.approx([STIFFNESS * (1 + 1 / 16)])


def test_a_triangle_of_springs_has_its_textbook_modes():
    x = TRIANGLE @ TURN.T - 7
    values, vectors = modes.normal_modes(x, springs(x)[2], np.full(3, 2.0))
    assert values == pytest.approx(np.array([1.5, 1.5, 3]) * STIFFNESS / 2)
    assert vectors.T @ vectors == pytest.approx(np.eye(3))


@pytest.mark.parametrize(("angle", "rotations"), [(180, 2), (179, 2), (160, 3), (104, 3)])
def test_nearly_linear_counts_as_linear_in_any_orientation(angle, rotations):
    half = np.radians(angle) / 2
    x = 2.2 * np.array(
        [[np.sin(half), np.cos(half), 0], [0, 0, 0], [-np.sin(half), np.cos(half), 0]]
    )
    masses = np.array([16.0, 12.0, 16.0])
    assert modes.rotation_count(x @ TURN.T, masses) == rotations
    assert len(modes.normal_modes(x @ TURN.T, np.eye(9), masses)[0]) == 6 - rotations


def test_an_atom_has_no_modes():
    assert modes.normal_modes(np.ones((1, 3)), np.zeros((3, 3)), np.ones(1))[0].size == 0


def test_invariance_gives_the_rigid_part_of_a_strained_hessian():
    _, gradient, hessian = springs(STRAINED)
    motions, response = modes.rigid_response(STRAINED, gradient, MASSES)
    assert motions.T @ motions == pytest.approx(np.eye(6))
    assert np.abs(response).max() > 0.01
    assert modes.mass_weighted(hessian, MASSES) @ motions == pytest.approx(response)


def test_projection_is_diagonalising_in_the_remaining_space():
    from scipy.linalg import null_space

    _, gradient, hessian = springs(STRAINED)
    weighted = modes.mass_weighted(hessian, MASSES)
    tangent = gradient.ravel() / modes.root_masses(MASSES)
    removed = modes.with_tangent(modes.rigid_motions(STRAINED, MASSES), tangent)
    values, vectors = modes.projected_modes(weighted, removed)
    basis = null_space(removed.T)
    assert values == pytest.approx(np.linalg.eigvalsh(basis.T @ weighted @ basis))
    assert len(values) == 5 and np.abs(tangent @ vectors).max() < 1e-10
