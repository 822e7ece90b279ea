"""QPMA along a path: the side information, and the weights that it gives the sampled columns."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from qpma_core.completion.algorithm import qpma
from qpma_core.completion.side import kernel_side, matern, polynomial_side, unexplained_covariance
from qpma_core.units import Array

SideInformation = Literal["kernel", "polynomial"]
K = dict(
    decay=2.2,
    geom=1.5,
    s=4.0,
    order=2.5,
    const=1.0,
    prior=1.0,
    lam=1e-3,
    dfp=2.0,
    mix=0.5,
    cor=1.0,
    at=1.0,
    aS=1.0,
    aV=1.0,
    near=0.0,
)
_MOST_TERMS = 6
_NUGGET = 1e-8  # the share of a column's variance that is the engine's own noise


def geometry_distances(s: Array, coordinates: Array, radii: Array) -> Array:
    """Distances between path points in units of the kernel's length scale.

    Force constants follow bond orders, so these carry most of the distance. Without s itself the
    two halves of a symmetric path would look alike.
    """
    positions = coordinates.reshape(len(s), -1, 3)
    first, second = np.triu_indices(positions.shape[1], 1)
    lengths = np.linalg.norm(positions[:, first] - positions[:, second], axis=-1)
    orders = np.exp(-K["decay"] * (lengths - radii[first] - radii[second]))
    features = np.column_stack([(orders - orders.mean(axis=0)) / K["geom"], s / K["s"]])
    products = features @ features.T
    squares = products.diagonal()
    return np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0.0))


class Interpolation:
    """Completes any matrix that has a column for each point of one path."""

    def __init__(self, s: Array, distances: Array, kind: SideInformation, order: float) -> None:
        self.s, self.kind = s, kind
        self.kernel = matern(distances, order) + K["const"] + _NUGGET * np.eye(len(s))

    @cached_property
    def _root(self) -> Array:
        return kernel_side(self.kernel)

    def weights(self, columns: Sequence[int]) -> Array:
        """W (sampled, points) such that the completed matrix is A·W.

        At full rank QPMA is linear in A, so completing the identity completes every A at once,
        and the whole matrix never has to be held.
        """
        count = len(columns)
        terms = min(count, _MOST_TERMS)
        side = self._root if self.kind == "kernel" else polynomial_side(self.s, terms)
        weights = qpma(np.eye(count), list(columns), side, rank=min(count, len(side))).matrix
        weights = weights / weights.sum(axis=0)  # what is the same in every column stays so
        weights[:, columns] = np.eye(count)
        return weights

    def covariance(self, columns: Sequence[int], weights: Array) -> Array:
        """The covariance, under the kernel, of the error that these weights leave."""
        if self.kind == "kernel":
            return unexplained_covariance(self._root, list(columns))
        residual = self._root - self._root[:, columns] @ weights
        return residual.T @ residual

    def left_out(self, columns: Sequence[int]) -> tuple[Array, Array]:
        """Weights (sampled, sampled) that predict each column from the rest, and variances."""
        inverse = np.linalg.inv(self.kernel[np.ix_(columns, columns)])
        weights = np.eye(len(columns)) - inverse / inverse.diagonal()
        return weights / weights.sum(axis=0), 1 / inverse.diagonal()

    def contrasts(self, columns: Sequence[int]) -> Array:
        """Combinations (sampled − 1, sampled) of columns that are independent under the kernel."""
        inverse = np.linalg.inv(self.kernel[np.ix_(columns, columns)])
        sums = inverse.sum(axis=0)
        values, vectors = np.linalg.eigh(inverse - np.outer(sums, sums) / sums.sum())
        return (vectors[:, 1:] * np.sqrt(np.maximum(values[1:], 0.0))).T
