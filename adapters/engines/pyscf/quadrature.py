"""DFT's integration over the grid, with the basis functions' values kept between iterations.

PySCF evaluates every basis function at every grid point in each SCF iteration. For the molecules
whose reaction paths one can afford, the values fit in memory, and an iteration then takes less
than half the time. The numbers are the same.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscf import dft

from qpma_core.units import Array

BLOCK = 448  # grid points whose values are worked on together, so that they stay in the cache
_SHARE_OF_MEMORY = 0.4
VARIABLES = {"GGA": 4, "MGGA": 5}  # the density, its gradient, and the kinetic energy density


class KeptQuadrature(dft.numint.NumInt):
    """PySCF's integrator for one geometry and one grid."""

    _points: Array | None = None
    _values: list[Array]  # by block: (value and three derivatives, basis functions, points)

    def nr_rks(self, mol: Any, grids: Any, xc: str, dms: Array, *args: Any, **keys: Any) -> Any:
        if np.ndim(dms) != 2 or not self._serves(mol, grids, xc):
            return super().nr_rks(mol, grids, xc, dms, *args, **keys)
        electrons, energy, potentials = self._integrate(mol, grids, xc, [dms])
        return electrons[0], energy, potentials[0]

    def nr_uks(self, mol: Any, grids: Any, xc: str, dms: Array, *args: Any, **keys: Any) -> Any:
        if np.ndim(dms) != 3 or not self._serves(mol, grids, xc):
            return super().nr_uks(mol, grids, xc, dms, *args, **keys)
        return self._integrate(mol, grids, xc, list(dms))

    def _serves(self, mol: Any, grids: Any, xc: str) -> bool:
        megabytes = 4 * 8 * mol.nao * grids.weights.size / 1e6
        return self._xc_type(xc) in VARIABLES and megabytes < _SHARE_OF_MEMORY * mol.max_memory

    def _blocks(self, mol: Any, grids: Any) -> Iterator[tuple[slice, Array]]:
        starts = range(0, grids.weights.size, BLOCK)
        places = [slice(start, start + BLOCK) for start in starts]
        if self._points is not grids.coords:
            values = (self.eval_ao(mol, grids.coords[place], deriv=1) for place in places)
            self._points, self._values = grids.coords, [one.transpose(0, 2, 1) for one in values]
        return zip(places, self._values, strict=True)

    def _integrate(
        self, mol: Any, grids: Any, xc: str, densities: list[Array]
    ) -> tuple[Array, float, Array]:
        """The electrons, the exchange–correlation energy and its potential, for each spin."""
        kind, spins = self._xc_type(xc), len(densities)
        rho = np.empty((spins, VARIABLES[kind], grids.weights.size))
        natural = [natural_orbitals(density) for density in densities]
        for place, values in self._blocks(mol, grids):
            for spin, (occupations, orbitals) in enumerate(natural):
                rho[spin, :, place] = density_variables(occupations, orbitals @ values, kind)

        by_electron, slopes = functional_slopes(self, xc, rho)
        weights = slopes * grids.weights
        weights[:, 0] /= 2  # since the transpose is added
        halves = np.zeros((spins, mol.nao, mol.nao))
        for place, values in self._blocks(mol, grids):
            for spin in range(spins):
                here = weights[spin, :, place]
                halves[spin] += np.einsum("xpg,xg->pg", values, here[:4]) @ values[0].T
                if kind == "MGGA":
                    for slope in values[1:]:
                        halves[spin] += (slope * (here[4] / 4)) @ slope.T
        electrons = rho[:, 0] * grids.weights
        energy = float(electrons.sum(axis=0) @ by_electron)
        return electrons.sum(axis=1), energy, halves + halves.transpose(0, 2, 1)


def natural_orbitals(density: Array) -> tuple[Array, Array]:
    """A density matrix as occupations and orbitals (in rows), of which there are usually few."""
    occupations, orbitals = np.linalg.eigh(density)
    occupied = np.abs(occupations) > 1e-13
    return occupations[occupied], np.ascontiguousarray(orbitals[:, occupied].T)


def density_variables(occupations: Array, on_grid: Array, kind: str) -> Array:
    """What a functional depends on, from the orbitals' (value and slopes, orbitals, points)."""
    rho = np.empty((VARIABLES[kind], on_grid.shape[-1]))
    rho[:4] = np.einsum("xig,ig->xg", on_grid, occupations[:, None] * on_grid[0])
    rho[1:4] *= 2
    if kind == "MGGA":
        rho[4] = occupations @ (on_grid[1:] ** 2).sum(axis=0) / 2
    return rho


def functional_slopes(integrator: Any, xc: str, rho: Array) -> tuple[Array, Array]:
    """The energy of an electron, and the energy's slope in `rho` (spins, variables, points)."""
    found = integrator.eval_xc_eff(xc, rho if len(rho) == 2 else rho[0], 1)
    return found[0], found[1].reshape(rho.shape)
