"""Tells the vibrations across the path from the zero modes and the mode along it."""

import numpy as np

from adapters.formats.table.units import MODE_UNITS
from qpma_core.units import Array

_ZERO = 3.0  # cm⁻¹: a mode this soft in every row has been projected out
_IMAGINARY = -100.0  # cm⁻¹: softer imaginary modes at the saddle are taken for noise


def split_modes(s: Array, rows: Array, warnings: list[str]) -> tuple[Array, Array, float | None]:
    """The vibrations, the other modes, and the saddle's negative eigenvalue if the table has it.

    `rows` holds the ascending eigenvalues of the computed points, which lie at `s`.
    """
    wavenumbers = MODE_UNITS["cm-1"].from_core(rows)
    zeros = (np.abs(wavenumbers) < _ZERO).sum(axis=1)
    saddle = s == 0
    count = rows.shape[1]
    rows, imaginary, along = rows.copy(), None, np.empty((len(rows), 0))

    if saddle.any() and wavenumbers[saddle, 0][0] < _IMAGINARY and count > 1:
        lowest = f"{-wavenumbers[saddle, 0][0]:.0f}i cm⁻¹"
        if not saddle.all() and zeros[~saddle].min() > zeros[saddle][0]:
            imaginary = float(rows[saddle, 0][0])
            rows[saddle, 0] = 0.0
            zeros[saddle] += 1
        elif count % 3 == 2:
            warnings.append(
                f"The saddle has a mode at {lowest}. With 3N − 7 = {count} modes it is taken to "
                "lie across the path, so check that this is a first-order saddle."
            )
        else:
            imaginary, along, rows = float(rows[saddle, 0][0]), rows[:, :1], rows[:, 1:]
            if not saddle.all():
                warnings.append(
                    f"The lowest mode ({lowest} at the saddle) is taken for the reaction "
                    "coordinate and left out of the zero-point energy. Away from the saddle that "
                    "is only approximate: project the path's direction out of each Hessian."
                )

    projected = min(int(zeros.min()), 7, rows.shape[1] - 1)
    order = np.argsort(np.abs(rows), axis=1, kind="stable")
    vibrations = np.sort(np.take_along_axis(rows, order[:, projected:], axis=1), axis=1)
    return vibrations, np.hstack([along, np.zeros((len(rows), projected))]), imaginary
