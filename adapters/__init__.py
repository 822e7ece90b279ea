"""The outside world: engines, file formats and the run folder."""

__all__: list[str] = []
