"""Formic acid's tunnelling factors at HF/STO-3G, from PySCF alone and none of qpma's code.

The path is followed by implicit Euler steps, each solved to convergence, and its curvature is the
second difference of the geometries. The end-to-end tests of the engines expect these numbers.

    python benchmarks/formic_acid.py
"""

from pathlib import Path

import numpy as np
import pyscf
from scipy.interpolate import CubicSpline

AMU, BOLTZMANN, BOHR = 1822.888486, 3.166811563e-6, 0.529177211
SYMBOLS = "COOHH"
ROOT_MASS = np.repeat([12.0, 15.994915, 15.994915, 1.007825, 1.007825], 3) ** 0.5
STEP, STEPS, WITH_HESSIAN = 0.05, 30, (2, 4, 8, 14, 20, 28)
TEMPERATURE = 300.0


def compute(q, hessian=False):
    """Energy, gradient and Hessian in mass-weighted coordinates."""
    atoms = list(zip(SYMBOLS, (q / ROOT_MASS).reshape(-1, 3).tolist(), strict=True))
    field = pyscf.M(atom=atoms, unit="Bohr", basis="sto-3g", verbose=0).RHF()
    energy = field.run(conv_tol=1e-12, conv_tol_grad=1e-7).e_tot
    gradient = field.Gradients().kernel().ravel() / ROOT_MASS
    if not hessian:
        return energy, gradient, None
    second = field.Hessian().kernel().transpose(0, 2, 1, 3).reshape(15, 15)
    return energy, gradient, second / np.outer(ROOT_MASS, ROOT_MASS)


def basis(q, *others):
    """The directions across the rigid motions and `others`."""
    x = (q / ROOT_MASS).reshape(-1, 3)
    rigid = [v.ravel() * ROOT_MASS for a in np.eye(3) for v in (np.tile(a, (5, 1)), np.cross(a, x))]
    return np.linalg.svd(np.transpose([*rigid, *others]))[0][:, 6 + len(others) :]


def saddle():
    guess = Path(__file__).parent.parent / "configs" / "formic-acid-saddle.xyz"
    q = np.loadtxt(guess, skiprows=2, usecols=(1, 2, 3)).ravel() / BOHR * ROOT_MASS
    for _ in range(20):
        energy, gradient, hessian = compute(q, hessian=True)
        inside = basis(q)
        if np.linalg.norm(gradient) < 1e-6:
            return q, energy, hessian, inside
        q = q - inside @ np.linalg.solve(inside.T @ hessian @ inside, inside.T @ gradient)
    raise RuntimeError("the saddle search did not converge")


def implicit_step(start, tangent, hessian):
    """The lowest point at the distance STEP."""
    end = start + STEP * tangent
    across = basis(end, tangent)
    for _ in range(30):
        gradient, chord = compute(end)[1], (end - start) / STEP
        slope = -gradient @ chord
        residual = across.T @ (gradient + slope * chord)
        if np.linalg.norm(residual) < 3e-7:
            return end
        stiffness = across.T @ hessian @ across + slope / STEP * np.eye(across.shape[1])
        end = end - across @ np.linalg.solve(stiffness, residual)
        end = start + STEP * (end - start) / np.linalg.norm(end - start)
    raise RuntimeError("a step did not converge")


def branch(start, tangent, hessian):
    """Rows of |s|, V_a, the curvature κ and the turning point t̄, in atomic units."""
    points = [start]
    for count in range(STEPS):
        points.append(implicit_step(points[-1], tangent, hessian))
        tangent = (points[-1] - points[-2]) / STEP
        if count in WITH_HESSIAN:
            before, here, after = points[-3:]
            energy, gradient, hessian = compute(here, hessian=True)
            across = basis(here, gradient)
            values, modes = np.linalg.eigh(across.T @ hessian @ across)
            frequencies = np.sqrt(values / AMU)
            coupling = (across @ modes).T @ (after - 2 * here + before) / STEP**2 / AMU**0.5
            curvature = np.linalg.norm(coupling)
            turning = curvature**0.5 * np.sum((coupling * frequencies) ** 2) ** -0.25
            yield count * STEP * AMU**0.5, energy + frequencies.sum() / 2, curvature, turning


def main():
    q, energy, hessian, inside = saddle()
    values, modes = np.linalg.eigh(inside.T @ hessian @ inside)
    rows = sorted(
        (sign * s, *rest)
        for sign in (1, -1)
        for s, *rest in branch(q, sign * inside @ modes[:, 0], hessian)
    )
    s, adiabatic, curvature, turning = np.transpose(rows)
    top = (0.0, energy + np.sqrt(values[1:] / AMU).sum() / 2)
    grid = np.linspace(s[0], s[-1], 4000)
    depth = -CubicSpline(*np.transpose(sorted([*zip(s, adiabatic, strict=True), top])))(grid)
    depth -= depth.min()
    product, widening = CubicSpline(s, curvature * turning)(grid), CubicSpline(s, turning)(grid, 1)
    masses = {"ZCT": 1.0, "SCT": np.minimum(1, np.exp(-2 * product - product**2 + widening**2))}
    beta, drops = 1 / (BOLTZMANN * TEMPERATURE), np.linspace(0, min(depth[0], depth[-1]), 2000)
    for name, mass in masses.items():
        momentum = np.sqrt(2 * mass * np.maximum(drops[:, None] - depth, 0))
        probability = 1 / (1 + np.exp(2 * momentum.sum(axis=1) * (grid[1] - grid[0])))
        factor = 1 + 2 * beta * np.sum(np.sinh(beta * drops) * probability) * drops[1]
        print(f"κ_{name}({TEMPERATURE:g} K) = {factor:.3f}")


if __name__ == "__main__":
    main()
