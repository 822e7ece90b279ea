"""Two ways to solve QPMA's least-squares problems, min ‖target − X design‖ over X."""

import math
from dataclasses import dataclass

import numpy as np

from qpma_core.completion.checks import counting_number
from qpma_core.units import Array

EPSILON = float(np.finfo(float).eps)


def numerical_rank(singular_values: Array) -> int:
    """How many of these descending singular values stand above rounding error."""
    noise = 4 * EPSILON * singular_values.size * singular_values.max(initial=0.0)
    return int(np.count_nonzero(singular_values > noise))


def closed_form(target: Array, design: Array) -> Array:
    """X = target · design⁺: the solution of least norm."""
    left, values, right = np.linalg.svd(design, full_matrices=False)
    rank = numerical_rank(values)
    return (target @ right[:rank].T / values[:rank]) @ left[:, :rank].T


@dataclass(frozen=True)
class GradientDescent:
    """The paper's solver: X ← X + step · (target − X design) designᵀ, `iterations` times.

    The paper prints this step with a minus sign, which climbs. By default the step is
    1/‖design‖², there are enough iterations to converge and X starts at zero, which leads to the
    closed form. With a `seed`, X starts from standard normal entries, as in the paper; whatever
    the sampled columns leave undetermined then keeps its random start.
    """

    step: float | None = None
    iterations: int | None = None
    seed: int | None = None

    def __call__(self, target: Array, design: Array) -> Array:
        shape = (len(target), len(design))
        values = np.linalg.svd(design, compute_uv=False)
        curvatures = values[: numerical_rank(values)] ** 2
        if not curvatures.size:
            return np.zeros(shape)
        step = 1 / curvatures[0] if self.step is None else self.step
        if not 0 < step < 2 / curvatures[0]:
            raise ValueError(
                f"gradient descent with the step {step:g} does not converge on this problem; "
                f"the step must lie between 0 and {2 / curvatures[0]:.3g}"
            )
        remaining = self._iterations(step * curvatures)
        solution = np.zeros(shape)
        if self.seed is not None:
            solution = np.random.default_rng(self.seed).standard_normal(shape)
        # A step is the affine map X → X·decay + push. Composing the map with itself doubles the
        # steps it takes, so T steps cost log T products and give the same iterate.
        decay = np.eye(len(design)) - step * design @ design.T
        push = step * target @ design.T
        while remaining:
            if remaining % 2:
                solution = solution @ decay + push
            push, decay = push @ decay + push, decay @ decay
            remaining //= 2
        return solution

    def _iterations(self, rates: Array) -> int:
        if self.iterations is not None:
            return counting_number(self.iterations, "iterations")
        slowest = min(rates[-1], 2 - rates[0])
        if slowest < 1e3 * EPSILON:
            raise ValueError(
                "gradient descent cannot converge in double precision on side information this "
                "ill-conditioned; use the closed form"
            )
        return math.ceil(-math.log(EPSILON) / slowest)
