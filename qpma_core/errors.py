"""What the core raises when the chemistry, not the code, is at fault."""


class StationaryPointError(ValueError):
    """A geometry is not the saddle or minimum that it was given as."""


class PathError(RuntimeError):
    """A branch of the reaction path does not move, climbs or turns back."""


class RunawayError(StationaryPointError):
    """A saddle search has left its guess far behind."""
