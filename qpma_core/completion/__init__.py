"""QPMA, its side information, baselines and error bound."""

__all__: list[str] = []
