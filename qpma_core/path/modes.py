"""Rigid motions and normal modes, at stationary points and along the path."""

import numpy as np

from qpma_core.units import Array

#: A molecule is linear if no atom is further than this (bohr) from its axis: a bend of about 4°.
LINEAR_WITHIN = 0.06


def root_masses(masses: Array) -> Array:
    """√m for each of the 3N coordinates."""
    return np.repeat(np.sqrt(masses), 3)


def mass_weighted(hessian: Array, masses: Array) -> Array:
    root = root_masses(masses)
    return hessian / np.outer(root, root)


def centred(coordinates: Array, masses: Array) -> Array:
    positions = coordinates.reshape(-1, 3)
    return positions - masses @ positions / masses.sum()


def principal_axes(coordinates: Array, masses: Array) -> tuple[Array, Array]:
    """Moments of inertia (amu·bohr², ascending) and their axes, in columns."""
    positions = centred(coordinates, masses)
    second = (positions.T * masses) @ positions
    moments, axes = np.linalg.eigh(np.trace(second) * np.eye(3) - second)
    return np.maximum(moments, 0.0), axes


def rotation_count(coordinates: Array, masses: Array) -> int:
    """0 for an atom, 2 for a linear or nearly linear molecule, else 3."""
    if len(masses) == 1:
        return 0
    axis = principal_axes(coordinates, masses)[1][:, 0]
    off_axis = np.linalg.norm(np.cross(centred(coordinates, masses), axis), axis=1)
    return 2 if off_axis.max() < LINEAR_WITHIN else 3


def _rotated(vectors: Array, axes: Array) -> Array:
    """axis × vector for every atom: (3N, axes)."""
    x, y, z = vectors.reshape(-1, 3).T[:, :, None]
    a, b, c = axes
    return np.stack([b * z - c * y, c * x - a * z, a * y - b * x], axis=1).reshape(vectors.size, -1)


def rigid_response(
    coordinates: Array, gradient: Array, masses: Array, rotations: int | None = None
) -> tuple[Array, Array]:
    """Orthonormal mass-weighted rigid motions R, and H·R as invariance fixes it.

    Translating a molecule leaves its gradient alone and rotating it turns the gradient along, so
    this part of the Hessian costs nothing.
    """
    if rotations is None:
        rotations = rotation_count(coordinates, masses)
    root = root_masses(masses)[:, None]
    axes = principal_axes(coordinates, masses)[1][:, 3 - rotations :]
    motions = np.tile(np.eye(3), (len(masses), 1)) * root
    response = np.zeros_like(motions)
    if rotations:
        motions = np.hstack([motions, _rotated(centred(coordinates, masses), axes) * root])
        response = np.hstack([response, _rotated(gradient, axes) / root])
    norms = np.maximum(np.linalg.norm(motions, axis=0), 1e-12)
    return motions / norms, response / norms


def rigid_motions(coordinates: Array, masses: Array, rotations: int | None = None) -> Array:
    """Orthonormal mass-weighted translations and rotations, in columns."""
    return rigid_response(coordinates, np.zeros(coordinates.size), masses, rotations)[0]


def with_response(hessian: Array, directions: Array, response: Array) -> Array:
    """The nearest symmetric matrix that sends orthonormal `directions` to `response`."""
    error = response - hessian @ directions
    inner = directions.T @ error
    change = (error - directions @ (inner + inner.T) / 4) @ directions.T
    return hessian + change + change.T


def projected_modes(hessian: Array, removed: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and vectors, outside the orthonormal columns `removed`."""
    shift = 2.0 * np.linalg.norm(hessian) + 1.0  # lifts the removed directions above all others
    values, vectors = np.linalg.eigh(with_response(hessian, removed, shift * removed))
    kept = len(values) - removed.shape[1]
    return values[:kept], vectors[:, :kept]


def normal_modes(coordinates: Array, hessian: Array, masses: Array) -> tuple[Array, Array]:
    """Eigenvalues in hartree/(bohr² amu) and mass-weighted modes of a stationary point."""
    return projected_modes(mass_weighted(hessian, masses), rigid_motions(coordinates, masses))


def with_tangent(rigid: Array, tangent: Array) -> Array:
    """The directions that a generalised transition state leaves out."""
    along = tangent - rigid @ (rigid.T @ tangent)
    return np.column_stack([rigid, along / np.linalg.norm(along)])


def fixed_sign(vector: Array) -> Array:
    """`vector` or its negative, the same whichever one an eigensolver happened to return."""
    return vector if vector @ np.cos(np.arange(len(vector))) > 0 else -vector
