"""What differs between two geometries, or changes along a mode, in a chemist's terms."""

import numpy as np

from qpma_core.molecules.bonds import neighbours
from qpma_core.path.boundary import Boundary
from qpma_core.path.connectivity import Bond, bonds, fragments
from qpma_core.path.internal.selection import BENT, path_graph
from qpma_core.path.modes import rigid_motions
from qpma_core.stationary.chart import chart_around
from qpma_core.units import Array

_SHORTEST_PARTIAL, _LONGEST_PARTIAL = 0.35, 1.9  # bohr beyond the covalent radii
_LONGEST_PARTIAL_TO_HYDROGEN = 1.3  # a longer one is a hydrogen bond
_HYDROGEN = 0.8  # bohr; no radius but those of H and He is smaller
_ROUGH = 0.25  # bohr by which a bond may be too long in a rough drawing
_NEIGHBOURS = 5.0  # bohr
_STRETCHED = 0.4  # of the largest displacement of an atom


def _distances(coordinates: Array) -> Array:
    positions = coordinates.reshape(-1, 3)
    return np.linalg.norm(positions[:, None] - positions, axis=-1)


def _excess(coordinates: Array, radii: Array) -> dict[Bond, float]:
    """For each pair of atoms in direct contact, how much longer it is than a single bond."""
    excess = _distances(coordinates) - radii[:, None] - radii
    graph = path_graph(coordinates.reshape(1, -1, 3), radii, contacts=False)
    return {bond: float(excess[bond]) for bond in sorted(graph)}


def _is_partial(bond: Bond, excess: float, radii: Array) -> bool:
    to_hydrogen = radii[list(bond)].min() < _HYDROGEN
    longest = _LONGEST_PARTIAL_TO_HYDROGEN if to_hydrogen else _LONGEST_PARTIAL
    return _SHORTEST_PARTIAL < excess < longest


def has_partial_bond(coordinates: Array, radii: Array) -> bool:
    """Whether some pair of atoms is too far apart for a bond, but too close for a contact."""
    return any(_is_partial(*pair, radii) for pair in _excess(coordinates, radii).items())


def is_coming_apart(before: Array, after: Array, radii: Array) -> bool:
    """Whether `after` is several molecules with whole bonds, whose every contact has lengthened."""
    pieces = fragments(len(radii), bonds(after, radii))
    has_grown = _distances(after) > _distances(before)
    for bond, excess in _excess(after, radii).items():
        is_inside = any(set(bond) <= set(piece) for piece in pieces)
        if is_inside and _is_partial(bond, excess, radii):
            return False
        if not is_inside and not has_grown[bond]:
            return False
    return len(pieces) > 1


def bonds_moved(coordinates: Array, radii: Array, mode: Array) -> list[Bond]:
    """The bonds and partial bonds that a Cartesian `mode` stretches or shortens."""
    small = 1e-3 * mode.ravel() / np.linalg.norm(mode.reshape(-1, 3), axis=1).max()
    rates = (_distances(coordinates.ravel() + small) - _distances(coordinates)) / 1e-3
    return [
        bond
        for bond, excess in _excess(coordinates, radii).items()
        if excess < _LONGEST_PARTIAL + 0.6 and abs(rates[bond]) > _STRETCHED
    ]


def bond_stretch(minimum: Array, guess: Array, radii: Array) -> float:
    """The root sum of squares by which bonds are longer in `guess`, beyond a rough drawing's."""
    longer = _distances(guess) - _distances(minimum)
    excesses = [longer[bond] for bond in bonds(minimum, radii) if longer[bond] > _ROUGH]
    return float(np.linalg.norm(excesses))


def largest_change(before: Array, after: Array) -> float:
    """The largest change (bohr) of a distance between neighbouring atoms."""
    first, second = _distances(before), _distances(after)
    return float(np.abs(second - first)[np.minimum(first, second) < _NEIGHBOURS].max(initial=0.0))


def largest_shift(before: Array, after: Array, boundary: Boundary | None = None) -> float:
    """The largest displacement (bohr) of an atom, apart from a small motion of the whole."""
    shift = after.ravel() - before.ravel()
    rigid = rigid_motions(before.ravel() + shift / 2, np.ones(shift.size // 3), None, boundary)
    return float(np.linalg.norm((shift - rigid @ (rigid.T @ shift)).reshape(-1, 3), axis=1).max())


def share_left_to_climb(
    guess: Array,
    minimum: Array,
    saddle: Array,
    mode: Array,
    radii: Array,
    boundary: Boundary | None = None,
) -> float:
    """How far `guess` is from the saddle along the saddle's `mode`; the minimum is at 1."""
    chart = chart_around(saddle.ravel(), radii, boundary=boundary)
    along = chart.from_cartesian @ mode
    near, far = (along @ chart.towards(x.ravel() - saddle.ravel()) for x in (guess, minimum))
    return float(abs(near) / (abs(far) + 1e-12))


def largest_turn(before: Array, after: Array, radii: Array) -> tuple[Bond, float] | None:
    """The bond outside a ring about which a group turned furthest, and by how many degrees."""
    kept = bonds(before, radii) & bonds(after, radii)
    turns = {}
    for b, c in sorted(kept):
        others = kept - {(b, c)}
        if any(b in piece and c in piece for piece in fragments(len(radii), others)):
            continue
        arms = neighbours(len(radii), others)
        phases = [
            _twist(after, (a, b, c, d)) * _twist(before, (a, b, c, d)).conjugate()
            for a in arms[b]
            for d in arms[c]
        ]
        turns[b, c] = abs(float(np.angle(sum(phases), deg=True)))
    return max(turns.items(), key=lambda turn: turn[1], default=None)


def _twist(coordinates: Array, atoms: tuple[int, int, int, int]) -> complex:
    """A dihedral angle as a phase, or 0 where it is ill defined."""
    links = np.diff(coordinates.reshape(-1, 3)[list(atoms)], axis=0)
    first, axis, last = links / np.linalg.norm(links, axis=1, keepdims=True)
    one, other = np.cross(first, axis), np.cross(axis, last)
    if min(np.linalg.norm(one), np.linalg.norm(other)) < BENT:
        return 0j
    return complex(one @ other, np.cross(one, other) @ axis)
