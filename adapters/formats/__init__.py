"""Readers and writers, one format to a file."""

__all__: list[str] = []
