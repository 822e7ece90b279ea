import numpy as np
import pytest
from ase.collections import g2
from ase.io import read
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from qpma_core.molecules.elements import covalent_radii
from qpma_core.path.internal import primitives
from qpma_core.path.internal.coordinates import internal_coordinates
from qpma_core.units import BOHR_IN_ANGSTROM, HARTREE_IN_KCAL, frequencies_from_eigenvalues
from tests.support.pilgrim_paths import printed, recorded

TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()


def unit(vector):
    return vector / np.linalg.norm(vector)


def torsion(a, b, c):
    return np.arctan2(np.linalg.norm(b) * a @ np.cross(b, c), np.cross(a, b) @ np.cross(b, c))


def differences(function, point, step=1e-4):
    point = np.asarray(point, dtype=float)
    steps = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([function(point + d) - function(point - d) for d in steps]) / (2 * step)


def derivatives(function, point):
    return differences(function, point), differences(lambda x: differences(function, x), point)


def rigid(x, masses):
    root = np.repeat(np.sqrt(masses), 3)
    motions = [np.tile(e, len(x)) for e in np.eye(3)] + [np.cross(e, x).ravel() for e in np.eye(3)]
    return np.array(motions) * root


def internal_force(x, seed=0):
    """A gradient without net force or torque."""
    basis = null_space(rigid(x, np.ones(len(x))), 1e-8)
    return 0.01 * basis @ np.random.default_rng(seed).normal(size=basis.shape[1])


def triatomic(degrees, first=2.0, second=2.2):
    bend = np.radians(degrees)
    return np.array([[first, 0, 0], [0, 0, 0], [second * np.cos(bend), second * np.sin(bend), 0]])


@pytest.mark.parametrize(
    "gradient, value, count",
    [
        (primitives.stretch, np.linalg.norm, 1),
        (primitives.angle, lambda u, v: np.arccos(unit(u) @ unit(v)), 2),
        (primitives.dihedral, torsion, 3),
        (primitives.triple_product, lambda u, v, w: unit(u) @ np.cross(unit(v), unit(w)), 3),
        (primitives.linear_bend, lambda u, v, w: (unit(u) + unit(v)) @ unit(w), 3),
    ],
)
def test_derivatives_are_those_of_the_coordinate(gradient, value, count):
    vectors = 2 * np.random.default_rng(1).normal(size=(count, 3))
    first, second = derivatives(lambda v: value(*v), vectors)
    assert gradient(vectors[:, :, None]).ravel() == pytest.approx(first, abs=1e-6)
    found = primitives.second_derivatives(gradient, vectors[:, :, None])
    assert found.reshape(second.shape) == pytest.approx(second, abs=1e-5)


def test_a_potential_linear_in_the_coordinates_has_no_curvature_left():
    x = g2["H2O2"].positions / BOHR_IN_ANGSTROM  # O, O, H, H

    def potential(x):
        a, b, c = x[0] - x[2], x[1] - x[0], x[3] - x[1]
        bend = np.arccos(-unit(a) @ unit(b))
        return 0.1 * np.linalg.norm(a) - 0.2 * np.linalg.norm(b) + 0.3 * bend + torsion(a, b, c)

    gradient, hessian = derivatives(potential, x)
    found = internal_coordinates(x[None], covalent_radii([8, 8, 1, 1]))
    assert found.gradient_term(x, gradient, [16, 16, 1, 1]) == pytest.approx(hessian, abs=1e-5)


@pytest.mark.parametrize("frame", [np.eye(3), TURN])
def test_the_bend_of_a_collinear_path_does_not_feel_the_force_along_it(frame):
    path = np.array([triatomic(180, r, 3.6 - r) for r in np.linspace(1.4, 2.2, 5)]) @ frame
    found = internal_coordinates(path, covalent_radii([1, 1, 1]))

    def bend(x):
        return 0.02 * (1 + unit(x[0] - x[1]) @ unit(x[2] - x[1]))

    def potential(x):
        return bend(x) + 0.03 * np.linalg.norm(x[0] - x[1]) - 0.05 * np.linalg.norm(x[2] - x[1])

    gradient, hessian = derivatives(potential, path[1])
    left = hessian - found.gradient_term(path[1], gradient, np.ones(3))
    assert left == pytest.approx(derivatives(bend, path[1])[1], abs=1e-6)


def migration(t):
    """HCN to HNC: the hydrogen circles the bond, from one line to the other."""
    return np.array(
        [[-3.1 * np.cos(np.pi * t), 2.1 * np.sin(np.pi * t), 0], [-1.1, 0, 0], [1.1, 0, 0]]
    )


def straightening(t):
    """H2O···H, whose O–H–H angle swings through 180°."""
    swing = np.radians(120 * t - 60)
    far = [2 + 1.9 * np.cos(swing), 1.9 * np.sin(swing), 0]
    return np.array([[-0.5, 1.2, 1.3], [0, 0, 0], [2, 0, 0], far])


def acetylene(t):
    """Both ends bend out of line, in different planes."""
    c, s = 2 * np.cos(2 * t - 1), 2 * np.sin(2 * t - 1)
    return np.array([[-1.1 - c, s, 0], [-1.1, 0, 0], [1.1, 0, 0], [1.1 + c, 0, s]])


@pytest.mark.parametrize(
    "shape, numbers",
    [(migration, [1, 6, 7]), (straightening, [1, 8, 1, 1]), (acetylene, [1, 6, 6, 1])],
)
def test_one_set_is_continuous_and_bounded_through_straight_angles(shape, numbers):
    path = np.array([shape(t) for t in np.linspace(0, 1, 241)]) @ TURN
    found = internal_coordinates(path[::8], covalent_radii(numbers))
    wilson = np.array([found.wilson(x).toarray() for x in path])
    assert np.abs(wilson).max() < 3
    assert np.abs(np.diff(wilson, axis=0)).max() < 0.15
    for x in path[::4]:
        assert found.is_complete(x)
        assert np.abs(found.gradient_term(x, internal_force(x), numbers)).max() < 0.1


def test_every_saddle_and_small_molecule_has_a_set_that_spans_its_vibrations(saddles):
    molecules = [read(file) for file in sorted(saddles.glob("*.xyz"))]
    molecules += [
        g2[name] for name in ("2-butyne", "C3H4_D2d", "ClF3", "NCCN", "CH3", "H2", "C6H6")
    ]
    for atoms in molecules:
        x = atoms.positions / BOHR_IN_ANGSTROM
        found = internal_coordinates(x[None], covalent_radii(atoms.numbers))
        wilson, motions = found.wilson(x).toarray(), rigid(x, np.ones(len(x)))
        assert len(wilson) == len(found.atoms) == len(found.kinds)
        assert np.linalg.svd(wilson @ null_space(motions, 1e-8))[1].min() > 0.01, atoms
        if "linear_bend_fixed" not in found.kinds:
            assert np.abs(wilson @ motions.T).max() < 1e-8


def test_distant_fragments_are_joined():
    water = g2["H2O"].positions / BOHR_IN_ANGSTROM
    x = np.vstack([water, water @ TURN + [12, 1, 2], [[-3, 15, 0]]])
    found = internal_coordinates(x[None], covalent_radii([8, 1, 1, 8, 1, 1, 17]))
    assert np.linalg.matrix_rank(found.wilson(x).toarray(), 1e-6) == 15


@pytest.mark.parametrize(
    "name",
    ["chloride-chloromethane-sn2", "methyl-methane-abstraction", "trifluoroethane-hf-elimination"],
)
def test_the_term_follows_a_rotation_reflection_and_renumbering(saddles, name):
    atoms = read(saddles / f"{name}.xyz")
    rng = np.random.default_rng(2)
    x = atoms.positions / BOHR_IN_ANGSTROM + 0.05 * rng.normal(size=(len(atoms), 3))
    radii, masses, gradient = covalent_radii(atoms.numbers), atoms.get_masses(), internal_force(x)
    term = internal_coordinates(x[None], radii).gradient_term(x, gradient, masses)
    order = rng.permutation(len(x))
    change = np.kron(np.eye(len(x))[order], -TURN)
    y = (change @ x.ravel()).reshape(-1, 3) + 5
    other = internal_coordinates(y[None], radii[order])
    moved = other.gradient_term(y, change @ gradient, masses[order])
    assert moved == pytest.approx(change @ term @ change.T, abs=1e-9)


def test_no_set_for_an_atom_or_for_atoms_that_coincide():
    assert internal_coordinates(np.zeros((1, 1, 3)), covalent_radii([1])) is None
    assert internal_coordinates(triatomic(100, first=0)[None], covalent_radii([1, 8, 1])) is None


def zero_point_energies(path, found, points):
    root = np.repeat(np.sqrt(path.masses), 3)
    energies = []
    for point in points:
        x, gradient = path.coordinates[point], path.gradients[point].ravel()
        hessian = path.hessians[point] - found.gradient_term(x, gradient, path.masses)
        basis = null_space(np.vstack([rigid(x, path.masses), gradient / root]), 1e-10)
        values = np.linalg.eigvalsh(basis.T @ (hessian / np.outer(root, root)) @ basis)
        energies.append(frequencies_from_eigenvalues(values[values > 0]).sum() / 2)
    return np.array(energies) * HARTREE_IN_KCAL


# The last three were computed in a subset of the angles; docs/validation.md has the causes.
@pytest.mark.parametrize(
    "name, scale, tolerance",
    [
        ("nh3_planar.001", 1.078, 0.005),
        ("ZE_TS.001", 1, 0.01),
        ("TSoh.001", 1, 0.01),
        ("TSod.001", 1, 0.01),
        ("TSoh.002", 1, 0.02),
        ("TSod.002", 1, 0.02),
        ("TSB.001", 1, 0.025),
        ("TSA.001", 1, 0.05),
        ("TS_6W.001", 1, 0.07),
    ],
)
def test_zero_point_energy_over_the_barrier_is_pilgrims(reference, name, scale, tolerance):
    path, table = recorded(reference, name), printed(reference, name, "| ZPE(ic) |")
    points = [point for point in path.hessians if 0 < abs(path.s[point]) < 0.51]
    radii = covalent_radii(path.numbers)
    whole = zero_point_energies(path, internal_coordinates(path.coordinates[::10], radii), points)
    expected = np.interp(path.s[points], table[:, 0], table[:, 3])
    assert len(points) >= 10
    assert scale * whole == pytest.approx(expected, abs=tolerance)

    short = internal_coordinates(path.coordinates[points], radii)
    assert zero_point_energies(path, short, points) == pytest.approx(whole, abs=0.002)


def test_a_longer_path_does_not_bond_the_halogens_on_both_sides_of_a_hydrogen():
    """That would change the frequencies all along it, the saddle's neighbours included."""
    radii, masses = covalent_radii((17, 1, 17)), np.array([35.0, 1.0, 35.0])
    near, far = (np.outer([-left, 0, 2.45], [0, 0, 1.0]) for left in (3.2, 5.4))
    gradient = np.outer([0.01, -0.004, -0.006], [0, 0, 1.0])
    short, long = (
        internal_coordinates(np.array(points), radii).gradient_term(near, gradient, masses)
        for points in ([near], [near, far])
    )
    assert long == pytest.approx(short, abs=1e-9)


def test_a_longer_path_does_not_link_a_donor_and_an_acceptor_that_face_each_other_far_out():
    """As in OH + NH₃, whose hydrogen swings aside once the molecules have parted."""
    radii, masses = covalent_radii((7, 1, 8)), np.array([14.0, 1.0, 16.0])
    near, far = triatomic(140, 2.2, 2.4), triatomic(100, 1.9, 4.4)
    short, long = (
        internal_coordinates(np.array(points), radii).gradient_term(
            near, internal_force(near), masses
        )
        for points in ([near], [near, far])
    )
    assert long == pytest.approx(short, abs=1e-9)
