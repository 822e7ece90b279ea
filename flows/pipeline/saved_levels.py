"""The zero-point levels beyond a path's ends, kept for later runs on the path that a run saves.

Tunnelling starts at the higher of them, so a run on `path.extxyz` alone needs them to give the
same factors.
"""

from typing import TypeAlias

from adapters.store import Store, digest
from flows.pipeline.context import Context
from flows.pipeline.given import GivenTrack
from flows.pipeline.track import Track

Levels: TypeAlias = tuple[float | None, float | None]


def _key(context: Context, track: Track) -> str:
    rates = context.config.rates
    options = float(rates.frequency_floor), float(rates.frequency_scale)
    return "levels " + digest(track.path.s, track.path.coordinates, track.masses, options)


def save_levels(context: Context, track: Track, levels: Levels) -> None:
    store, key = context.lab.store, _key(context, track)
    # The saved path has the lower level's energies, which dual-level ones do not belong with.
    if context.config.dual_level is None and store.note(key) != list(levels):
        store.set_note(key, levels)


def with_saved_levels(context: Context, track: Track, levels: Levels) -> Levels:
    """`levels`, with any unknown one taken from the run that saved this path."""
    folder = track.folder if isinstance(track, GivenTrack) else None
    if folder is None or None not in levels or context.config.dual_level:
        return levels
    saved = Store(folder).note(_key(context, track)) or (None, None)
    back, front = (old if new is None else new for new, old in zip(levels, saved, strict=True))
    return back, front
