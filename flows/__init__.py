"""Configs, flows and the command line."""

__all__: list[str] = []
