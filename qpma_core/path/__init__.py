"""Stationary points, the minimum-energy path, and the modes along it."""

__all__: list[str] = []
