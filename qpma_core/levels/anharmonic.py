"""The anharmonic zero-point energy of a hydrogen that is being transferred, A–H + B → A + H–B.

On the way up to the saddle, the A–H stretch is a vibration across the path. Its well is shallow on
the side of B, and may be shallower than its harmonic zero-point energy. The harmonic adiabatic
potential then has a maximum that is not there, which can cost a factor of ten at room temperature.

So at a few points the energy is scanned along that stretch, and the ground level E₀ of the scanned
potential takes the place of ħω/2. This is the independent-mode treatment of Garrett and Truhlar
(J. Chem. Phys. 81, 309, 1984), with a numerical level in place of their WKB one.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import PchipInterpolator
from scipy.linalg import eigh_tridiagonal

from qpma_core.levels.corrections import most_needed
from qpma_core.path.curve import ReactionPath
from qpma_core.path.modes import root_masses
from qpma_core.units import AMU, HARTREE_IN_KCAL, Array

#: How far the scan changes the bond, in bohr: the inner wall, and out past any barrier.
OFFSETS = np.array([-0.4, 0.25, 0.5, 0.75])
_GRID = np.linspace(-0.8, 1.8, 400)  # bohr
_FURTHEST_BOTTOM = 0.5  # bohr from the path; a lower place beyond that is another well
_MORSE_RANGE = 1.0  # per bohr: the scan is a polynomial in 1 − exp(−ax), as a bond's energy is
# An ordinary bond's E₀ over its ħω/2. Frequency scale factors include it, for the reactants too
# (Alecu, Zheng, Zhao and Truhlar, J. Chem. Theory Comput. 6, 2872, 2010).
_ORDINARY = 0.986

_ALMOST_THE_PATH = (0.75, 0.92)  # overlaps of the stretch with the tangent: not yet, and wholly

_HYDROGEN_RADIUS = 0.75  # bohr; no other element's covalent radius but helium's is as small
_BRIDGE = 1.45  # bohr: the most that the longer of the two bonds exceeds the covalent radii by
_LEAST_CHANGE = 0.05  # of the shorter bond along the path, as a share of the longer one's

_FEWEST_SCANS, _MOST_SCANS = 3, 20  # with fewer, not even the correction's size is known
# The correction may change by its own size, or by the least size, over one width: so much of the
# path in bohr·√amu, or so many radians by which the stretch turns from one bond to the other.
_WIDTH, _WIDTH_OF_TURN = 0.35, 0.35
_LEAST_SIZE = 0.15 / HARTREE_IN_KCAL
_FADES = 1.5  # widths beyond the path's ends, where the correction is taken to be gone


@dataclass(frozen=True, eq=False)
class StretchScan:
    """The path's own level along the stretch at one point."""

    s: float
    coordinates: Array  # (3N,), bohr: the point of the path
    direction: Array  # (3N,): the displacement that changes the bond by one bohr
    slope: float  # hartree/bohr, at the point
    energies: Array | None = None  # hartree above the point's, at `OFFSETS`; None if not computed

    @property
    def geometries(self) -> Array:
        return self.coordinates + np.outer(OFFSETS, self.direction)


@dataclass(frozen=True, eq=False)
class AnharmonicStretch:
    """The scans of one path so far, and the correction to the zero-point energy that they give."""

    atoms: tuple[int, int, int]  # A, H and B
    radii: Array  # covalent, of every atom, in bohr
    scans: tuple[StretchScan, ...] = ()
    symmetric: bool = False  # each scan serves both halves of the path

    def knowing(self, scan: StretchScan) -> "AnharmonicStretch":
        return replace(self, scans=(*self.scans, scan))

    def scan_at(self, path: ReactionPath, point: int) -> StretchScan:
        """The scan to make there: the stronger bond's stretch, made orthogonal to the path.

        Taking away its part along the tangent leaves nearly the normal mode. But where the path is
        almost that stretch, what is left would be mostly bends. There only the tangent's part in
        the two bonds is taken away, which leaves their symmetric stretch.
        """
        x, tangent, root = path.coordinates[point], path.tangents[point], root_masses(path.masses)
        lengths, gradients = _bonds(x, self.atoms)
        stronger = np.argmin(lengths - self.radii[[self.atoms[0], self.atoms[2]]])
        stretches = gradients / root
        plane = np.linalg.qr(stretches.T)[0]
        stretch = stretches[stronger] / np.linalg.norm(stretches[stronger])
        to_bonds = np.interp(abs(stretch @ tangent), _ALMOST_THE_PATH, (0.0, 1.0))
        away = tangent + to_bonds * (plane @ (plane.T @ tangent) - tangent)
        direction = (stretch - away * (stretch @ tangent) / (away @ tangent + 1e-3)) / root
        direction /= np.abs(gradients @ direction).max()
        slope = float(path.gradients[point] @ direction)
        return StretchScan(float(path.s[point]), x, direction, slope)

    def bond_changes(self, path: ReactionPath) -> Array:
        """How a scan at each point would change A–H and H–B: (points, 2), the larger by 1."""
        scans = [self.scan_at(path, point) for point in range(len(path.s))]
        return np.array([_bonds(one.coordinates, self.atoms)[1] @ one.direction for one in scans])

    def along(self, path: ReactionPath, correction: Array, masses: Array) -> Array:
        """What E₀ adds to the zero-point energy at each point, in hartree, for these masses (amu).

        `correction` is what a higher level adds to the path's energies.
        """
        widths = self._widths(path)
        return PchipInterpolator(*self._knots(path, widths, correction, masses))(widths)

    def doubt(self, path: ReactionPath, correction: Array) -> Array:
        """How far interpolating between the scans may be off at each point, in hartree."""
        widths = self._widths(path)
        knots, values = self._knots(path, widths, correction, path.masses)
        after = np.searchsorted(knots, widths)
        size = np.max([np.abs(values[after - 1]), np.abs(values[after])], axis=0) + _LEAST_SIZE
        span = (widths - knots[after - 1]) * (knots[after] - widths)
        return size * np.minimum(span / 3, 1.0)

    def next_point(self, path: ReactionPath, errors: Array, allowed: float) -> int | None:
        """Where to scan next, while the `errors` add up to more than `allowed`."""
        if len(self.scans) >= _MOST_SCANS:
            return None
        if len(self.scans) < _FEWEST_SCANS:
            allowed = 0.0
        done = [scan.s for scan in self.scans]
        if self.symmetric:
            done += list(path.s[path.s < 0])
        return most_needed(path.s, errors, done, allowed)

    def _widths(self, path: ReactionPath) -> Array:
        """The path's length up to each point, in widths. Most of the correction's change lies in
        the short corner where the hydrogen starts to move, since there the stretch turns."""
        turns = np.diff(np.unwrap(np.arctan2(*self.bond_changes(path).T), period=np.pi))
        steps = np.hypot(np.diff(path.s) / _WIDTH, turns / _WIDTH_OF_TURN)
        return np.concatenate([[0.0], np.cumsum(steps)])

    def _knots(
        self, path: ReactionPath, widths: Array, correction: Array, masses: Array
    ) -> tuple[Array, Array]:
        """Where the correction is known, among the path's `widths`, and the correction there."""
        known = {widths[0] - _FADES: 0.0, widths[-1] + _FADES: 0.0}
        progress = self._progress(path.coordinates)
        order = np.argsort(progress)

        def higher_level(geometries: Array) -> Array:
            """Off the path it adds what it does on the path where the transfer is as far along."""
            return np.interp(self._progress(geometries), progress[order], correction[order])

        for scan in self.scans:
            if scan.energies is None or not path.s[0] <= scan.s <= path.s[-1]:
                continue
            added = higher_level(scan.geometries) - higher_level(scan.coordinates[None])
            mass = AMU * np.sum((root_masses(masses) * scan.direction) ** 2)
            places = np.interp([scan.s, -scan.s] if self.symmetric else [scan.s], path.s, widths)
            known |= dict.fromkeys(places, _gain(scan.energies, scan.slope, added, mass))
        knots, values = np.transpose(sorted(known.items()))
        return knots, values

    def _progress(self, geometries: Array) -> Array:
        """r(A–H) − r(H–B) of each geometry."""
        return np.array([np.subtract(*_bonds(x, self.atoms)[0]) for x in geometries])


def transferred_hydrogen(path: ReactionPath, radii: Array) -> tuple[int, int, int] | None:
    """The atoms A, H and B, if at the saddle exactly one hydrogen is on its way from A to B."""
    if path.boundary is not None or len(radii) < 3:
        return None
    x = path.coordinates[path.saddle]
    positions, motion = x.reshape(-1, 3), path.tangents[path.saddle] / root_masses(path.masses)
    found = []
    for hydrogen in np.flatnonzero(radii < _HYDROGEN_RADIUS):
        excess = np.linalg.norm(positions - positions[hydrogen], axis=1) - radii - radii[hydrogen]
        excess[hydrogen] = np.inf
        near, far = np.argsort(excess)[:2]
        atoms = (int(near), int(hydrogen), int(far))
        shorter, longer = _bonds(x, atoms)[1] @ motion
        if excess[far] < _BRIDGE and -shorter * longer > _LEAST_CHANGE * longer**2:
            found.append(atoms)
    return found[0] if len(found) == 1 else None


def ground_level(potential: Array, grid: Array, mass: float) -> float:
    """The lowest level of the well at the grid's origin, in atomic units.

    Whatever has passed a barrier has left the well, so the potential is held at the barrier's top
    from there on. A well too shallow to hold a level gives that top, and one that has vanished
    gives the shoulder that is left of it.
    """
    bottom = int(np.abs(grid).argmin())
    for step in (1, -1):
        while 0 < bottom < len(grid) - 1 and potential[bottom + step] < potential[bottom]:
            bottom += step
    if abs(grid[bottom]) > _FURTHEST_BOTTOM:
        way = np.flatnonzero((grid * grid[bottom] >= 0) & (np.abs(grid) <= _FURTHEST_BOTTOM))
        return float(potential[way[np.abs(np.gradient(potential))[way].argmin()]])
    outer = np.maximum.accumulate(potential[bottom:])
    inner = np.maximum.accumulate(potential[bottom::-1])
    walls = np.concatenate([inner[:0:-1], outer])
    kinetic = 1 / (2 * mass * (grid[1] - grid[0]) ** 2)
    (level,) = eigh_tridiagonal(
        walls + 2 * kinetic, np.full(len(grid) - 1, -kinetic), True, "i", select_range=(0, 0)
    )
    return float(min(level, walls[0], walls[-1]))


def _gain(energies: Array, slope: float, higher_level: Array, mass: float) -> float:
    """E₀ at the higher level, less what the path's own frequency stands for. Atomic units."""
    stretched = 1 - np.exp(-_MORSE_RANGE * OFFSETS)
    linear = slope / _MORSE_RANGE
    powers = stretched[:, None] ** np.arange(2, 2 + len(OFFSETS))
    own = np.array([0.0, linear, *np.linalg.solve(powers, energies - linear * stretched)])
    curvature = (2 * own[2] - linear) * _MORSE_RANGE**2
    if curvature <= 0:  # the rate step has no vibration here to correct
        return 0.0

    inside = np.clip(_GRID, 1.5 * OFFSETS[0], OFFSETS[-1])
    added = PchipInterpolator(np.insert(OFFSETS, 1, 0.0), np.insert(higher_level, 1, 0.0))
    potential = polynomial.polyval(1 - np.exp(-_MORSE_RANGE * inside), own)
    potential += added(np.maximum(inside, OFFSETS[0]))
    last = np.flatnonzero(OFFSETS[-1] > _GRID)[-1]
    potential += np.maximum(_GRID - OFFSETS[-1], 0) * np.gradient(potential, _GRID)[last - 1]
    return ground_level(potential, _GRID, mass) - _ORDINARY * np.sqrt(curvature / mass) / 2


def _bonds(coordinates: Array, atoms: tuple[int, int, int]) -> tuple[Array, Array]:
    """The lengths of A–H and H–B, and their derivatives (2, 3N) by the coordinates."""
    positions, (donor, hydrogen, acceptor) = coordinates.reshape(-1, 3), atoms
    vectors = positions[hydrogen] - positions[[donor, acceptor]]
    lengths = np.linalg.norm(vectors, axis=1)
    gradients = np.zeros((2, *positions.shape))
    gradients[:, hydrogen] = vectors / lengths[:, None]
    gradients[[0, 1], [donor, acceptor]] = -gradients[:, hydrogen]
    return lengths, gradients.reshape(2, -1)
