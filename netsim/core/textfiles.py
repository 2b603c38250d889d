"""Reading tables as people, Windows and spreadsheets save them. What is ambiguous is refused, never guessed."""

import codecs
import csv
import re
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from netsim.core.errors import InputError
from netsim.core.limits import check_limit

FilePath = str | PathLike[str]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NUMBER = re.compile(r"[-+]?(?:(?:\d(?:[\d.,' ]*[\d.,])?|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity|nan)", re.I | re.A)
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SPELLINGS |= {ord("\u200b"): "", ord("\ufeff"): "", ord("\x1a"): ""}


class Row(NamedTuple):
    line: int
    cells: list[str]


def existing(path: FilePath, limit: str) -> Path:
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path.")
    check_limit(limit, file.stat().st_size, f"Cut {file} down to the part that you need.")
    return file


def read_text(path: FilePath) -> str:
    try:
        data = existing(path, "bytes in a text file").read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and max(data[0:400:2].count(0), data[1:400:2].count(0)) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be"
    for attempt in (encoding, "cp1252", "latin-1") if encoding == "utf-8" else (encoding,):
        try:
            if "\0" not in (text := data.decode(attempt)):
                if attempt != encoding:
                    # Numbers are the same in every legacy code page; only names can come out wrong.
                    warnings.warn(f"{path} is not UTF-8; names are read as {attempt}, and may be wrong.", stacklevel=2)
                return text.translate(_SPELLINGS)
        except UnicodeError:
            continue
    raise InputError(f"{path} is not a text file, or is cut short. From a spreadsheet, save it as CSV.")


class Sheet:
    """The rows that are neither blank nor comments, with trimmed cells and no empty columns at either side."""

    def __init__(self, path: FilePath, decimal: str | None = None, text: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal={decimal!r} should be '.' or ','.")
        self.path, self.decimal = path, decimal
        lines = [(n, line) for n, line in enumerate(re.split("\r\n|\r|\n", text or read_text(path)), 1) if line.strip()]
        self.comments = [line for _, line in lines if _is_comment(line)]
        declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.I) if lines else None
        lines = [(number, line) for number, line in lines[bool(declared) :] if not _is_comment(line)]
        self.delimiter = declared[1] if declared else _delimiter([line for _, line in lines[-50:]])
        rows = [Row(number, cells) for number, line in lines if any(cells := self._split(number, line))]
        if not rows:
            raise InputError(f"{path} has no rows.")
        margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows[len(rows) // 2 :])
        self.rows = [Row(line, cells[margin:] if not any(cells[:margin]) else cells) for line, cells in rows]

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> list[list[float]]:
        """These columns of each row, all read with one decimal mark."""
        cells = [(row.line, c, row.cells[c] if c < len(row.cells) else "") for row in rows for c in columns]
        mark = self.decimal or self._decimal_mark((line, cell) for line, _, cell in cells)
        values = [self._number(line, column, cell, mark) for line, column, cell in cells]
        return [values[start : start + len(columns)] for start in range(0, len(values), len(columns))]

    def _split(self, number: int, line: str) -> list[str]:
        if line.count('"') % 2:
            raise self.error(number, "a quote is left open. Close it, and keep each row on one line.")
        try:
            text = " ".join(line.split()) if self.delimiter == " " else line
            cells = next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            raise self.error(number, f"{error}. Save the file as plain CSV.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _decimal_mark(self, cells: Iterable[tuple[int, str]]) -> str:
        doubt = None
        for line, cell in cells:
            marks = re.findall("[.,]", cell)
            if not marks or not is_number(cell):
                continue
            if len(marks) > 1:
                return marks[-1] if marks[0] != marks[-1] else {".": ",", ",": "."}[marks[0]]
            if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
                return marks[0]
            # Only files with semicolons come from where a point groups thousands.
            if marks[0] == "," or self.delimiter == ";":
                doubt = doubt or (line, cell)
        if doubt:
            raise self.error(
                doubt[0], f"{doubt[1]!r} may have decimals or thousands. Name the decimal mark: --decimal, or decimal=."
            )
        return "."

    def _number(self, line: int, column: int, cell: str, mark: str) -> float:
        groups = "'" + ("." if mark == "," else ",") + " " * (self.delimiter != ",")
        whole, found, rest = cell.partition(mark)
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{groups}])\d{{3}}(?:\1\d{{3}})*", whole):
            whole = re.sub(f"[{groups}]", "", whole)
        try:
            if is_number(cell) and not (mark == "," and "." in whole):
                return float(whole + "." * len(found) + rest)
        except ValueError:
            pass
        what = f"holds {cell!r}, which is not a number with {mark!r} for decimals" if cell else "is empty"
        raise self.error(line, f"column {column + 1} {what}. Give a plain number.")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def words(title: str) -> list[str]:
    """Of a column's title in any style: time_ms, Time (ms) or timeMs."""
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title).lower())


def _is_comment(line: str) -> bool:
    # A spreadsheet's errors, such as #N/A, start like a comment but stand in a row of data.
    return re.match(r'\s*"?#(?!N/A|[A-Z/0]+[!?])', line) is not None


def _delimiter(lines: Sequence[str]) -> str:
    bare = [re.sub('"[^"]*"', "x", line) for line in lines]
    for candidate in ";\t|,":
        # Space round a comma is padding, and a title or a footer may hold anything.
        rows = [re.sub(r"\s*,\s*", ",", line).strip() if candidate == "\t" else line for line in bare]
        if 2 * sum(candidate in row for row in rows) > len(rows) or (len(rows) == 2 and candidate in rows[1]):
            spaced = candidate == "," and all(re.search(r"\d,\d+ +[-+]?\d+,\d", row) for row in rows[len(rows) // 2 :])
            return " " if spaced else candidate
    return " "
