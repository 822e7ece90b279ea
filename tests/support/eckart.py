"""Eckart's barrier, whose semiclassical action has a closed form."""

import numpy as np
from scipy.integrate import quad

from qpma_core.units import AMU, BOLTZMANN


class Eckart:
    """Barriers in hartree from the left and the right; the top is at s = 0, the left level at 0."""

    def __init__(self, forward=0.02, reverse=0.02, width=0.35):
        self.top, self.width = forward, width
        self.a, self.b = forward - reverse, (np.sqrt(forward) + np.sqrt(reverse)) ** 2
        self.threshold = max(self.a, 0.0)

    def __call__(self, s):
        y = np.exp(s / self.width) * (self.b + self.a) / (self.b - self.a)
        return self.a * y / (1 + y) + self.b * y / (1 + y) ** 2

    def action(self, energy, mass=1.0):
        roots = np.sqrt(self.b) - np.sqrt(energy) - np.sqrt(energy - self.a)
        return np.pi * self.width * np.sqrt(2 * AMU * mass) * roots

    def log_kappa(self, temperature, mass=1.0):
        """By adaptive quadrature over the closed form, reflected above the top."""
        beta, depth = 1 / (BOLTZMANN * temperature), self.top - self.threshold

        def log_terms(below):
            log_p = -np.logaddexp(0, 2 * self.action(self.top - below, mass))
            return np.logaddexp(log_p + beta * below, np.log1p(-np.exp(log_p)) - beta * below)

        largest = log_terms(np.linspace(0, depth, 500)[:-1]).max()
        largest = max(largest, log_terms(depth * (1 - 1e-12)))
        breaks = depth * (1 - np.logspace(-6, 0, 13)[:-1])
        area = quad(lambda e: np.exp(log_terms(e) - largest), 0, depth, points=breaks, limit=200)[0]
        return np.logaddexp(np.log(beta * area) + largest, -beta * depth)
