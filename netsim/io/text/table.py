"""A table whose columns have meanings: those that the user gives, or else those that its header states."""

import io
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError, unknown
from netsim.core.warning import warn
from netsim.io.text.sheet import SUMMARY, Row, Sheet, evident_mark
from netsim.io.text.titles import CLOCKS, FOREIGN, NAMES, Meaning, meanings, name_of

# A name for each column in order, or for some of them by title.
Columns = tuple[str, ...] | dict[str, str]
# For some columns by title, the value or values of the rows to keep.
Where = dict[str, str | int | list[str | int]]
ABSENT = ("", "-", "n/a", "na", "nan", "null", "none", "#n/a")
_DOWNLINK, _UPLINK = {"dl", "downlink", "down"}, {"ul", "uplink", "up"}


def find_header(sheet: Sheet, first: Row, fits: Callable[[list[str]], bool]) -> Row | None:
    """A row above `first` whose titles fit; or else such a comment, with a title for each cell of `first`."""
    for row in sheet.head:
        # Titles of several words cannot be lined up with columns that spaces divide.
        if row.line < first.line and fits(row.cells) and (sheet.delimiter != " " or len(row.cells) == len(first.cells)):
            return row
    comments = sheet.commented_rows(first.line)
    return next((row for row in comments if len(row.cells) == len(first.cells) and fits(row.cells)), None)


class Table:
    """The rows from line `start` on, by column. Repeats of the header, as in joined files, are left out.

    pandas reads a long table. Whatever it cannot read, and every error, goes through the sheet's own rows.
    """

    def __init__(self, sheet: Sheet, header: Row | None, start: int) -> None:
        self.sheet, self.header, self.start = sheet, header, start
        self.titles = header.cells if header else []
        self.meanings = meanings(self.titles)
        self._frame = self._read_quickly() if sheet.is_long else None
        self._kept = np.arange(len(self._rows if self._frame is None else self._frame))
        if not len(self):
            raise InputError(f"{sheet.path} has no rows below its header. Give a file with data.")
        last = sheet.text.rstrip(' \t\n,;"').rpartition("\n")[2].lstrip(' \t,;"')
        if SUMMARY.fullmatch(last):
            raise self.error(len(self) - 1, "it looks like a summary of the rows above. Delete it.")

    def __len__(self) -> int:
        return len(self._kept)

    def name_columns(self, columns: Columns) -> None:
        """Apply the user's names. They replace whatever the header says of the same kinds."""
        by_place = dict(enumerate(columns)) if isinstance(columns, tuple) else self._by_place(columns)
        for name in set(by_place.values()) - NAMES.keys():
            raise unknown("column name", name, filter(None, NAMES))
        named = {_family(NAMES[name]) for name in by_place.values()}
        stated = self.meanings + [Meaning()] * (max(by_place, default=0) + 1 - len(self.meanings))
        self.meanings = [Meaning() if _family(old) in named else old for old in stated]
        for column, name in by_place.items():
            old, new = stated[column], NAMES[name]
            if name and old.unit not in ("", FOREIGN, new.unit) and not name.startswith("date"):
                warn(
                    f"{self.sheet.path}: {self.title(column)} is read as {name}, as columns= says, "
                    f"but by the header it is in {old.unit}."
                )
            # A place that is only skipped still tells the UEs or flows apart.
            if name or not isinstance(columns, tuple):
                self.meanings[column] = new

    def select(self, where: Where) -> None:
        for column, wanted in self._by_place(where).items():
            cells, values = self.text(column), list(map(str, wanted if isinstance(wanted, list) else [wanted]))
            present = dict.fromkeys(cells.tolist())
            for value in [value for value in values if value not in present] or ([] if values else [""]):
                raise unknown(f"{self.title(column)} in {self.sheet.path}", value, list(present)[:20])
            self.keep(np.isin(cells, values))

    def keep_direction(self, where: Where | None, direction: str = "downlink") -> list[str]:
        """Leave out the rows of the other direction, unless `where` chooses by their column. Returns what was done."""
        other, names_of = "downlink" if direction == "uplink" else "uplink", {"downlink": _DOWNLINK, "uplink": _UPLINK}
        for column in sorted(self._directions() - self.chosen(where)):
            (names, places), title = self.groups(column), self.title(column)
            wanted, others = (
                np.array([n.lower() in names_of[way] for n in names])[places] for way in (direction, other)
            )
            if others.all():
                warn(f"{self.sheet.path}: every row is of the {other}, by {title}, but is used as {direction}.")
            elif others.any():
                for row in np.flatnonzero(~wanted & ~others)[:1]:
                    problem = f"{title} is {self.cell(row, column)!r}, neither downlink nor uplink"
                    choice = {title: names[places[wanted.argmax()]]}
                    raise self.error(row, f"{problem}. Mend it, or choose the rows, as in where={choice}.")
                self.keep(wanted)
                return [f"without {others.sum():,} rows of the {other}"]
        return []

    def marks_directions(self) -> bool:
        """Whether a column says of each row that it is of the downlink or of the uplink."""
        return any(
            {name.lower() for name in self.groups(column)[0]} & (_DOWNLINK | _UPLINK) for column in self._directions()
        )

    def chosen(self, by_title: Mapping[str, Any] | None) -> set[int]:
        """The columns that an option such as `where` names."""
        return set(self._by_place(by_title or {}))

    def keep(self, rows: Mask) -> None:
        self._kept = self._kept[rows]

    def find(self, *kinds: str) -> list[int]:
        return [column for column, found in enumerate(self.meanings) if found.kind in kinds]

    def title(self, column: int) -> str:
        return self.titles[column] if column < len(self.titles) and self.titles[column] else f"column {column + 1}"

    def describe(self, column: int) -> str:
        return f"{self.title(column)} as {name_of(self.meanings[column]) or self.meanings[column].kind}"

    def row(self, index: int) -> Row:
        place = int(self._kept[index])
        return (self._first_rows if place < len(self._first_rows) else self._rows)[place]

    def lines(self) -> Ints:
        """Each row's line in the file."""
        if self._frame is not None:
            if self._body.rstrip().count("\n") + 1 == len(self._frame):
                return self.start + self._kept
            filled = np.flatnonzero([bool(line.strip()) for line in self._body.split("\n")])
            if len(filled) == len(self._frame):
                return self.start + filled[self._kept]
        return np.array([row.line for row in self._rows])[self._kept]

    def cell(self, index: int, column: int) -> str:
        return "".join(self.row(index).cells[column : column + 1])

    def error(self, index: int, problem: str) -> InputError:
        return self.sheet.error(self.row(index).line, problem)

    def text(self, column: int) -> Array:
        """The cells, as an array of Python strings."""
        if self._frame is None or column not in self._frame:
            cells = [row.cells[column] if column < len(row.cells) else "" for row in self._rows]
        else:
            cells = list(map(str.strip, self._as_written(column).tolist()))
        return np.array(cells, object)[self._kept]

    def filled(self, column: int) -> Mask:
        """Which rows have a value, not a blank or a mark such as n/a."""
        if self._frame is not None and column in self._frame and self._frame[column].dtype.kind in "if":
            return np.ones(len(self), bool)
        names, places = self.groups(column)
        return np.array([name.lower() not in ABSENT for name in names])[places]

    def numbers(self, column: int, rows: Mask | slice = slice(None)) -> Array:
        if not self.sheet.decimal:
            # One column's 0,04 says what another's 6.000 is.
            columns = [column, *self.find(*CLOCKS, "size", "cqi")]
            cells = (row.cells[c] for row in self._first_rows for c in columns if c < len(row.cells))
            self.sheet.decimal = next(filter(None, map(evident_mark, cells)), None)
        if self._frame is not None and column in self._frame:
            kind = self._frame[column].dtype.kind
            has_points = self.sheet.decimal == "." or (not self.sheet.decimal and self.sheet.delimiter != ";")
            if kind == "i" or (kind == "f" and has_points):
                return np.asarray(self._frame[column], float)[self._kept[rows]]
            if (values := self.sheet.plain_numbers(self.text(column)[rows].tolist())) is not None:
                return values
        return np.array(self.sheet.numbers([self._rows[i] for i in self._kept[rows]], [column])).reshape(-1)

    def groups(self, *columns: int) -> tuple[list[str], Ints]:
        """The different values of these columns in order of appearance, and each row's place among them."""
        if self._frame is not None and len(columns) == 1 and columns[0] in self._frame:
            return self._groups_quickly(columns[0])
        cells = self.text(columns[0])
        for column in columns[1:]:
            cells = cells + "/" + self.text(column)
        places = {name: place for place, name in enumerate(dict.fromkeys(cells.tolist()))}
        return list(places), np.fromiter(map(places.get, cells), np.int64)

    def identities(self, *columns: int) -> tuple[list[str], Ints]:
        """As `groups`, with a warning where two names may be one that was typed in two ways."""
        names, places = self.groups(*columns)
        spelt: dict[str, str] = {}
        for place, name in enumerate(names):
            if (other := spelt.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)) != name:
                problem = f"{name!a} and {other!a} count as two. If they are one, spell them alike."
                warn(str(self.error(int((places == place).argmax()), problem)))
        return names, places

    def check_width(self, width: int) -> None:
        if self._frame is None or (self._frame.iloc[:, width:] != "").any(axis=None):
            for row in self._rows:
                if len(row.cells) > width:
                    problem = f"it has {len(row.cells)} cells, not {width}. Is a decimal comma splitting one?"
                    raise self.sheet.error(row.line, problem)

    def check_single(self, columns: Sequence[int], where: Where | None) -> None:
        """Refuse to mix the rows of several UEs or flows, unless `where` has asked for that."""
        chosen = self.chosen(where)
        for column in columns:
            if column not in chosen and len(names := self.groups(column)[0]) > 1:
                choice = {**(where or {}), self.title(column): names[0]}
                raise InputError(
                    f"{self.sheet.path} has rows of {len(names)} different {self.title(column)}: {listed(names)}. "
                    f"Choose one, as in where={choice}, or give a list of those to merge."
                )

    def _directions(self) -> set[int]:
        """The columns that may give a row's direction. Under another title, up and down may be a link's state."""
        titled = {c for c, title in enumerate(self.titles) if title.lower() in ("direction", "dir", "dl/ul")}
        plain = (_DOWNLINK | _UPLINK) - {"up", "down"}
        return titled | {c for row in self._first_rows for c, cell in enumerate(row.cells) if cell.lower() in plain}

    def _as_written(self, column: int) -> Any:
        # As a number, the RNTI 4e01 has lost its spelling.
        assert self._frame is not None
        found = self._frame[column]
        return found if found.dtype.kind == "O" else self._parse(usecols=[column], dtype=str)[column]

    def _groups_quickly(self, column: int) -> tuple[list[str], Ints]:
        codes, spellings = self._as_written(column).iloc[self._kept].factorize()
        places: dict[str, int] = {}
        place_of_code = np.array([places.setdefault(name.strip(), len(places)) for name in spellings], np.int64)
        return list(places), place_of_code[codes]

    def _by_place(self, by_title: Mapping[str, Any]) -> dict[int, Any]:
        def bare(title: str) -> str:
            return title.lower().removeprefix("% ")  # ns-3 writes its header as a MATLAB comment

        titles = list(map(bare, self.titles))
        for title in by_title:
            if bare(title) not in titles:
                raise unknown(f"column of {self.sheet.path}", title, filter(None, self.titles))
        return {titles.index(bare(title)): value for title, value in by_title.items()}

    @cached_property
    def _rows(self) -> list[Row]:
        return [row for row in self.sheet.rows if row.line >= self.start and row.cells != self.titles]

    @cached_property
    def _first_rows(self) -> list[Row]:
        return [row for row in self.sheet.head if row.line >= self.start and row.cells != self.titles]

    @cached_property
    def _body(self) -> str:
        return self.sheet.text.split("\n", self.start - 1)[-1]

    def _read_quickly(self) -> Any:
        """None unless pandas finds the very rows that the sheet would."""
        body = self._body
        if self.sheet.margin or not self._first_rows or ("#" in body and re.search(r'^\s*"?#', body, re.M)):
            return None
        try:
            frame = self._parse()
        except ValueError:
            return None
        if not np.array_equal(frame.index, np.arange(len(frame))):
            return None
        if '"' in body and len(frame) != sum(bool(line.strip()) for line in body.split("\n")):
            return None
        if all(dtype.kind == "O" for dtype in frame.dtypes):
            return None  # an empty row, or the header again, leaves no column of numbers
        return frame

    def _parse(self, **options: Any) -> Any:
        import pandas as pd

        return pd.read_csv(
            io.BytesIO(self._body.encode()),
            sep=r"\s+" if self.sheet.delimiter == " " else self.sheet.delimiter,
            names=range(max(len(row.cells) for row in self._first_rows) + self._trailing()),
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
            engine="c",
            **options,
        )

    def _trailing(self) -> int:
        """How many delimiters end the first row; a sheet's rows do not show them."""
        line = self._body.lstrip("\n").partition("\n")[0].rstrip(" ")
        return len(line) - len(line.rstrip(self.sheet.delimiter))


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + ", ..." * (len(names) > 8)


def _family(found: Meaning) -> str:
    """Columns of one family compete for the same job."""
    return {"gap": "time", "delta": "time", "snr": "cqi"}.get(found.kind, found.kind)
