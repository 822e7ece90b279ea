"""Quantum-chemistry engines behind one protocol."""

__all__: list[str] = []
