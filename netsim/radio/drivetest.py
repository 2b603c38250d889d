"""A channel from the CQIs that a phone logged."""

from datetime import UTC, datetime
from typing import Literal

import numpy as np

from netsim.core.arrays import Array, to_db
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.textfiles import FilePath, Row, Sheet, words
from netsim.radio.carrier import Carrier
from netsim.radio.link import IdealLink
from netsim.radio.replay import Replay

Missing = Literal["skip", "hold", "outage"]
_ABSENT = ("", "-", "n/a", "na", "nan")
_CLOCKS = {"timestamp": None, "time s": 1.0, "time ms": 1e-3}
# Far enough over a CQI's threshold to be clear of it, and under the next at any usual BLER target.
OVER_THRESHOLD_DB = 0.1


def read_log(path: FilePath) -> tuple[Array, Array]:
    """Each row's time in seconds from the first, and its CQI or NaN."""
    sheet = Sheet(path)
    header = next((row for row in sheet.rows if "cqi" in _names(row)), sheet.rows[0])
    names, rows = _names(header), [row for row in sheet.rows if row.line > header.line]
    clocks = [name for name in names if name in _CLOCKS]
    if names.count("cqi") != 1 or len(clocks) != 1 or not rows:
        raise sheet.error(
            header.line, "the log needs a header with one CQI and one Timestamp, time_s or time_ms; then rows."
        )
    clock, column, scale = names.index(clocks[0]), names.index("cqi"), _CLOCKS[clocks[0]]
    for row in rows:
        if not clock < len(row.cells) <= len(names):
            raise sheet.error(row.line, f"it has {len(row.cells)} cells, but the header has {len(names)}. Mend it.")
    if scale is None:
        times_s = np.array([_stamp_s(sheet, row, clock) for row in rows])
    else:
        times_s = scale * np.array(sheet.numbers(rows, [clock]))[:, 0]
    known = [i for i, row in enumerate(rows) if "".join(row.cells[column : column + 1]).lower() not in _ABSENT]
    if not known:
        raise InputError(f"{path} has no CQI in any row. Give a log from an LTE or NR connection.")
    cqi = np.full(len(rows), np.nan)
    cqi[known] = np.array(sheet.numbers([rows[i] for i in known], [column]))[:, 0]
    for i, row in enumerate(rows):
        if not (abs(times_s[i]) < 1e13 and (np.isnan(cqi[i]) or cqi[i] in range(16))):
            raise sheet.error(row.line, "it needs a finite time, and a whole CQI from 0 to 15 or '-'. Mend it.")
    order = np.argsort(times_s, kind="stable")
    return times_s[order] - times_s.min(), cqi[order]


def replay_of(path: FilePath, ues: int, missing: Missing) -> Replay:
    """A CQI holds until the next one. The UEs start evenly spread over the log."""
    times_s, cqi = read_log(path)
    if missing == "hold":
        known = np.flatnonzero(~np.isnan(cqi))
        cqi = cqi[known[(np.searchsorted(known, np.arange(len(cqi)), side="right") - 1).clip(0)]]
    gaps_s = np.diff(np.unique(times_s.round(6)))
    step_s = max(float(gaps_s.min()), 1e-3) if len(gaps_s) else 1.0
    steps = round(float(np.ptp(times_s)) / step_s) + 1
    check_limit("bytes in an array file", 8 * steps * ues, f"Use fewer UEs, or a stretch of {path} with no long pause.")
    held = cqi[np.searchsorted(times_s, times_s[0] + (np.arange(steps) + 1e-3) * step_s, side="right") - 1]
    held = held[~np.isnan(held)] if missing == "skip" and not np.isnan(held).all() else np.nan_to_num(held)
    table = Carrier()._tables(IdealLink().target_bler)[0]
    assert table is not None
    snr_db = (to_db(table.snr) + OVER_THRESHOLD_DB)[held.astype(int)]
    return Replay(np.column_stack([np.roll(snr_db, -(ue * len(held) // ues)) for ue in range(ues)])[:, :, None], step_s)


def _names(row: Row) -> list[str]:
    return [" ".join(words(cell)).replace("time stamp", "timestamp") for cell in row.cells]


def _stamp_s(sheet: Sheet, row: Row, column: int) -> float:
    text = row.cells[column]
    try:
        # A bare number could pass for a compact ISO date, and its unit is unknown.
        stamp = datetime.fromisoformat(text) if ":" in text else datetime.strptime(text, "%Y.%m.%d_%H.%M.%S")
    except ValueError:
        raise sheet.error(
            row.line,
            f"{text!r} is no time like 2019.12.14_10.16.30 or 2019-12-14 10:16:30. Name numbers time_s.",
        ) from None
    return (stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp()
