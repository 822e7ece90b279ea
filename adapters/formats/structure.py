"""The one entry for a file that holds one geometry, with whatever was computed there."""

from pathlib import Path

from adapters.errors import InputError
from adapters.formats import pilgrim, plain, xyz, xyz_comment
from adapters.formats.levels import same_level
from adapters.formats.text import read_text
from adapters.geometry_checks import check_geometry
from adapters.molecule import Structure

__all__ = ["read_structure", "same_level"]


def read_structure(path: Path | str) -> Structure:
    """The geometry in `path`, with the state, energy, gradient and Hessian that its job gives.

    The format is told from the contents. Pass the job's main output, under any name; the files
    that belong with it are found beside it:

    - Gaussian: the log, or an `.fchk`. Each stands alone.
    - ORCA: `NAME.out`, `NAME.hess` or `NAME.engrad`; the others are found by NAME.
    - Q-Chem: the output, or an `.fchk`.
    - NWChem: the output; a Hessian job's `PREFIX.hess` lies beside it.
    - xtb: its saved standard output; `gradient` (--grad) and `hessian` (--hess) lie beside it.
    - Any other program: one file in the format of `adapters.formats.plain`.

    Gradient and Hessian are in the frame of the returned coordinates, which may be shifted and
    rotated from the job's input. The Hessian is the plain Cartesian one, with rotations not
    projected out. The geometry has passed `check_geometry`. A failed job, a file cut short and
    a missing companion file raise InputError.
    """
    path = Path(path)
    text = read_text(path)
    stated = True
    if "start_cc" in text:
        structure = pilgrim.read_gts(text, path)
    elif plain.looks_plain(text):
        structure = plain.read_plain(text, path)
    else:
        frames = xyz.read_frames(text, path)
        if len(frames) > 1:
            raise InputError(f"{path}: holds {len(frames)} geometries. Keep one.")
        frame = frames[0]
        stated = frame.unit_stated
        state = xyz_comment.state(frame.comment, frame.where)
        structure = Structure(frame.numbers, frame.coordinates, *state)
    check_geometry(structure.numbers, structure.coordinates, path, unit_stated=stated)
    return structure
