"""Reading gains between UEs and cells from a table with a row for each pair."""

import numpy as np

from netsim.core import clocks
from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.table import Table
from netsim.core.textfiles import Sheet, is_number, tell, words
from netsim.core.titles import Meaning, meaning

_NUMBERING = {"id", "index", "idx", "no", "name", "number"}
_KINDS = {
    "ue": {"ue", "user", "rx", "receiver"},
    "cell": {"cell", "tx", "transmitter", "bs", "sector", "gnb", "enb"},
    "gain": {"gain", "pathgain"},
    "loss": {"loss", "pathloss"},
}
_FILLERS = {"path", "coupling", "channel", "db", "in"}
HEADER = "Name the columns ue, cell and gain_db or loss_db, and if need be time_s and rb."


def read_gains(sheet: Sheet) -> tuple[Array, float | None]:
    """Step × UE × cell × RB in dB, and the length of a step. Without a header, rows are UEs and columns are cells."""
    first = next((row for row in sheet.head if any(map(is_number, row.cells)) and len(row.cells) > 1), sheet.head[0])
    named = [row for row in [*sheet.commented_rows(first.line), *sheet.head] if row.line <= first.line]
    header = next((row for row in reversed(named) if {"ue", "cell"} <= {_meaning(c).kind for c in row.cells}), None)
    if header is None:
        if first is not sheet.head[0] or not all(map(is_number, first.cells)):
            raise sheet.error(sheet.head[0].line, f"this is neither a header of ours nor a row of gains. {HEADER}")
        return np.array(sheet.numbers(sheet.rows, range(max(len(row.cells) for row in sheet.rows))))[
            None, ..., None
        ], None
    table = Table(sheet, header, header.line + 1)
    table.meanings = [_meaning(title) for title in header.cells]
    table.check_width(len(header.cells))
    values = table.find("gain", "loss")
    if (
        len(values) != 1
        or table.meanings[values[0]].unit != "dB"
        or any(len(table.find(k)) > 1 for k in ("ue", "cell", "rb", "time"))
    ):
        raise sheet.error(header.line, f"{header.cells} does not have one column each, with the gain in dB. {HEADER}")
    time, step_s = _steps(table)
    place = time, *(_places(table, kind) for kind in ("ue", "cell", "rb"))
    shape = tuple(int(index.max()) + 1 for index in place)
    check_limit("bytes in an array file", 8.0 * np.prod(shape, dtype=float), "Give every UE the same times and RBs.")
    flat = np.ravel_multi_index(place, shape)
    for row in np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])[:1]:
        raise table.error(row, f"this UE and cell have had a row already. Keep one, or tell them apart. {HEADER}")
    if len(flat) < np.prod(shape):
        raise InputError(
            f"{sheet.path} has {len(flat)} rows, where {shape[1]} UEs and {shape[2]} cells at each time and RB make "
            f"{np.prod(shape)}. Give each pair without a path a gain of -300."
        )
    for row in np.flatnonzero(np.isnan(table.numbers(values[0])))[:1]:
        raise table.error(row, f"{table.title(values[0])} is NaN. Where there is no path, give a gain of -300.")
    gain_db = np.empty(shape)
    gain_db[place] = table.numbers(values[0]) * (1 if table.meanings[values[0]].kind == "gain" else -1)
    tell(
        sheet.path,
        f"{shape[1]} UEs and {shape[2]} cells, with {table.title(values[0])} as the {table.meanings[values[0]].kind}",
    )
    return gain_db, step_s


def _meaning(title: str) -> Meaning:
    said = set(words(title.replace("dB", "db").replace("gNB", "gnb").replace("eNB", "enb")))
    rest = said - _NUMBERING - _FILLERS
    kind = next((kind for kind, known in _KINDS.items() if rest and rest <= known), None)
    usual = meaning(title)
    return Meaning(kind, "dB" * ("db" in said)) if kind else usual if usual.kind in ("time", "rb") else Meaning()


def _places(table: Table, kind: str) -> Ints:
    """Numbers in their order, and names in that of their first appearance."""
    if not (columns := table.find(kind)):
        return np.zeros(len(table), np.int64)
    for row in np.flatnonzero(~table.filled(columns[0]))[:1]:
        raise table.error(row, f"{table.title(columns[0])} is blank. Fill it in.")
    names, places = table.identities(columns[0])
    return np.unique(table.numbers(columns[0]), return_inverse=True)[1] if all(map(is_number, names)) else places


def _steps(table: Table) -> tuple[Ints, float | None]:
    if not (columns := table.find("time")):
        return np.zeros(len(table), np.int64), None
    if (time_s := clocks.seconds(table, columns[0])) is None:
        raise table.error(0, f"{table.title(columns[0])} has no unit. Name it time_s or time_ms.")
    times_s, step = np.unique(time_s, return_inverse=True)
    steps_s = np.diff(times_s)
    for place in np.flatnonzero(abs(steps_s - steps_s[:1]) > 0.01 * steps_s[:1])[:1]:
        raise table.error(int((step == place + 1).argmax()), "the times are not evenly spaced. Give them equal steps.")
    return step, float(steps_s.mean()) if len(steps_s) else None
