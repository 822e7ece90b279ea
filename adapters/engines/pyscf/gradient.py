"""The nuclear gradient of a converged PySCF calculation.

For a functional, PySCF builds the derivative of the whole exchange–correlation matrix and only then
contracts it with the density. Contracting at each grid point first gives the same numbers in half
the time. The equations are those of Johnson, Gill and Pople, J. Chem. Phys. 98, 5612 (1993).
"""

from typing import Any

import numpy as np
from pyscf import dft
from pyscf.grad.rks import grids_response_cc

from adapters.engines.pyscf.quadrature import (
    BLOCK,
    VARIABLES,
    density_variables,
    functional_slopes,
    natural_orbitals,
)
from qpma_core.units import Array

_SECOND = ((4, 5, 6), (5, 7, 8), (6, 8, 9))  # where PySCF keeps ∂²/∂x∂x, ∂²/∂x∂y, …


def nuclear_gradient(solver: Any) -> Array:
    """The derivative of the solver's energy, (atoms, 3) in hartree/bohr. A grid moves along."""
    gradients = solver.nuc_grad_method()
    if not isinstance(solver, dft.rks.KohnShamDFT):
        return np.array(gradients.kernel())
    if solver.do_nlc() or solver._numint._xc_type(solver.xc) not in VARIABLES:
        return np.array(gradients.set(grid_response=True).kernel())
    weightless = dft.Grids(solver.mol).set(coords=np.zeros((1, 3)), weights=np.zeros(1))
    return gradients.set(grids=weightless).kernel() + _exchange_correlation(solver)


def _exchange_correlation(field: Any) -> Array:
    """What the functional adds, as the basis functions, the points and their weights move."""
    mol = field.mol
    densities = np.reshape(field.make_rdm1(), (-1, mol.nao, mol.nao))
    natural = [natural_orbitals(density) for density in densities]
    gradient = np.zeros((mol.natm, 3))
    by_function = np.zeros((mol.nao, 3))
    for atom, (points, weights, weight_slopes) in enumerate(grids_response_cc(field.grids)):
        for start in range(0, len(weights), BLOCK):
            block = slice(start, start + BLOCK)
            energies, moved = _on_points(field, natural, points[block], weights[block])
            by_function += moved
            gradient += weight_slopes[:, :, block] @ energies
            gradient[atom] -= moved.sum(axis=0)  # its points move with it
    for atom, (first, last) in enumerate(mol.aoslice_by_atom()[:, 2:]):
        gradient[atom] += by_function[first:last].sum(axis=0)
    return gradient


def _on_points(
    field: Any, natural: list[tuple[Array, Array]], points: Array, weights: Array
) -> tuple[Array, Array]:
    """The energy density at each point, and the energy's slope as each basis function is moved."""
    integrator = field._numint
    kind = integrator._xc_type(field.xc)
    values = integrator.eval_ao(field.mol, points, deriv=2).transpose(0, 2, 1)
    on_grid = [orbitals @ values[:4] for _, orbitals in natural]
    spins = list(zip(natural, on_grid, strict=True))
    rho = np.array([density_variables(occupations, own, kind) for (occupations, _), own in spins])
    by_electron, slopes = functional_slopes(integrator, field.xc, rho)

    # The energy's slope in each basis function's value and first derivatives, at each point.
    response = np.zeros(values[:4].shape)
    for ((occupations, orbitals), own), slope in zip(spins, slopes * weights, strict=True):
        by_orbital = slope[:4, None] * own[0]
        by_orbital[0] += np.einsum("xig,xg->ig", own[1:], slope[1:4])
        if kind == "MGGA":
            by_orbital[1:] += slope[4] / 2 * own[1:]
        response += (2 * occupations * orbitals.T) @ by_orbital
    moved = np.einsum("xpg,pg->px", values[1:4], response[0])
    for axis, seconds in enumerate(_SECOND):
        for second, along in zip(seconds, response[1:], strict=True):
            moved[:, axis] += np.einsum("pg,pg->p", values[second], along)
    return by_electron * rho[:, 0].sum(axis=0), -moved
