import codecs
import gzip
import os

import pytest

from adapters.errors import InputError
from adapters.formats import text
from adapters.formats.text import read_text

TEXT = "3\nà côté – 1 Å\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode() + b"\x1a",
    ],
)
def test_encodings_and_line_ends(tmp_path, data):
    file = tmp_path / "é f.txt"
    file.write_bytes(data)
    assert read_text(file) == TEXT


def test_what_is_not_a_text_file_is_refused(tmp_path, monkeypatch):
    (tmp_path / "packed").write_bytes(gzip.compress(TEXT.encode()))
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "huge").write_text("x" * 2000)
    os.mkfifo(tmp_path / "pipe")
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    for name, message in {
        "absent": "no such file",
        ".": "folder",
        "packed": "not a text file",
        "binary": "not a text file",
        "huge": "limit",
        "pipe": "not an ordinary file",
    }.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
