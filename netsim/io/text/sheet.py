"""Reading tables as people, Windows and spreadsheets save them. What is ambiguous is refused, never guessed."""

import codecs
import csv
import multiprocessing
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.io.text.compression import unpacked

FilePath = str | PathLike[str]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NUMBER = re.compile(r"[-+]?(?:(?:\d(?:[\d.,' ]*[\d.,])?|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity|nan)", re.I | re.A)
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
SUMMARY = re.compile(r"(grand |sub)?(totals?|sums?|summe|gesamt|mean|average|avg)\b.*", re.I)
_NUMBERED = re.compile(r'\s*"?#\d+"?[,;|\s]')
_SPELLINGS = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
_SPELLINGS |= {"\u200b": "", "\ufeff": "", "\x1a": ""}
# Enough to show how a file is laid out.
HEAD_ROWS = 200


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
        data = unpacked(path, existing(path, "bytes in a text file").read_bytes())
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
                    warn(f"{path} is not UTF-8; names are read as {attempt}, and may be wrong.")
                for odd, plain in _SPELLINGS.items():
                    text = text.replace(odd, plain)
                return text
        except UnicodeError:
            continue
    raise InputError(f"{path} is not a text file, or is cut short. From a spreadsheet, save it as CSV.")


def tell(path: FilePath, how: str) -> None:
    """Say on stderr how a file was read: once, however many sweep points and workers read it."""
    if multiprocessing.parent_process() is None:
        _tell_once(Path(path).resolve(), f"Read {path}: {how}.")


@cache
def _tell_once(file: Path, message: str) -> None:
    print(message, file=sys.stderr)


class Sheet:
    """The rows that are neither blank nor comments, with trimmed cells and no empty columns at either side.

    `head` has the first rows, and `comments` those among them. `rows` splits the whole file.
    `columns` are the user's names for them, if any; names given in order show whether they count empty columns.
    """

    def __init__(
        self, path: FilePath, decimal: str | None = None, text: str | None = None, columns: object = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal={decimal!r} should be '.' or ','.")
        self.path, self.decimal = path, decimal
        self.text = text or read_text(path)
        if "\r" in self.text:
            self.text = self.text.replace("\r\n", "\n").replace("\r", "\n")
        declared = re.match(r'\s*"?sep=(.)"? *$', self.text, re.I | re.M)
        if declared:
            self.text = "\n" * declared[0].count("\n") + self.text[declared.end() :]
        last = [line for line in self.text.rsplit("\n", HEAD_ROWS)[-HEAD_ROWS:] if line.strip()]
        plain = [line for line in last if not _is_comment(line)]
        plain = plain or [line for _, line in islice(self._lines(False), HEAD_ROWS)]
        numbered = [line for line in last if _NUMBERED.match(line)]
        self.delimiter = declared[1] if declared else _delimiter((plain if len(plain) > 1 else plain + numbered)[-50:])
        if self.delimiter == "\t" and "\t\t" in self.text and not _counts_empty_columns(columns, plain[-1]):
            self.text = _without_padding_tabs(self.text)
        self._names_width = self._width_of_numbered_rows(plain, numbered)
        head = list(islice(self._rows(), HEAD_ROWS))
        if not head:
            raise InputError(f"{path} has no rows.")
        self.margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in head[len(head) // 2 :])
        self.head = list(map(self._trimmed, head))
        self.is_long = len(head) == HEAD_ROWS
        lines = self.text.split("\n", head[-1].line)[:-1] if self.is_long else self.text.split("\n")
        self.comments = {n: line for n, line in enumerate(lines, 1) if self._skips(line)}

    @cached_property
    def rows(self) -> list[Row]:
        return list(map(self._trimmed, self._rows())) if self.is_long else self.head

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> list[list[float]]:
        """These columns of each row, all read with one decimal mark."""
        cells = [row.cells[c] if c < len(row.cells) else "" for row in rows for c in columns]
        if (values := self.plain_numbers(cells)) is None:
            places = [(row.line, column) for row in rows for column in columns]
            mark = self.decimal or self._decimal_mark((line, c) for (line, _), c in zip(places, cells, strict=True))
            values = np.array([self._number(*place, cell, mark) for place, cell in zip(places, cells, strict=True)])
        table: list[list[float]] = values.reshape(len(rows), len(columns)).tolist()
        return table

    def plain_numbers(self, cells: Sequence[str]) -> Array | None:
        """The cells' values at speed, if none has groups of thousands or could have; otherwise None."""
        joined = "\n".join(cells)
        if re.search(r"[^-+0-9.,eE\n]", joined) or ("." in joined and "," in joined):
            return None
        mark = "," if "," in joined else "." if "." in joined else self.decimal
        if self.decimal not in (None, mark):
            return None
        in_doubt = mark and not self.decimal and (mark == "," or self.delimiter == ";")
        if in_doubt and all(_MAY_BE_GROUPED.fullmatch(cell) for cell in cells if str(mark) in cell):
            return None
        with suppress(ValueError):
            return np.array(joined.replace(",", ".").split("\n") if mark == "," else cells, float)
        return None

    def commented_rows(self, before: int) -> list[Row]:
        """The ways in which the comments above a line might be a header, the nearest first."""
        found = []
        for number, line in reversed(self.comments.items()):
            if number < before:
                bare = line.replace('"', "").strip()
                for text in (bare.lstrip("# "), bare.lstrip("# ").rpartition(":")[2], bare):
                    is_prose = re.search(r" (in|is|are|of|the) ", text)
                    for cells in (re.split("[,;\t|]", text), [] if is_prose else text.split()):
                        found.append(Row(number, [cell.strip() for cell in cells if cell.strip()]))
        return found

    def _lines(self, with_names: bool) -> Iterator[tuple[int, str]]:
        skips = self._skips if with_names else _is_comment
        for number, match in enumerate(re.finditer("^.*", self.text, re.M), 1):
            if (line := match[0]).strip() and not ("#" in line and skips(line)):
                yield number, line

    def _rows(self) -> Iterator[Row]:
        return (Row(number, cells) for number, line in self._lines(True) if (cells := self._split(number, line)))

    def _trimmed(self, row: Row) -> Row:
        return Row(row.line, row.cells[self.margin :]) if self.margin and not any(row.cells[: self.margin]) else row

    def _width_of_numbered_rows(self, plain: list[str], numbered: list[str]) -> int:
        """Among rows that start with names, #1 is a name too. Among rows that start with numbers it is a comment."""
        if not numbered:
            return 0
        rows = [self._split(0, line.replace('"', "")) for line in plain or numbered]
        return 0 if any(is_number(cells[0]) for cells in rows if cells) else max(map(len, rows))

    def _skips(self, line: str) -> bool:
        if self._names_width and _NUMBERED.match(line):
            cells = self._split(0, line.replace('"', ""))
            return len(cells) < self._names_width or not any(map(is_number, cells[1:]))
        return _is_comment(line)

    def _split(self, number: int, line: str) -> list[str]:
        if '"' not in line:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        elif line.count('"') % 2:
            raise self.error(number, "a quote is left open. Close it, and keep each row on one line.")
        else:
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
            if mark := evident_mark(cell):
                return mark
            # Only files with semicolons come from where a point groups thousands.
            if _MAY_BE_GROUPED.fullmatch(cell) and ("," in cell or self.delimiter == ";"):
                doubt = doubt or (line, cell)
        if doubt:
            raise self.error(
                doubt[0],
                f"{doubt[1]!r} may have decimals or thousands. "
                "Name the decimal mark, '.' or ',': --decimal, or decimal=. Or give that number a fourth decimal.",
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


def evident_mark(cell: str) -> str | None:
    """The decimal mark, if this number leaves no doubt of it."""
    marks = re.findall("[.,]", cell)
    if not marks or not is_number(cell) or _MAY_BE_GROUPED.fullmatch(cell):
        return None
    return {".": ",", ",": "."}[marks[0]] if len(marks) > 1 and marks[0] == marks[-1] else str(marks[-1])


def words(title: str) -> list[str]:
    """The lower-case words of a column's title, in any style: time_ms, Time (ms) or timeMs."""
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title).lower())


def _is_comment(line: str) -> bool:
    # A spreadsheet's errors, such as #N/A, start like a comment but stand in a row of data.
    return re.match(r'\s*"?#(?!N/A|[A-Z/0]+[!?])', line) is not None


def _counts_empty_columns(columns: object, line: str) -> bool:
    """Whether names in order all fall on values when every tab begins a column."""
    cells = line.strip().split("\t")
    return isinstance(columns, tuple) and all(
        place < len(cells) and cells[place].strip() for place, name in enumerate(columns) if name
    )


def _without_padding_tabs(text: str) -> str:
    """One tab for each run of tabs that only spaces the columns out. Runs that may hold empty cells stay."""
    rows = [line.rstrip(" ") for line in text.split("\n") if "\t" in line.strip()]
    commented = {len(re.split("\t+", row.strip("#\t "))) for row in rows if _is_comment(row)}
    rows = [row for row in rows if not _is_comment(row)]
    # Each row's layout, with an x for each value.
    layouts = {re.sub("[^\t]+", "x", row) for row in rows}
    filled = {layout.count("x") for layout in layouts}
    widths = {layout.count("\t") + 1 for layout in layouts}
    if commented & (widths - filled):
        return text
    if not any("\t" in layout.strip().replace("\t\t", "") for layout in layouts):
        return text.replace("\t\t", "\t")
    # In a table with empty cells, rows have equally many tabs and differ in which cells are filled.
    if len(filled) == 1 and (len(layouts) == 1 or len(widths) > 1):
        return re.sub(r"(?<=[^\t\n])\t\t+", "\t", text)
    return text


def _delimiter(lines: Sequence[str]) -> str:
    bare = [re.sub('"[^"]*"', "x", line) for line in lines]
    for candidate in ";\t|,":
        # Space round a comma is padding, and a title or a footer may hold anything.
        rows = [re.sub(r"\s*,\s*", ",", line).strip() if candidate == "\t" else line for line in bare]
        if 2 * sum(candidate in row for row in rows) > len(rows) or (len(rows) == 2 and candidate in rows[1]):
            spaced = candidate == "," and all(re.search(r"\d,\d+ +[-+]?\d+,\d", row) for row in rows[len(rows) // 2 :])
            return " " if spaced else candidate
    return " "
