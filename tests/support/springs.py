"""A stand-in for an outside program: springs between all atoms, with exact derivatives.

As a script it answers the request in the working folder, in the plain format.
"""

import json
import sys
from pathlib import Path

import numpy as np

REST = 2.0  # bohr


def springs(coordinates, charge=0, multiplicity=1):
    stiffness = 0.3 + 0.05 * charge + 0.02 * multiplicity
    x = np.asarray(coordinates, dtype=float)
    energy, gradient, hessian = -10.0, np.zeros_like(x), np.zeros((len(x), 3, len(x), 3))
    for i in range(len(x)):
        for j in range(i):
            length = np.linalg.norm(x[i] - x[j])
            unit, strain = (x[i] - x[j]) / length, length - REST
            energy += stiffness * strain**2 / 2
            gradient[i] += stiffness * strain * unit
            gradient[j] -= stiffness * strain * unit
            along = np.outer(unit, unit)
            block = stiffness * (along + strain / length * (np.eye(3) - along))
            for a, b, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
                hessian[a, :, b] += sign * block
    return float(energy), gradient, hessian.reshape(x.size, x.size)


def answer(folder, sign=1, shift=0.0):
    request = json.loads((Path(folder) / "request.json").read_text())
    x = np.array(request["coordinates_bohr"])
    x[0, 0] += shift
    energy, gradient, hessian = springs(x, request["charge"], request["multiplicity"])
    lines = ["geometry bohr"]
    lines += [f"{s} {a} {b} {c}" for s, (a, b, c) in zip(request["symbols"], x, strict=True)]
    lines.append(f"energy {energy}")
    if request["quantity"] != "energy":
        lines += ["gradient", *map(str, sign * gradient.ravel())]
    if request["quantity"] == "hessian":
        lines += ["hessian", *map(str, hessian.ravel())]
    return "\n".join([*lines, "end", ""])


if __name__ == "__main__":
    text = answer(".", -1 if "forces" in sys.argv else 1, 0.1 * ("moved" in sys.argv))
    if "print" in sys.argv:
        print(text)
    else:
        Path("answer.txt").write_text(text[: len(text) // 2] if "cut" in sys.argv else text)
