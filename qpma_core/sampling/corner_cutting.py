"""LCT and μOMT on one completed path: the coefficients, their errors, and where to look next.

μOMT (Liu, Lu, González-Lafont, Truhlar and Garrett, J. Am. Chem. Soc. 115, 7806 (1993)) takes the
larger of the small- and large-curvature probabilities at each energy.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from qpma_core.rates.reach import Profile, floors
from qpma_core.rates.tunnelling.large_curvature import LargeCurvature
from qpma_core.rates.tunnelling.lines import FRACTIONS, Valley
from qpma_core.rates.tunnelling.transmission import ThermalAverage, log_probabilities
from qpma_core.rates.vtst import PathFactors
from qpma_core.sampling.off_path import OffPathSurface, Place
from qpma_core.units import Array

_PAIRS = 32  # of drawn surfaces
_FEWEST = 3  # energies, below which all that LCT adds to SCT counts as error
_APART = 0.15  # in s and in the fraction: how far to stay from where the engine failed
_CANDIDATES = slice(6, -6, 2)  # of FRACTIONS; nearer the ends the path itself says enough


def _bound(changes: Array) -> Array:
    """A bound on these changes (draws, temperatures): 2.5 standard deviations, if normal."""
    return 1.5 * np.quantile(np.abs(changes), 0.9, axis=0)


def channels(
    valley: Valley, factors: PathFactors, profile: Profile, ladder: tuple[float, float] | None
) -> tuple[ThermalAverage, LargeCurvature] | None:
    """All that does not depend on the energies off the path; None without a barrier."""
    if factors.top <= factors.threshold:
        return None
    average = ThermalAverage(factors.top, factors.threshold, ladder)
    large = LargeCurvature(valley, factors.fine_potential, average.energies, floors(profile))
    return (average, large) if large.channels else None


class CornerCutting:
    """Large-curvature tunnelling on one completed path.

    `known` are the energies off the path so far; with none, the path's shape is all there is.
    """

    def __init__(
        self,
        valley: Valley,
        factors: PathFactors,
        channels: tuple[ThermalAverage, LargeCurvature] | None,
        mass: Array,
        known: Sequence[tuple[Place, float]],
        symmetric: bool,
    ) -> None:
        self._valley, self._count, self._symmetric = valley, len(known), symmetric
        self._channels = channels[1].channels if channels else []
        if channels is None:
            return
        self._average, self._large = channels
        s = valley.fine[0]
        if len(mass) != len(s):
            mass = np.interp(s, valley.s, mass)
        self._small = log_probabilities(s, factors.fine_potential, mass, self._average.energies)
        lines = [channel.lines for channel in self._channels]
        self._starts = np.concatenate([one.starts for one in lines])
        self._ends = np.concatenate([one.ends for one in lines])
        inside = [(p, e) for p, e in known if s[0] <= p.start + 1e-9 and p.end - 1e-9 <= s[-1]]
        images = [(place.image, energy) for place, energy in inside] if symmetric else []
        self._surface = OffPathSurface(valley, self._starts, self._ends, inside + images)
        self._actions = self._actions_on(self._surface.mean)
        self._log_probability = self._large.log_probability(self._actions)

    def _actions_on(self, surface: Array) -> list[Array]:
        parts = np.split(surface, len(self._channels), axis=-2)
        return [one.lines.actions(part) for one, part in zip(self._channels, parts, strict=True)]

    def _gain(self, log_probability: Array, beta: Array) -> Array:
        """ln of μOMT over SCT."""
        both = np.maximum(log_probability, self._small)
        return self._average.log_kappa(both, beta) - self._average.log_kappa(self._small, beta)

    def applied_to(self, factors: PathFactors, beta: Array) -> PathFactors:
        """`factors`, which end with SCT, carried on to μOMT."""
        assert factors.log_sct is not None
        if not self._channels:
            return replace(factors, log_lct=factors.log_zct, log_muomt=factors.log_sct)
        muomt = factors.log_sct + np.maximum(self._gain(self._log_probability, beta), 0.0)
        lct = np.minimum(self._average.log_kappa(self._log_probability, beta), muomt)
        return replace(factors, log_lct=lct, log_muomt=muomt)

    def share(self, beta: Array) -> Array:
        """How much of μOMT, at each temperature, comes from energies where LCT is the larger."""
        return self._shares(beta).sum(axis=0)

    def _shares(self, beta: Array) -> Array:
        """The two parts of `share`, below the barrier's top and above it: (2, temperatures)."""
        if not self._channels:
            return np.zeros((2, len(beta)))
        both = np.maximum(self._log_probability, self._small)
        _, tunnelled, passed = self._average.terms(both, beta)
        return np.array([tunnelled, passed]) @ (self._log_probability > self._small)

    def with_sensitivities(self, factors: PathFactors, beta: Array) -> PathFactors:
        """`factors`, with the response of μOMT in place of that of SCT.

        Only the flux that tunnels feels the potential at the ends of the straight lines. What
        passes over the barrier feels its top, whichever method has the larger probability.
        """
        tunnelled, passed = self._shares(beta)[..., None]
        if (tunnelled + passed).max() < 1e-3:
            return factors
        by_lines = -beta[:, None] * self._sources(beta)
        return replace(
            factors,
            by_potential=(1 - tunnelled) * factors.by_potential + tunnelled * by_lines,
            by_mass=(1 - tunnelled - passed) * factors.by_mass,
        )

    def _sources(self, beta: Array) -> Array:
        """Each path point's share (temperatures, points) in the ends of the lines that count."""
        gain, weights = self._gain(self._log_probability, beta), []
        for number, action in enumerate(self._actions):
            actions = list(self._actions)
            actions[number] = action - 0.01 * np.eye(len(action))
            weights.append(self._gain(self._large.log_probability(actions), beta) - gain)
        weight, s = np.maximum(np.concatenate(weights), 1e-300).T, self._valley.s
        places = np.interp([self._starts, self._ends], s, np.arange(len(s)))
        shares = weight @ np.maximum(1 - np.abs(places[..., None] - np.arange(len(s))), 0).sum(0)
        return shares / shares.sum(axis=1, keepdims=True)

    def length_errors(self, beta: Array) -> Array:
        """How much ln κ of μOMT might grow, (2 ends, temperatures), if each end went on."""
        if not self._channels:
            return np.zeros((2, len(beta)))
        longer = [self._large.log_probability(self._actions, side) for side in (0, 1)]
        gains = self._gain(np.array(longer), beta) - self._gain(self._log_probability, beta)
        return np.where(np.array(self._valley.ended)[:, None], 0.0, np.abs(gains))

    def likely_gain(self, beta: Array) -> Array:
        """ln of μOMT over SCT, with a guess at the lines that the path is too short for."""
        if not self._channels:
            return np.zeros(len(beta))
        longer = self._large.log_probability(self._actions, self._channels[0].short_side, False)
        return self._gain(longer, beta)

    @cached_property
    def _draws(self) -> tuple[Array, Array]:
        """Errors of the surface at the candidates, and ln P with each."""
        errors = self._surface.errors(_PAIRS)
        actions = self._actions_on(self._surface.with_errors(errors))
        return errors[..., _CANDIDATES].reshape(len(errors), -1), self._large.log_probability(
            actions
        )

    def _changes(self, beta: Array) -> Array:
        return self._gain(self._draws[1], beta) - self._gain(self._log_probability, beta)

    def error(self, beta: Array) -> Array:
        """A bound on the error of ln κ of μOMT that the energies not computed leave."""
        if not self._channels:
            return np.zeros(len(beta))
        spread = _bound(self._changes(beta))
        if self._count < _FEWEST:
            return np.maximum(spread, self._gain(self._log_probability, beta))
        return spread

    def lct_error(self, beta: Array) -> Array:
        """`error` for LCT alone, which is not refined where SCT is the larger."""
        if not self._channels:
            return np.zeros(len(beta))
        drawn, mean = self._draws[1], self._log_probability
        changes = self._average.log_kappa(drawn, beta) - self._average.log_kappa(mean, beta)
        longer = self._large.log_probability(self._actions, self._channels[0].short_side, False)
        cut = self._average.log_kappa(longer, beta) - self._average.log_kappa(mean, beta)
        return np.hypot(_bound(changes), cut)

    def _candidates(self) -> list[Place | None]:
        """The places that could be asked for, in the order of the draws;
        None where a mirror image stands in."""
        ground = len(self._starts) // len(self._channels)
        return [
            None
            if self._symmetric and line < ground and fraction > 0.5 + 1e-9
            else Place(float(start), float(end), float(fraction))
            for line, (start, end) in enumerate(zip(self._starts, self._ends, strict=True))
            for fraction in FRACTIONS[_CANDIDATES]
        ]

    def every_place(self) -> list[Place]:
        """A grid that leaves nothing to interpolate over."""
        if not self._channels:
            return []
        across, ground = len(FRACTIONS[_CANDIDATES]), len(self._starts) // len(self._channels)
        return [
            place
            for number, place in enumerate(self._candidates())
            if place and number // across % (2 if number < ground * across else 4) == 0
        ]

    def ask(
        self, count: int, beta: Array, target: float = 0.0, avoid: Sequence[Place] = ()
    ) -> list[Place]:
        """Up to `count` places that, one after another, most reduce the error, best first.

        It stops early where the error is expected to have fallen to `target`.
        """
        if not self._channels:
            return []
        candidates, chosen = self._candidates(), list[Place | None]()
        usable = np.array([place is not None for place in candidates])
        for place in avoid:
            distances = np.abs(np.array([one or place for one in candidates]) - place)
            usable &= distances.max(axis=1) > _APART
        errors, changes = self._draws[0], self._changes(beta)
        changes = changes - (changes + np.roll(changes, _PAIRS, axis=0)) / 2  # the odd part
        least = 1e-4 * (errors**2).sum(axis=0) + 1e-20
        while len(chosen) < min(count, _PAIRS - 4) and usable.any():
            variance = (errors**2).sum(axis=0) + least
            gain = ((changes.T @ errors) ** 2).sum(axis=0) / variance
            gain = np.where(usable, gain, -1.0)
            best = int(np.argmax(gain >= gain.max() * (1 - 1e-4)))
            usable[best] = False
            chosen.append(candidates[best])
            seen = errors[:, best] / np.sqrt(variance[best])
            errors, changes = (one - np.outer(seen, seen @ one) for one in (errors, changes))
            if _bound(changes).max() < target and self._count + len(chosen) >= _FEWEST:
                break
        return [place for place in chosen if place]
