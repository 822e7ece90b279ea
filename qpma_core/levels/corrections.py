"""What a higher level adds to a path's energies, from a few single points, and its error.

There are two layers, each known at a few values of s and interpolated between them:

- "shape" is a cheap high level less the path's own level. It is sampled along the whole path.
- "best" is the best level less that cheap one. It is small and costly, so it is sampled only at
  the saddle, at the two sides (s = ±∞), and wherever else the rate depends on it.

The interpolation is that of `qpma_core.rates.dual_level`. Its error is taken from a second opinion:
a spline through the same values, over the change in bond orders instead of s. With so few values
as "best" has, the two can agree and both be wrong, so its error also grows away from its points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline

from qpma_core.path.curve import ReactionPath
from qpma_core.rates.dual_level import energy_correction, points_to_correct
from qpma_core.units import HARTREE_IN_KCAL, Array

Layer: TypeAlias = Literal["shape", "best"]
#: The known values of each layer, in hartree, by s.
Known: TypeAlias = Mapping[Layer, Mapping[float, float]]

_SIDES_BEYOND = 0.15  # how far past the path's ends the sides lie, as a share of its length
_HELPS_WITHIN = 0.175  # bohr·√amu: a new value removes the error about this far around it

# How far "best" strays from its interpolation, for each bohr·√amu from the nearest known point and
# for each from the next nearest; and at the most. It is typical of the measured reactions.
_STRAYS = _STRAYS_MOST = 0.27 / HARTREE_IN_KCAL
_FAR = 1.5  # bohr·√amu: a point further off than this tells nothing of the slope


@dataclass(frozen=True, eq=False)
class PathCorrections:
    """The corrections of one path. Without a higher level there is one, of 0, at the saddle.

    Attributes:
        known: The values so far. Every layer has one at s = 0.
        points: How many points of "shape" to take on each side of the saddle.
        further_points: How many more each layer may get, where they lessen its error most.
    """

    known: Known = field(default_factory=lambda: {"shape": {0.0: 0.0}})
    points: int = 0
    further_points: int = 0

    @property
    def at_saddle(self) -> float:
        return sum(values[0.0] for values in self.known.values())

    def knowing(self, layer: Layer, values: Mapping[float, float]) -> "PathCorrections":
        """The corrections with these further values."""
        known = {**self.known, layer: {**self.known.get(layer, {}), **values}}
        return replace(self, known=known)

    def along(self, path: ReactionPath, imaginary_eigenvalue: float) -> Array:
        """The sum of the layers at each point, given the saddle's eigenvalue across the barrier."""
        layers = [self._interpolated(layer, path, imaginary_eigenvalue) for layer in self.known]
        return np.sum(layers, axis=0)

    def first_points(self, path: ReactionPath) -> list[int]:
        """The points of "shape" that the path, at its present length, still lacks."""
        on_path = [s for s in self.known["shape"] if np.isfinite(s)]
        return points_to_correct(path.s, on_path, self.points)

    def doubts(
        self, path: ReactionPath, imaginary_eigenvalue: float, progress: Array
    ) -> dict[Layer, Array]:
        """How far interpolating each layer may be off at each point, in hartree.

        `progress` is the path's length in bond orders up to each point.
        """
        doubts = {}
        for layer in self.known:
            used = self._interpolated(layer, path, imaginary_eigenvalue)
            doubts[layer] = np.abs(self._by_progress(layer, path, progress) - used)
        if "best" in self.known:
            doubts["best"] = np.maximum(doubts["best"], _strays(path.s, self.known["best"]))
        return doubts

    def next_point(
        self, path: ReactionPath, errors: Mapping[Layer, Array], allowed: float
    ) -> tuple[Layer, int] | None:
        """Where one more value would do most, for a layer whose `errors` are above `allowed`."""
        for layer in errors:
            values, first = self.known[layer], 1 + 2 * self.points if layer == "shape" else 1
            if np.isfinite(list(values)).sum() < first + self.further_points:
                point = most_needed(path.s, errors[layer], list(values), allowed)
                if point is not None:
                    return layer, point
        return None

    def _interpolated(self, layer: Layer, path: ReactionPath, eigenvalue: float) -> Array:
        known_s, values = np.transpose(list(self._in_use(layer).items()))
        return energy_correction(path.s, path.energies, known_s, values, eigenvalue)

    def _in_use(self, layer: Layer) -> dict[float, float]:
        """The shape has its own points out to the path's ends, where the sides may lie far off."""
        known = self.known[layer].items()
        return {s: value for s, value in known if np.isfinite(s) or layer != "shape"}

    def _by_progress(self, layer: Layer, path: ReactionPath, progress: Array) -> Array:
        """The second opinion. If only the saddle's value is used, it takes the sides' too."""
        known = self._in_use(layer)
        if len(known) == 1:
            known = dict(self.known[layer])
        known_s, values = np.transpose(sorted(known.items()))
        beyond = np.sign(known_s) * np.isinf(known_s) * _SIDES_BEYOND * progress[-1]
        knots, first = np.unique(np.interp(known_s, path.s, progress) + beyond, return_index=True)
        if len(knots) == 1:
            return np.full(len(progress), values[0])
        spline = CubicSpline(knots, values[first], bc_type="natural")
        return spline(np.clip(progress, knots[0], knots[-1]))


def _strays(s: Array, known: Mapping[float, float]) -> Array:
    """How far a layer may be from what its few values suggest, at each s."""
    distances = np.sort(np.abs(s[:, None] - [*known, np.inf]), axis=1)
    most = _STRAYS_MOST
    if np.isfinite(list(known)).sum() > 1:  # a point on the path has shown how much it varies
        most = min(most, np.ptp(list(known.values())) / 2)
    return np.minimum(_STRAYS * distances[:, 0] * np.minimum(distances[:, 1], _FAR), most)


def most_needed(s: Array, errors: Array, known_s: Sequence[float], allowed: float) -> int | None:
    """The point in the middle of the stretch of path that errs most; None if the error is allowed.

    `errors` (temperatures, points) are those of ln k, and the points at `known_s` have been done.
    """
    at_worst = errors[errors.sum(axis=1).argmax()]
    is_open = ~np.isin(s, known_s)
    if at_worst.sum() <= allowed or not is_open.any():
        return None
    gains = np.exp(-(((s[:, None] - s) / _HELPS_WITHIN) ** 2)) @ at_worst
    return int(np.where(is_open, gains, -1.0).argmax())
