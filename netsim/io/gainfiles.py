"""Reading gains between UEs and cells from arrays, files and tables."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.io import arrayfiles
from netsim.io.gainarrays import in_standard_order
from netsim.io.gainmatrices import (
    CELL_WORDS,
    LAYOUTS,
    UE_WORDS,
    is_gain,
    matrix_of_frame,
    matrix_of_sheet,
    title_words,
)
from netsim.io.text import clocks
from netsim.io.text.sheet import Row, Sheet, is_number, tell
from netsim.io.text.table import Table, Where
from netsim.io.text.titles import Meaning, meaning

_NUMBERING = {"id", "index", "idx", "no", "name", "number"}
_KINDS = {
    "ue": UE_WORDS,
    "cell": CELL_WORDS,
    "gain": {"gain", "pathgain"},
    "loss": {"loss", "pathloss"},
    "imsi": {"imsi", "supi", "ueid"},
    "pci": {"pci", "cellid"},
    "carrier": {"bwp", "bwpid", "cc", "component", "carrier"},
    "stream": {"tx", "rx", "stream"},
}
# These count only where no column is plainly the UE or the cell.
_SUBSTITUTES = {"imsi": "ue", "pci": "cell"}
_FILLERS = {"path", "coupling", "channel", "db", "in"}
# Uneven times are kept to this precision, unless that takes more than so many gains.
FINEST_STEP_S, MOST_FINE_GAINS = 1e-3, 20_000_000


def read_gains(
    source: Any, axes: str | None, step_s: float | None, variable: str | None, decimal: str | None, where: Where | None
) -> tuple[Array, float | None]:
    """The gains in dB as step × UE × cell × RB, and a step's length. The arguments are as in `Network.from_gains`."""
    is_file, stated_axes, table = isinstance(source, str | PathLike), None, None
    if is_file and Path(source).suffix.lower() in arrayfiles.SUFFIXES:
        source = arrayfiles.read_array(source, variable)
    elif is_file:
        sheet = Sheet(source, decimal)
        if header := _header_of_pairs(sheet):
            table = Table(sheet, header, header.line + 1)
        else:
            source, stated_axes = matrix_of_sheet(sheet)
    elif hasattr(source, "to_csv"):
        frame = source.to_frame() if source.ndim == 1 else source
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        if _names_pairs([*map(str, levels), *map(str, frame.columns)]):
            sheet = Sheet("The table", ".", (frame.reset_index(levels) if levels else frame).to_csv(index=False))
            table = Table(sheet, sheet.head[0], sheet.head[0].line + 1)
        else:
            source, stated_axes = matrix_of_frame(frame)
    if table is not None:
        gain_db, own_step_s = _read_pairs(table, where)
        if axes is not None or (step_s and own_step_s):
            raise InputError("A table names its own columns and times. Leave out axes and step_s.")
        return gain_db, own_step_s
    if where:
        raise InputError("where= chooses among rows that each name a UE and a cell. For a matrix, leave it out.")
    if axes and stated_axes and axes.lower().replace(" ", "") != stated_axes:
        warn(f"The gains are read as axes={axes!r}, but by their labels the axes are {stated_axes!r}.")
    return in_standard_order(source, axes or stated_axes, step_s is not None), step_s


def _header_of_pairs(sheet: Sheet) -> Row | None:
    """The header of a table with a row for each UE and cell."""
    first = next((row for row in sheet.head if any(map(is_number, row.cells)) and len(row.cells) > 1), sheet.head[0])
    data = next((row for row in sheet.head if sum(map(is_gain, row.cells)) > 1), None)
    if data and all(map(is_gain, data.cells)):
        return None  # a title above a matrix may speak of UEs and cells too
    named = [*sheet.commented_rows(first.line), *(row for row in sheet.head if not any(map(is_number, row.cells)))]
    found = [row for row in named if _names_pairs(row.cells)]
    return max(found, key=lambda row: sum(bool(one.kind) for one in _meanings(row.cells)), default=None)


def _names_pairs(titles: list[str]) -> bool:
    return {"ue", "cell"} <= {found.kind for found in _meanings(titles)}


def _read_pairs(table: Table, where: Where | None) -> tuple[Array, float | None]:
    """Step × UE × cell × RB in dB, and the length of a step."""
    path, table.meanings = table.sheet.path, _meanings(table.titles)
    table.check_width(len(table.titles))
    values = table.find("gain", "loss")
    if (
        len(values) != 1
        or table.meanings[values[0]].unit != "dB"
        or any(len(table.find(k)) > 1 for k in ("ue", "cell", "rb", "time"))
    ):
        assert table.header is not None
        problem = f"{table.titles} does not have one column each, with the gain in dB"
        raise table.sheet.error(table.header.line, f"{problem}. {LAYOUTS}")
    table.select(where or {})
    notes = table.keep_direction(where) + _keep_first_stream(table, where)
    # 5G-LENA writes a row whenever a cell sends, so pairs have their own times, and may have two rows at one.
    is_lena = {"imsi", "bwpid", "pathloss(db)"} <= {title.lower() for title in table.titles}
    pairs = [_indices(table, kind) for kind in ("ue", "cell", "rb")]
    shape = tuple(int(index.max()) + 1 for index in pairs)
    pair, (times_s, moment) = np.ravel_multi_index(pairs, shape), _times(table)
    (row_db, kind), slots = _gains_db(table, values[0]), moment * math.prod(shape) + pair
    first_rows = np.unique(slots, return_index=True)[1]
    if is_lena or len(first_rows) < len(table):
        table.check_single(table.find("carrier"), where)
    if len(first_rows) < len(table) and not is_lena:
        row = int(np.setdiff1d(np.arange(len(table)), first_rows)[0])
        raise table.error(row, f"this UE and cell have had a row already. Keep one, or tell them apart. {LAYOUTS}")
    if (known := len(np.unique(pair))) < math.prod(shape):
        raise InputError(
            f"{path} has gains for {known} links, where {shape[0]} UEs and {shape[1]} cells on each RB make "
            f"{math.prod(shape)}. Give each pair without a path a gain of -300."
        )
    if len(first_rows) < len(times_s) * known and not is_lena:
        warn(f"{path}: some pairs have no row at some times, and keep their last gain. For no path, give -300.")
    step, step_s = _steps(times_s, known)
    check_limit("bytes in an array file", 8.0 * (step[-1] + 1) * known, "Give a shorter stretch, at even times.")
    order = np.argsort(moment, kind="stable")
    gain_db = _sample_and_hold(step[moment[order]], pair[order], row_db[order]).reshape(-1, *shape)
    notes += [f"in {len(gain_db):,} steps of {step_s:g} s"] if step_s else []
    tell(
        path,
        ", ".join([f"{shape[0]} UEs and {shape[1]} cells", f"with {table.title(values[0])} as the {kind}", *notes]),
    )
    return gain_db, step_s


def _meanings(titles: list[str]) -> list[Meaning]:
    found = list(map(_meaning, titles))
    kinds = {one.kind for one in found}
    return [
        Meaning(_SUBSTITUTES[one.kind]) if _SUBSTITUTES.get(one.kind, one.kind) not in kinds else one for one in found
    ]


def _meaning(title: str) -> Meaning:
    said = title_words(title)
    rest = said - _NUMBERING - _FILLERS
    kind = next((kind for kind, known in _KINDS.items() if rest and rest <= known), None)
    usual = meaning(title)
    return Meaning(kind, "dB" * ("db" in said)) if kind else usual if usual.kind in ("time", "rb") else Meaning()


def _keep_first_stream(table: Table, where: Where | None) -> list[str]:
    """The MIMO streams of a pair share its path. Returns what was done."""
    notes = []
    for column in sorted(set(table.find("stream")) - table.chosen(where)):
        names, places = table.groups(column)
        if len(names) > 1:
            table.keep(places == names.index(min(names)))
            notes.append(f"only {table.title(column)} {min(names)}")
    return notes


def _gains_db(table: Table, column: int) -> tuple[Array, str]:
    """Each row's gain in dB, and "gain" or "loss" for what the column holds. Some programs write losses negative."""
    values, title = table.numbers(column), table.title(column)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error(row, f"{title} is NaN. Where there is no path, give a gain of -300.")
    is_loss = table.meanings[column].kind == "loss" and (values > 0).sum() >= (values < 0).sum()
    gain_db = -values if is_loss else values
    for row in np.flatnonzero(gain_db >= 0)[:1]:
        raise table.error(
            row,
            f"{title} is {values[row]:g}, but a path's gain in dB is negative, and its loss positive. "
            "Give every row the same sign, and name the column gain_db or loss_db to match.",
        )
    return gain_db, "loss" if is_loss else "gain"


def _indices(table: Table, kind: str) -> Ints:
    """Each row's index of this `kind`. Numeric labels are sorted by value, and names by first appearance."""
    if not (columns := table.find(kind)):
        return np.zeros(len(table), np.int64)
    for row in np.flatnonzero(~table.filled(columns[0]))[:1]:
        raise table.error(row, f"{table.title(columns[0])} is blank. Fill it in.")
    names, places = table.identities(columns[0])
    return np.unique(table.numbers(columns[0]), return_inverse=True)[1] if all(map(is_number, names)) else places


def _times(table: Table) -> tuple[Array, Ints]:
    """The distinct times, counted from the first, and each row's index into them."""
    if not (columns := table.find("time")):
        return np.zeros(1), np.zeros(len(table), np.int64)
    if (time_s := clocks.seconds(table, columns[0])) is None:
        raise table.error(0, f"{table.title(columns[0])} has no unit. Name it time_s or time_ms.")
    return np.unique(time_s, return_inverse=True)


def _steps(times_s: Array, links: int) -> tuple[Ints, float | None]:
    """The step at which each time begins, and the length of a step."""
    gaps_s = np.diff(times_s)
    if (abs(gaps_s - gaps_s[:1]) <= 0.01 * gaps_s[:1]).all():
        return np.arange(len(times_s)), float(gaps_s.mean()) if len(gaps_s) else None
    step_s = FINEST_STEP_S * max(int(np.gcd.reduce(np.rint(times_s / FINEST_STEP_S).astype(np.int64))), 1)
    if times_s[-1] / step_s * links > MOST_FINE_GAINS:
        step_s = max(float(gaps_s.min()), step_s)
    return np.rint(times_s / step_s).astype(np.int64), step_s


def _sample_and_hold(step: Ints, link: Ints, row_db: Array) -> Array:
    """Step × link, from rows in the order of time. A gain holds until its link's next, and the first from the start."""
    links = int(link.max()) + 1
    gain_db = np.full((step[-1] + 1, links), np.nan)
    last = len(step) - 1 - np.unique((step * links + link)[::-1], return_index=True)[1]
    gain_db[0] = row_db[np.unique(link, return_index=True)[1]]
    gain_db[step[last], link[last]] = row_db[last]
    for column in gain_db.T if len(last) < gain_db.size else ():
        column[:] = column[np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))]
    return gain_db
