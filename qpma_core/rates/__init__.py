"""Partition functions, the variational search, tunnelling and fits."""

__all__: list[str] = []
