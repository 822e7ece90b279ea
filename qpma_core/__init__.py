"""Arrays in, arrays out, in atomic units."""

__all__: list[str] = []
