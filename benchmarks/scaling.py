"""Time and peak memory of completing n × 100 from 10 columns, on one thread.

python benchmarks/scaling.py
"""

import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from qpma_core.completion.algorithm import qpma
from qpma_core.completion.side import kernel_side, matern, polynomial_side
from qpma_core.units import Array

S = np.linspace(-1, 1, 100)
COLUMNS = np.arange(0, 100, 11)
SIDES = {
    "polynomial": polynomial_side(S, 5),
    "kernel": kernel_side(matern(S[:, None] - S, 2.5) + 1),
}


def measure(sampled: Array, side: Array) -> tuple[float, float]:
    """The best of three times in seconds, and the peak of NumPy's allocations in MB."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        shape = qpma(sampled, COLUMNS, side).matrix.shape
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    assert qpma(sampled, COLUMNS, side).matrix.shape == shape == (len(sampled), S.size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    random = np.random.default_rng(0)
    print(f"{'side':>10} {'rows':>9} {'seconds':>8} {'MB':>6}")
    for name, side in SIDES.items():
        for rows in (125_000, 250_000, 500_000, 1_000_000):
            sampled = random.standard_normal((rows, 5)) @ SIDES["polynomial"][:, COLUMNS]
            sampled += random.normal(0, 1e-4, sampled.shape)
            seconds, megabytes = measure(sampled, side)
            print(f"{name:>10} {rows:9} {seconds:8.2f} {megabytes:6.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
