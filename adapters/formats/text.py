"""Text files as people save them."""

import codecs
import re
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
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8, as "surrogateescape" keeps it
# Western text has accents among plain letters. Chinese, Japanese, Korean, Cyrillic or Greek text in
# an old encoding has whole words without any, or bytes that Windows-1252 does not define.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|(?<![A-Za-z\xa1-\xff])[\xc0-\xff]{2,3}(?![A-Za-z])"
)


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


def read_text(path: Path | str, exact: bool = False) -> str:
    """The file's text, with "\\n" line ends and no byte-order mark.

    Reads UTF-8, UTF-16 with or without a mark, UTF-32 with one, and Windows-1252, also as stray
    bytes among UTF-8. The characters of any other encoding become U+FFFD, so that a comment does no
    harm and no name is misread; with `exact`, for a file whose words matter, they are refused.
    A missing, binary or oversized file, or a folder, raises InputError.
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
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if exact and (unread := re.search("^[^#\n\ufffd]*\ufffd", text, re.M)):
        line = text.count("\n", 0, unread.end()) + 1
        raise InputError(
            f"{path}, line {line}: has characters that are neither UTF-8 nor Windows-1252. Save "
            "the file as UTF-8."
        )
    return text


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
        return _decode_mixed(data)


def _decode_mixed(data: bytes) -> str:
    text = data.decode("utf-8", errors="surrogateescape")
    without_utf8 = re.sub("[^\0-\x7f\udc80-\udcff]", "", text).encode("ascii", "surrogateescape")
    if _NOT_WESTERN.search(without_utf8):
        # Parts of such an encoding pass for UTF-8 by chance, so all of a line with it goes.
        lines = re.split("(?<=[\r\n])", text)
        return "".join(
            re.sub("[^\0-\x7f]", "\ufffd", line) if _STRAY.search(line) else line for line in lines
        )
    text = text.replace("Ų", "Å²").replace("ų", "Å³")  # in Windows-1252 these pass for UTF-8
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)
