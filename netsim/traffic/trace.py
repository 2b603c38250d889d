"""Traffic replayed from a file of frames or packets."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import count
from pathlib import Path
from typing import Literal

import numpy as np

from netsim.core.arrays import Array, frozen
from netsim.core.errors import InputError, unknown
from netsim.core.textfiles import Row, Sheet, is_number, words
from netsim.core.values import NonNegative
from netsim.traffic.source import Flow, Packets, Source

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
# `gap` is the time to the next row.
SCALES = {f"{kind}_{unit}": scale for kind in ("time", "gap") for unit, scale in _SECONDS.items()}
SCALES |= {"bytes": 1.0, "bits": 1 / 8}
_UNITS = {"s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms", "milliseconds": "ms"}
_UNITS |= {
    "us": "us",
    "µs": "us",
    "microseconds": "us",
    "byte": "bytes",
    "bytes": "bytes",
    "bit": "bits",
    "bits": "bits",
}
_FILLERS = {"size", "length", "len", "burst", "frame", "packet", "pkt", "in", "to"}
_TIMES = {"time", "timestamp", "t", "arrival", "pts"}
# A row with each number as 0 and the frame type as T.
_LAYOUTS = {
    "0 T 0 0": ("", "", "time_ms", "bytes"),  # ns-3's UdpTraceClient
    "0 T 0 0 0": ("", "", "bytes", "", "time_s"),  # EvalVid
    "frame 0 0 T": ("", "time_s", "bytes", ""),  # ffprobe
}


@dataclass(frozen=True, eq=False)
class Trace(Source):
    """A file's frames, in a loop. Each UE starts at a random point of it, or all at `offset_s`.

    It knows the ns-3, EvalVid and ffprobe layouts, and headers that give units. For any other file name the
    `columns`, as in ("time_ms", "", "bytes"): time_ or gap_ with s, ms or us; bytes or bits; "" to skip one.
    """

    path: Path
    _: KW_ONLY
    columns: tuple[str, ...] | None = None
    decimal: Literal[".", ","] | None = None
    offset_s: NonNegative | None = None
    times_s: Array = field(init=False, repr=False)
    sizes_bytes: Array = field(init=False, repr=False)
    duration_s: float = field(init=False, repr=False)

    def _check(self) -> None:
        times_s, sizes_bytes, duration_s = _read(Sheet(self.path, self.decimal), self.columns)
        self._set("times_s", frozen(times_s))
        self._set("sizes_bytes", frozen(sizes_bytes))
        self._set("duration_s", duration_s)

    @property
    def mean_bps(self) -> float:
        return float(8 * self.sizes_bytes.sum() / self.duration_s)

    def __call__(self, flow: Flow) -> Packets:
        last_s = flow.rng.uniform(0, self.duration_s) if self.offset_s is None else self.offset_s % self.duration_s
        for index in count(int(np.searchsorted(self.times_s, last_s))):
            lap, row = divmod(index, len(self.times_s))
            at_s = max(lap * self.duration_s + self.times_s.item(row), last_s)
            yield at_s - last_s, self.sizes_bytes.item(row)
            last_s = at_s


def _read(sheet: Sheet, given: Sequence[str] | None) -> tuple[Array, Array, float]:
    first = next((i for i, row in enumerate(sheet.rows) if _is_data(row)), None)
    if first is None:
        raise InputError(f"{sheet.path} has no rows of times and sizes.")
    above, rows = sheet.rows[:first], sheet.rows[first:]
    header = next((row for row in above if _is_complete(list(map(_meaning, row.cells)))), None)
    if header and sheet.delimiter == " " and len(header.cells) != len(rows[0].cells):
        header = None  # titles of several words cannot be lined up with their columns
    columns, width = (given, 0) if given else _detect(sheet, header, above, rows)
    for name in set(columns) - {"", *SCALES}:
        raise unknown("trace column", name, SCALES)
    if not _is_complete(columns):
        raise InputError(f"columns={tuple(columns)} should name one time or gap, and one of bytes and bits.")
    rows = [row for row in sheet.rows if row.line > header.line] if header else rows
    for row in rows:
        if width and len(row.cells) > width:
            raise sheet.error(
                row.line, f"it has {len(row.cells)} cells, not {width}. Is a decimal comma splitting one?"
            )

    clock, size = (
        next(i for i, c in enumerate(columns) if c and c.startswith("b") == wanted) for wanted in (False, True)
    )
    values = np.array(sheet.numbers(rows, [clock, size])) * [SCALES[columns[clock]], SCALES[columns[size]]]
    gaps = columns[clock].startswith("gap")
    for row, column in np.argwhere(~((values >= [0 if gaps else -1e12, 0]) & (values <= 1e12)))[:1]:
        cell = rows[row].cells[(clock, size)[column]]
        raise sheet.error(rows[row].line, f"{cell} cannot be a {('time', 'size')[column]}. Mend or delete the row.")
    for row in np.flatnonzero(values[:, 1] / SCALES[columns[size]] % 1)[:1]:
        raise sheet.error(
            rows[row].line, f"the size {rows[row].cells[size]} is not whole. Check columns= and decimal=."
        )
    stamps_s, sizes_bytes = values.T
    distinct = len(np.unique(stamps_s))
    # The last frame lasts as long as the mean one.
    duration_s = float(stamps_s.sum() if gaps else np.ptp(stamps_s) * distinct / max(distinct - 1, 1))
    if duration_s < 1e-6:
        raise InputError(f"{sheet.path} spans no time, so it cannot loop. Give two or more different times.")
    if gaps:
        return np.r_[0, stamps_s.cumsum()[:-1]], sizes_bytes, duration_s
    if _layout(rows[0]) == "0 T 0 0" and not (header or given):
        for early in np.flatnonzero(stamps_s < np.maximum.accumulate(stamps_s)):
            if rows[early].cells[1].upper() != "B":
                raise sheet.error(
                    rows[early].line, "time runs backwards, so the layout is in doubt. Name the columns=."
                )
        # In coding order a B frame is stamped earlier than the frame before it, and goes out with that one.
        stamps_s = np.maximum.accumulate(stamps_s)
    order = np.argsort(stamps_s, kind="stable")
    return stamps_s[order] - stamps_s.min(), sizes_bytes[order], duration_s


def _detect(sheet: Sheet, header: Row | None, above: list[Row], rows: list[Row]) -> tuple[Sequence[str], int]:
    """The columns, and how many cells a row may have; 0 for any number."""
    comments = [re.split("[,;\t]", line.strip('# "').rpartition(":")[2]) for line in sheet.comments]
    for cells in [header.cells] if header else [] if above else [*comments, *(c[0].split() for c in comments)]:
        if _is_complete(columns := [_meaning(cell) for cell in cells]) and (header or len(cells) == len(rows[0].cells)):
            return columns, len(cells)
    layout, said = _layout(rows[0]), {word for row in above for word in words(" ".join(row.cells))}
    said |= {word for line in sheet.comments for word in words(line)}
    odd = next((row for row in rows if _layout(row) != layout), None)
    if layout in _LAYOUTS and not said & {"bit", "bits"} and odd is None:
        if above and (_layout(above[-1]).count("T") or above[-1].cells[0] == "frame"):
            raise sheet.error(above[-1].line, "it lacks its time and size. Mend or delete the row.")
        return _LAYOUTS[layout], 0 if layout.startswith("frame") else len(_LAYOUTS[layout])
    if odd and layout in _LAYOUTS:
        raise sheet.error(odd.line, f"it is not laid out like line {rows[0].line}. Mend it, or name the columns=.")
    raise sheet.error(
        rows[0].line,
        "its columns and units are not certain. Name them, as in Trace(path, columns=('time_s', 'bytes')), "
        "or give the file a header such as time_ms,size_bytes.",
    )


def _is_data(row: Row) -> bool:
    found = sum(map(is_number, row.cells))
    return found >= 2 or (found == 1 and is_number(row.cells[0]) and len(row.cells) > 1)


def _layout(row: Row) -> str:
    cells = row.cells[:4] if row.cells[0].lower() == "frame" else row.cells
    return " ".join(
        "0" if is_number(c) else "T" if c.upper() in ("I", "P", "B", "H", "IDR") else c.lower() for c in cells
    )


def _meaning(title: str) -> str:
    """A header's cell as a column name; "" unless it leaves no doubt."""
    said = set(words(title)) - _FILLERS
    units, rest = {_UNITS[word] for word in said if word in _UNITS}, said - _UNITS.keys()
    unit = units.pop() if len(units) == 1 else ""
    if unit in _SECONDS and rest:
        return f"time_{unit}" if rest <= _TIMES else f"gap_{unit}" if rest - _TIMES in ({"next"}, {"gap"}) else ""
    return unit if unit in SCALES and not rest else ""


def _is_complete(columns: Sequence[str]) -> bool:
    return sorted(name.startswith("b") for name in columns if name) == [False, True]
