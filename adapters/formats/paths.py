"""The one entry for a reaction path held in one file, or in two halves."""

from collections.abc import Sequence
from pathlib import Path

from adapters.formats import extxyz, pilgrim, xyz
from adapters.formats.text import read_text
from adapters.molecule import RecordedPath


def read_path(files: Sequence[Path]) -> RecordedPath:
    """The path, in one frame and with s = 0 at its highest point."""
    path = Path(files[0])
    text = read_text(path)
    if "start_structinfo" in text:
        return pilgrim.read_rst(text, path)
    return extxyz.read_saved_path(xyz.read_frames(text, path), path)
