"""The London–Eyring–Polanyi–Sato surface of H + H₂, as arrays and as an ASE calculator."""

from itertools import combinations

import numpy as np
from ase.calculators.calculator import Calculator, all_changes
from ase.units import Bohr, Hartree

DEPTH, RANGE, LENGTH = 0.1745, 1.027, 1.402  # H₂'s Morse curve, in hartree and bohr
SATO = 0.15

CALLS = []  # the number of atoms in each calculation, in this process


def leps(coordinates, sato=SATO):
    """Energy and gradient of up to three atoms, in atomic units."""
    x = np.reshape(coordinates, (-1, 3))
    pairs = list(combinations(range(len(x)), 2))
    if not pairs:
        return 0.0, np.zeros(3)
    vectors = np.array([x[i] - x[j] for i, j in pairs])
    lengths = np.linalg.norm(vectors, axis=1)
    decay, scale = np.exp(-RANGE * (lengths - LENGTH)), DEPTH / (4 * (1 + sato))

    def term(a, b):
        return scale * (a * decay**2 - b * decay), scale * RANGE * (b * decay - 2 * a * decay**2)

    coulomb, coulomb_slope = term(3 + sato, 2 + 6 * sato)
    exchange, exchange_slope = term(1 + 3 * sato, 6 + 2 * sato)
    root = np.sqrt(1.5 * exchange @ exchange - exchange.sum() ** 2 / 2)
    slopes = coulomb_slope - (3 * exchange - exchange.sum()) * exchange_slope / (2 * root)
    gradient = np.zeros_like(x)
    for (i, j), pull in zip(pairs, vectors * (slopes / lengths)[:, None], strict=True):
        gradient[i] += pull
        gradient[j] -= pull
    return coulomb.sum() - root, gradient.ravel()


def collinear(first, second):
    return np.array([[0.0, 0.0, -first], [0.0, 0.0, 0.0], [0.0, 0.0, second]])


def saddle_length(sato=SATO):
    from scipy.optimize import brentq

    return brentq(lambda r: leps(collinear(r, r), sato)[1][-1], 1.5, 2.2, xtol=1e-13)


def hessian(coordinates, sato=SATO):
    x = np.ravel(coordinates)
    rows = [leps(x + h, sato)[1] - leps(x - h, sato)[1] for h in 1e-4 * np.eye(len(x))]
    return (np.array(rows) + np.array(rows).T) / 4e-4


class Leps(Calculator):
    """`flaw` spoils the surface away from the saddle. `shift` is added for each atom (hartree)."""

    implemented_properties = ["energy", "forces"]

    def __init__(self, sato=SATO, flaw=None, shift=0.0, **keywords):
        super().__init__(**keywords)
        self.sato, self.flaw, self.shift = sato, flaw, shift

    def calculate(self, atoms=None, properties=("energy",), system_changes=all_changes):
        super().calculate(atoms, properties, system_changes)
        CALLS.append(len(atoms))
        x = atoms.positions / Bohr
        energy, gradient = leps(x, self.sato)
        if self.flaw and len(x) == 3:
            away = abs(np.linalg.norm(x[0] - x[1]) - np.linalg.norm(x[1] - x[2]))
            top = leps(collinear(*[saddle_length(self.sato)] * 2), self.sato)[0]
            if away > 0.02 and self.flaw == "flat":
                energy, gradient = top, 0 * gradient
            elif self.flaw == "climbs" and energy < top:
                energy = 2 * top - energy
            elif away > 0.3 and self.flaw == "turns":
                gradient = -gradient
        self.results = {
            "energy": (energy + self.shift * len(x)) * Hartree,
            "forces": -gradient.reshape(-1, 3) * Hartree / Bohr,
        }
