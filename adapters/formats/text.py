"""Text files as people save them."""

import codecs
import stat
from pathlib import Path

from adapters.errors import InputError

MAX_BYTES = 512 * 2**20

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"BZh91AY", b"%PDF-")
_SAMPLE = 4096


def check_file(path: Path) -> None:
    """Refuse a path that is not an ordinary file of a size that can be read."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}).") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder. Name the file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not an ordinary file. Save its contents to one.")
    if status.st_size > MAX_BYTES:
        raise InputError(
            f"{path}: {status.st_size / 2**20:.0f} MB is past the limit of "
            f"{MAX_BYTES // 2**20} MB for one file. Check that it is the right file."
        )


def read_text(path: Path | str) -> str:
    """The file's text, with "\\n" line ends and no byte-order mark.

    Reads UTF-8, UTF-16 with or without a mark, and UTF-32 with one; anything else is taken for
    Windows-1252. A missing, binary or oversized file, or a folder, raises InputError.
    """
    path = Path(path)
    check_file(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    text = _decode(data)
    sample = text[:_SAMPLE]
    controls = sum(character < "\t" or "\r" < character < "\x1a" for character in sample)
    if data.startswith(_PACKED) or controls > 0.01 * len(sample):
        raise InputError(f"{path}: not a text file. Unpack it, or save it as plain text.")
    # Files joined with `cat` carry a mark at each seam; old DOS editors end with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    sample = data[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > 0.3 * len(sample) and min(even, odd) < 0.05 * len(sample):
        return data.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
