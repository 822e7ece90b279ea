"""The rank and the polynomial degree, chosen from the sampled columns."""

import numpy as np
from numpy.typing import ArrayLike

from qpma_core.completion.checks import finite_array, sampled_columns
from qpma_core.completion.side import polynomial_side
from qpma_core.completion.solvers import numerical_rank
from qpma_core.units import Array


def choose_rank(reduced: Array, design: Array, rows: int) -> int:
    """How many singular values of the fit of A by Q·SΨ stand above the fit's own noise.

    `reduced` is A in any orthonormal basis of its columns, `design` is SΨ and `rows` is A's
    number of rows. The threshold is that of Gavish and Donoho (IEEE Trans. Inf. Theory 60, 5040,
    2014), with the noise taken from the residual. With no more columns than side terms there is
    no residual, and so no ground to drop anything.
    """
    terms, count = design.shape
    if terms >= count:
        return count
    span = np.linalg.svd(design)[2]
    fitted, residual = reduced @ span[:terms].T, reduced @ span[terms:].T
    noise = np.linalg.norm(residual) / np.sqrt(rows * (count - terms))
    ratio = min(rows, terms) / max(rows, terms)
    factor = 2 * (ratio + 1) + 8 * ratio / (ratio + 1 + np.sqrt(ratio**2 + 14 * ratio + 1))
    threshold = np.sqrt(factor * max(rows, terms)) * noise
    return max(1, int(np.count_nonzero(np.linalg.svd(fitted, compute_uv=False) > threshold)))


def choose_terms(sampled: ArrayLike, columns: ArrayLike, s: ArrayLike) -> int:
    """The number of polynomial terms expected to predict the unsampled columns best.

    The residual of each fit gives the size of what a polynomial misses. That is multiplied by how
    far the fit magnifies it over all of `s`, which is large where a high degree has to bridge a
    gap or extrapolate. The fewest terms that fit to rounding error win outright.
    """
    s = finite_array(s, "s", 1)
    sampled, columns = sampled_columns(sampled, columns, s.size)
    reduced = np.linalg.qr(sampled, mode="r")
    count = len(columns)
    side = polynomial_side(s, max(1, min(count - 1, len(set(s[columns].tolist())))))
    risks = []
    for terms in range(1, len(side) + 1):
        _, values, span = np.linalg.svd(side[:terms, columns], full_matrices=False)
        if numerical_rank(values) < terms:
            break
        residual = np.linalg.norm(reduced - reduced @ span.T @ span)
        if residual <= 1e-13 * np.linalg.norm(reduced):
            return terms
        risks.append(residual**2 / max(1, count - terms) * (1 + np.sum(values**-2.0)))
    return int(np.argmin(risks)) + 1
