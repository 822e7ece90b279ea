"""The symmetry operations of a geometry, within a tolerance."""

from dataclasses import dataclass

import numpy as np

from qpma_core.units import Array


@dataclass(frozen=True, eq=False)
class Operation:
    """Sends centred positions x to x[permutation] @ matrix.T."""

    permutation: Array
    matrix: Array
    misfit: float  # bohr: the furthest that an atom's image is from an atom

    @property
    def proper(self) -> bool:
        return bool(np.linalg.det(self.matrix) > 0)

    def image(self, vectors: Array) -> Array:
        return vectors[self.permutation] @ self.matrix.T


def _operation(positions: Array, permutation: Array, matrix: Array) -> Operation:
    misfit = np.linalg.norm(positions[permutation] @ matrix.T - positions, axis=1).max()
    return Operation(permutation, matrix, float(misfit))


def _fitted(positions: Array, permutation: Array, proper: bool) -> Operation:
    """The rotation or reflection that best realises a permutation (Kabsch)."""
    left, _, right = np.linalg.svd(positions.T @ positions[permutation])
    if (np.linalg.det(left @ right) > 0) != proper:
        left[:, 2] *= -1
    return _operation(positions, permutation, left @ right)


def _nearest(positions: Array, alike: Array, matrix: Array) -> Array | None:
    distances = np.linalg.norm(positions[:, None] - positions @ matrix.T, axis=-1)
    permutation = np.where(alike, distances, np.inf).argmin(axis=1)
    return permutation if len(set(permutation.tolist())) == len(positions) else None


def _frame(first: Array, second: Array) -> Array:
    normal = np.cross(first, second)
    axes = np.array([first, np.cross(normal, first), normal])
    return axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300)


def linear_operations(positions: Array, labels: Array, tolerance: float) -> list[Operation]:
    """Those of identity, inversion, half turn and end-for-end mirror that a linear molecule has."""
    axis = np.linalg.svd(positions)[2][0]
    half_turn = 2 * np.outer(axis, axis) - np.eye(3)
    found = []
    for matrix in (np.eye(3), -np.eye(3), half_turn, -half_turn):
        permutation = _nearest(positions, labels[:, None] == labels, matrix)
        if permutation is not None:
            found.append(_operation(positions, permutation, matrix))
    return [operation for operation in found if operation.misfit <= tolerance]


def operations(positions: Array, labels: Array, tolerance: float) -> list[Operation]:
    """The group of a non-linear molecule, best fit first.

    `positions` are about the centre of mass, and only atoms of equal `labels` are exchanged. An
    operation is fixed by where it sends two atoms, so every such choice is tried.
    """
    alike = labels[:, None] == labels
    radii = np.linalg.norm(positions, axis=1)
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    partners = alike & (np.abs(radii[:, None] - radii) <= tolerance)
    a = int(radii.argmax())
    b = int(np.linalg.norm(np.cross(positions[a], positions), axis=1).argmax())
    frame = _frame(positions[a], positions[b])
    possible = np.outer(partners[a], partners[b])
    possible &= np.abs(distances - distances[a, b]) <= 2 * tolerance

    found: dict[tuple[bytes, bool], Operation] = {}
    for i, j in np.argwhere(possible):
        source = _frame(positions[i], positions[j])
        for proper in (True, False):
            guess = frame.T @ np.diag([1, 1, 1 if proper else -1]) @ source
            permutation = _nearest(positions, alike, guess)
            if permutation is not None:
                found[permutation.tobytes(), proper] = _fitted(positions, permutation, proper)
    group = sorted((o for o in found.values() if o.misfit <= tolerance), key=lambda o: o.misfit)
    while not _closed(group):  # some members of a larger group only just fit
        group.pop()
    return group


def _closed(group: list[Operation]) -> bool:
    members = [(operation.permutation, operation.proper) for operation in group]
    keys = {(permutation.tobytes(), proper) for permutation, proper in members}
    return all((p[q].tobytes(), s == t) in keys for p, s in members for q, t in members)


def symmetrised(positions: Array, group: list[Operation]) -> Array:
    """The nearby geometry that has the group's symmetry exactly."""
    for _ in range(4):
        refitted = [_fitted(positions, member.permutation, member.proper) for member in group]
        positions = np.mean([member.image(positions) for member in refitted], axis=0)
    return positions
