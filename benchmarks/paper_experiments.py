"""The five experiments of the QPMA paper. Each returns panels of errors, one for each trial."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from qpma_core.completion.algorithm import qpma
from qpma_core.completion.along_path import complete_along_path
from qpma_core.completion.baselines import CurSample, cur_plus, cur_sample, spline
from qpma_core.completion.diagnostics import Diagnostics, diagnose
from qpma_core.completion.side import polynomial_side
from qpma_core.completion.solvers import GradientDescent
from qpma_core.units import Array

SIZE = 100
S = 1 + 0.01 * np.arange(1, SIZE + 1)
NOISE = 1e-4
STEP, ITERATIONS = 0.01, 1500
AS_PRINTED = "QPMA, η = 0.01, T = 1500"


@dataclass
class Panel:
    """`errors[method][x]` lists ‖M − M̂‖/‖M‖ in the Frobenius norm, which the paper calls NMSE."""

    title: str
    x_label: str
    errors: dict[str, dict[float, list[float]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )

    def add(self, method: str, x: float, matrix: Array, completed: Array) -> None:
        error = np.linalg.norm(matrix - completed) / np.linalg.norm(matrix)
        self.errors[method][x].append(float(error))


def synthetic(
    random: np.random.Generator, terms: int, rank: int, noise: float = NOISE, sparse: bool = False
) -> tuple[Array, Array]:
    """M = QS + E and QS, with S the powers of s and E inside QS's first `rank` singular vectors."""
    coefficients = random.standard_normal((SIZE, terms))
    if sparse:
        coefficients.flat[random.permutation(coefficients.size)[: coefficients.size * 3 // 10]] = 0
    signal = coefficients @ np.vander(S, terms, increasing=True).T
    left, _, right = np.linalg.svd(signal)
    return signal + left[:, :rank] @ random.normal(0, noise, (rank, rank)) @ right[:rank], signal


def _compare(
    panel: Panel,
    x: float,
    random: np.random.Generator,
    matrix: Array,
    count: int,
    terms: int,
    settings: str,
) -> Array:
    """QPMA and CUR+ at the rank `terms`. CUR-H gets QPMA's columns, which are returned."""
    high = cur_sample(matrix.shape, count, "H", random)
    side = polynomial_side(S[: matrix.shape[1]], terms)
    panel.add("QPMA", x, matrix, qpma(matrix[:, high.columns], high.columns, side, terms).matrix)
    for setting in settings:
        sample = high if setting == "H" else cur_sample(matrix.shape, count, setting, random)
        panel.add(f"CUR-{setting}", x, matrix, cur_plus(matrix, sample, terms).matrix)
    return high.columns


def columns(trials: int) -> list[Panel]:
    random, panels = np.random.default_rng(1), []
    for terms, rank in product((5, 3), (30, 50)):
        panel = Panel(f"l = r = {terms}, k = {rank}", "columns d")
        side = polynomial_side(S, terms)
        for trial in range(trials):
            matrix, _ = synthetic(random, terms, rank)
            solver = GradientDescent(STEP, ITERATIONS, seed=trial)
            for count in (6, 8, 10, 14, 20, 30, 40, 50):
                chosen = _compare(panel, count, random, matrix, count, terms, "HSL")
                completed = qpma(matrix[:, chosen], chosen, side, terms, solver).matrix
                panel.add(AS_PRINTED, count, matrix, completed)
        panels.append(panel)
    return panels


def rows(trials: int) -> list[Panel]:
    """QPMA takes no rows, so its line is level."""
    random, panels = np.random.default_rng(2), []
    for sparse, terms, rank in product((False, True), (5, 3), (30, 50)):
        title = f"{'sparse' if sparse else 'dense'} Q, l = {terms}, k = {rank}"
        panel = Panel(title, "rows for CUR+ (d = r = 5)")
        for _ in range(trials):
            matrix, _ = synthetic(random, terms, rank, sparse=sparse)
            chosen, order = random.permutation(SIZE)[:5], random.permutation(SIZE)
            completed = qpma(matrix[:, chosen], chosen, polynomial_side(S, terms), 5).matrix
            for count in (*range(1, 11), 12, 15):
                sample = CurSample.of(matrix.shape, order[:count], chosen)
                panel.add("QPMA", count, matrix, completed)
                panel.add("CUR-H", count, matrix, cur_plus(matrix, sample, 5).matrix)
        panels.append(panel)
    return panels


def true_rank(trials: int) -> list[Panel]:
    random, panel = np.random.default_rng(3), Panel("d = 10, l = r = 5", "true rank k")
    for _, rank in product(range(trials), (5, 6, 10, 15, 20, 30, 50, 100)):
        _compare(panel, rank, random, synthetic(random, 5, rank)[0], 10, 5, "HSL")
    return [panel]


def noise(trials: int) -> list[Panel]:
    random, panels = np.random.default_rng(4), []
    for count in (10, 20):
        panel = Panel(f"d = {count}, l = r = 5, k = 100", "noise σ")
        for _, sigma in product(range(trials), (1e-4, 1e-3, 1e-2, 1e-1)):
            _compare(panel, sigma, random, synthetic(random, 5, SIZE, sigma)[0], count, 5, "H")
        panels.append(panel)
    return panels


def chemistry(trials: int, s: Array, matrix: Array) -> list[Panel]:
    """The polynomial is in the paper's evenly spaced s; the spline and kernel use the real one."""
    random, panel = np.random.default_rng(5), Panel("CF₃CH₃, l = r = 5", "columns d")
    side, modes = polynomial_side(S[: s.size], 5), len(matrix)
    for _, count in product(range(trials), range(6, 21, 2)):
        chosen = _compare(panel, count, random, matrix, count, 5, "H")
        sampled = matrix[:, chosen]
        # The paper's variant: d rows are QPMA's estimates, and all the others are true.
        estimated, mixed = random.permutation(modes)[:count], matrix.copy()
        mixed[estimated] = qpma(sampled, chosen, side, 5).matrix[estimated]
        mixed[:, chosen] = sampled
        everything = CurSample.of(matrix.shape, np.arange(modes), chosen)
        panel.add("CUR-H, d rows from QPMA", count, matrix, cur_plus(mixed, everything, 5).matrix)
        panel.add("Spline", count, matrix, spline(sampled, chosen, s))
        panel.add("Kernel QPMA", count, matrix, complete_along_path(sampled, chosen, s).matrix)
    return [panel]


def theorem(trials: int) -> list[Diagnostics]:
    """The theorem's quantities in the first experiment, with l = r = 5, k = 30 and d = 10."""
    random, side = np.random.default_rng(6), polynomial_side(S, 5)
    problems = (synthetic(random, 5, 30) for _ in range(trials))
    return [diagnose(m, random.permutation(SIZE)[:10], side, 5, qs) for m, qs in problems]


def diverging_share(trials: int, count: int) -> float:
    """How often the paper's step diverges on the plain powers of s, with l = 5."""
    random, powers = np.random.default_rng(7), np.vander(S, 5, increasing=True).T
    norms = [np.linalg.norm(powers[:, random.permutation(SIZE)[:count]], 2) for _ in range(trials)]
    return float(np.mean(STEP * np.square(norms) >= 2))
