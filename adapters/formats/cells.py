"""The cells of a CSV, TSV or xlsx file, however it was saved."""

import csv
import io
import re
import warnings
from collections import Counter
from pathlib import Path

from adapters.errors import InputError
from adapters.formats.text import read_text

Rows = list[tuple[int, list[str]]]

_DELIMITERS = "\t;,|"
_NUMBER = re.compile(r"i?[-+−]?(\d+([.,]\d+)*\.?|\.\d+)([ed][-+]?\d+)?i?", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def read_rows(path: Path) -> Rows:
    """Each row that is not empty, as its line number (from 1) and its trimmed cells.

    Titles and comments are rows like any other, and decimal commas are left as they are. Of a
    workbook this is the first visible sheet that holds anything.
    """
    return next(iter(read_sheets(path, exact=True).values()), [])


def read_sheets(path: Path, exact: bool = False) -> dict[str, Rows]:
    """The rows of each visible sheet that holds anything. A text file is one sheet, named "".

    `exact` is that of `read_text`.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the file's name."
        ) from error
    if start.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".ods", ".numbers"):
        raise InputError(
            f"{path}: this kind of workbook cannot be read. Save it as .xlsx, without a password, "
            "or as CSV."
        )
    sheets = _workbook(path) if start.startswith(b"PK\x03\x04") else {"": _delimited(path, exact)}
    return {name: rows for name, rows in sheets.items() if rows}


def _trimmed(rows: Rows) -> Rows:
    rows = [(line, [cell.translate(_INVISIBLE).strip() for cell in cells]) for line, cells in rows]
    return [(line, cells) for line, cells in rows if any(cells)]


def _delimited(path: Path, exact: bool) -> Rows:
    text = re.sub(r"\r+\n|\r", "\n", read_text(path, exact))
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    if declared:
        return _split("\n" + text[declared.end() :], declared[1], path)
    # Commas may be decimal marks and titles may hold anything, so try each delimiter on the start
    # of the file. A table of numbers is split right where most digits end up in numbers; any
    # other table, where most rows are equally wide.
    start = "\n".join(text.split("\n", 200)[:200])
    trials = {delimiter: _split(start, delimiter, path) for delimiter in _DELIMITERS}
    digits = {delimiter: _digits_in_numbers(rows) for delimiter, rows in trials.items()}
    most, half = max(digits.values()), sum(map(str.isdigit, start)) / 2
    if _digits_in_numbers(_spaced(start)) > max(half, 2 * most):
        return _spaced(text)
    candidates = [d for d in _DELIMITERS if most <= half or digits[d] == most]
    return _split(text, max(candidates, key=lambda d: _equally_wide(trials[d])), path)


def _split(text: str, delimiter: str, path: Path) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: cannot be split into cells ({error}). Look for a quotation "
            "mark that is never closed."
        ) from error
    return _trimmed(rows)


def _spaced(text: str) -> Rows:
    """Columns set apart by spaces. A bracketed unit stays with the name before it."""
    cell = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])?(?!\S)|\S+')
    lines = enumerate(text.split("\n"), 1)
    return _trimmed([(n, [found.strip('"') for found in cell.findall(row)]) for n, row in lines])


def _digits_in_numbers(rows: Rows) -> int:
    """Digits in cells that are numbers, counted in the rows that consist mostly of such cells."""
    total = 0
    for _, cells in rows:
        numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
        if 2 * len(numbers) > sum(map(bool, cells)):
            total += sum(map(str.isdigit, "".join(numbers)))
    return total


def _equally_wide(rows: Rows) -> int:
    return max(Counter(len(cells) for _, cells in rows if len(cells) > 1).values(), default=0)


def _workbook(path: Path) -> dict[str, Rows]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=data_only)
                for data_only in (True, False)
            )
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path}: is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    sheets = {}
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        rows = []
        for line, row in enumerate(sheet.iter_rows(), 1):
            for cell in row:
                unsaved = cell.value is None and cell.data_type == "n"
                if unsaved and formulas[sheet.title][cell.coordinate].data_type == "f":
                    raise InputError(
                        f"{path}, sheet {sheet.title!r}, cell {cell.coordinate}: the formula has "
                        "no saved value. Open the workbook in a spreadsheet program and save it."
                    )
            rows.append((line, ["" if cell.value is None else str(cell.value) for cell in row]))
        sheets[sheet.title] = _trimmed(rows)
    return sheets
