"""Which internal coordinates a path needs: its bond graph, and the coordinates on that graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from qpma_core.path.connectivity import BONDED, Bond, fragments, pairs, relative_distances
from qpma_core.units import Array

#: An angle is an ordinary one where its sine exceeds BENT, and straight below STRAIGHT.
BENT, STRAIGHT = np.sin(np.radians(35.0)), np.sin(np.radians(12.0))
_PARTLY_BONDED = 2.2  # relative distance; takes in hydrogen bonds
_AS_CLOSE = 0.01  # relative distance; so that pairs which are alike by symmetry are judged alike
_TIE = 1.1  # contacts this much longer than the shortest also join two fragments

Angle = tuple[int, int, int]


@dataclass(frozen=True)
class Primitive:
    """One coordinate, and what its weight depends on."""

    kind: str
    atoms: tuple[int, ...]
    vectors: tuple[Bond, ...]  # (tail, head); atoms past the last are the origin and x, y, z
    bonds: tuple[Bond, ...]  # it fades as these get long
    straight: tuple[Angle, ...] = ()  # it counts only while these are nearly straight


def path_graph(geometries: Array, radii: Array, contacts: bool) -> set[Bond]:
    """Bonds and partial bonds anywhere on the path, with links that make one piece of them.

    Each pair is judged where it is closest. A donor and an acceptor may face each other far out on
    the path, and a link between them would spoil the bends where a hydrogen lies between them.

    With `contacts`, each point's fragments are also linked where they are closest at that point.
    """
    graph: set[Bond] = set()
    every = [relative_distances(coordinates, radii) for coordinates in geometries]
    closest = np.min(every, axis=0)
    for coordinates, ratios in zip(geometries, every, strict=True):
        i, j = np.nonzero(np.triu((ratios < _PARTLY_BONDED) & (ratios < closest + _AS_CLOSE)))
        # The two ends of an angle are close without being bonded: a detour has shorter steps.
        detour = np.maximum(ratios[i], ratios[j]).min(axis=1)
        direct = ratios[i, j] < np.maximum(np.minimum(BONDED, _TIE * detour), detour)
        direct &= (ratios[i, j] < BONDED) | ~_screened(coordinates, i, j)
        graph.update(zip(i[direct].tolist(), j[direct].tolist(), strict=True))
        if contacts:
            graph |= _joined(pairs(ratios < BONDED), ratios)
    return _joined(graph, closest)


def _screened(coordinates: Array, first: Array, second: Array) -> Array:
    """Whether an atom lies in line between each pair, as a hydrogen does between two halogens.

    For their size the halogens can be closer to each other than the hydrogen is to one of them.
    """
    u, v = (coordinates[ends, None] - coordinates for ends in (first, second))
    lengths = np.linalg.norm(u, axis=-1) * np.linalg.norm(v, axis=-1)
    return ((u * v).sum(axis=-1) < -np.sqrt(1 - BENT**2) * lengths).any(axis=1)


def _joined(graph: set[Bond], ratios: Array) -> set[Bond]:
    while len(pieces := fragments(len(ratios), graph)) > 1:
        label = np.empty(len(ratios), dtype=int)
        for index, atoms in enumerate(pieces):
            label[atoms] = index
        between = np.where(label[:, None] != label, ratios, np.inf)
        graph = graph | pairs(between <= _TIE * between.min())
    return graph


def select_primitives(geometries: Array, graph: set[Bond]) -> list[Primitive]:
    """Every coordinate on the graph that has a weight somewhere on the path."""
    count = geometries.shape[1]
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for i, j in sorted(graph):
        neighbours[i].append(j)
        neighbours[j].append(i)
    angles = [(a, b, c) for b in range(count) for a, c in combinations(neighbours[b], 2)]
    cosines = _cosines(geometries, angles)
    aligned = np.abs(cosines) > np.sqrt(1 - BENT**2)
    ever_straight = (aligned & (cosines < 0)).any(axis=0)
    straight = [angle for angle, ever in zip(angles, ever_straight, strict=True) if ever]
    both_ways = {*straight, *(angle[::-1] for angle in straight)}

    found = [Primitive("stretch", bond, (bond,), (bond,)) for bond in sorted(graph)]
    found += [Primitive("angle", (a, b, c), arms := ((b, a), (b, c)), arms) for a, b, c in angles]
    for centre, around in enumerate(neighbours):
        for triple in combinations(around, 3):
            spokes = tuple((centre, atom) for atom in triple)
            for turn in range(3):  # all three, since no one of them has the centre's symmetry
                a, b, c = triple[turn:] + triple[:turn]
                vectors = ((a, b), (b, c), (c, centre))
                found.append(Primitive("improper", (a, b, c, centre), vectors, spokes))
    for i, j in sorted(graph):
        for chain in (*_chains((i, j), both_ways), *_chains((j, i), both_ways)):
            if chain[0] < chain[-1]:
                found += _dihedrals(chain, neighbours)
    for a, b, c in straight:
        arms = ((b, a), (b, c))
        for reference in _references((a, b, c), neighbours, both_ways):
            atoms = tuple(dict.fromkeys((a, b, c, *reference)))
            vectors = (*arms, reference)
            for kind in ("linear_bend", "linear_bend_across"):
                found.append(Primitive(kind, atoms, vectors, vectors, ((a, b, c),)))
        if aligned.all(axis=1).any():  # a linear molecule has no direction of its own to offer
            for axis in (1, 2, 3):
                vectors = (*arms, (count, count + axis))
                found.append(Primitive("linear_bend_fixed", (a, b, c), vectors, arms, ((a, b, c),)))
    return found


def _cosines(geometries: Array, angles: list[Angle]) -> Array:
    a, b, c = np.array(angles, dtype=int).reshape(-1, 3).T
    u, v = geometries[:, a] - geometries[:, b], geometries[:, c] - geometries[:, b]
    return (u * v).sum(axis=-1) / np.sqrt((u * u).sum(axis=-1) * (v * v).sum(axis=-1))


def _chains(chain: tuple[int, ...], straight: set[Angle]) -> Iterator[tuple[int, ...]]:
    """The chain and each of its continuations through straight angles."""
    yield chain
    for a, b, c in sorted(straight):
        if (a, b) == chain[-2:] and c not in chain:
            yield from _chains((*chain, c), straight)


def _dihedrals(chain: tuple[int, ...], neighbours: list[list[int]]) -> Iterator[Primitive]:
    """Torsions about a bond, or about a straight chain of bonds."""
    b, c = chain[0], chain[-1]
    links = tuple(zip(chain, chain[1:], strict=False))
    joints = tuple(zip(chain, chain[1:], chain[2:], strict=False))
    for a in neighbours[b]:
        for d in neighbours[c]:
            if a != d and a not in chain and d not in chain:
                vectors = ((a, b), (b, c), (c, d))
                yield Primitive("dihedral", (a, b, c, d), vectors, ((a, b), *links, (c, d)), joints)


def _references(angle: Angle, neighbours: list[list[int]], straight: set[Angle]) -> list[Bond]:
    """The bonds that branch off a straight angle, or off the straight chain that it is part of."""
    a, b, c = angle
    found = {(b, atom) for atom in neighbours[b] if atom not in angle}
    for chain in (*_chains((b, a), straight), *_chains((b, c), straight)):
        found |= {(chain[-1], atom) for atom in neighbours[chain[-1]] if atom not in chain + angle}
    return sorted(found)
