"""Which path point to compute next, and when to stop."""

__all__: list[str] = []
