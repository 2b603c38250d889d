"""A table's column of times: numbers in a stated unit, Unix times, dates or times of day."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from netsim.core.arrays import Array
from netsim.core.warning import warn
from netsim.io.text.sheet import is_number
from netsim.io.text.table import Table
from netsim.io.text.titles import SECONDS, Meaning

DAY_S = 86400
_STAMP = re.compile(
    r"(?:(?P<day>.*?\d)(?:[ T_,-]+))?(?P<hour>\d\d?)(?P<mark>[:.-])(?P<minute>[0-5]\d)(?P=mark)"
    r"(?P<second>[0-6]\d(?:[.,]\d+)?) *(?P<half>[AP]M)? *(?:[A-Z]{1,5})? *(?P<zone>[-+]\d\d(?::?\d\d)?)?",
    re.I | re.A,
)
_PLAIN_DAYS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%a %d %b %Y")
_DAYS = {"dmy": (*_PLAIN_DAYS, "%d %m %Y", "%d %m %y"), "mdy": (*_PLAIN_DAYS, "%m %d %Y", "%m %d %y")}


def is_stamp(cell: str) -> bool:
    return _STAMP.fullmatch(cell) is not None or re.match(r"\d{4}-\d\d-\d\d.\d\d:\d\d", cell) is not None


def unix_unit(value: float) -> str:
    """The one unit in which this is a Unix time between 2001 and 2065, or ""."""
    return next((unit for unit in ("s", "ms", "us", "ns") if 1e9 <= value * SECONDS[unit] < 3e9), "")


def seconds(table: Table, column: int) -> Array | None:
    """Times from the earliest, or gaps, in seconds. None if nothing says what their unit is."""
    kind, unit = table.meanings[column]
    first = table.cell(0, column)
    if kind == "time" and (is_stamp(first) or (first and not is_number(first) and unit not in SECONDS)):
        times_s = _dates(table, column)
        table.meanings[column] = Meaning("dates")
        return times_s - float(times_s.min())
    values = table.numbers(column)
    for row in np.flatnonzero(~(np.abs(values) < 1e19) | ((values < 0) & (kind != "time")))[:1]:
        raise table.error(row, f"{table.cell(row, column)} cannot be a time. Mend or delete the row.")
    unix = unix_unit(values.min()) if kind == "time" and unix_unit(values.min()) == unix_unit(values.max()) else ""
    unit = unit or unix
    if unit not in SECONDS:
        return None
    if unix and SECONDS[unix] < SECONDS[unit]:
        problem = f"{table.title(column)} is read in {unit}, but {first} looks like a Unix time in {unix}"
        warn(f"{table.sheet.path}: {problem}. If it is, call it time_{unix}.")
    table.meanings[column] = Meaning(kind, unit)
    return (values - float(values.min()) if kind == "time" else values) * SECONDS[unit]


def _dates(table: Table, column: int) -> Array:
    cells = table.text(column)
    titles = [title.lower() for title in table.titles]
    if "date" in titles and titles.index("date") != column and re.match(r"\d\d?:", cells[0]):
        cells = table.text(titles.index("date")) + " " + cells
    if re.match(r"\d{4}-\d\d-\d\d.\d\d:", cells[0]):
        with suppress(ValueError, OverflowError):
            return _iso(cells)
    days, clock_s = [], np.empty(len(cells))
    for row, cell in enumerate(cells):
        if not (stamp := _STAMP.fullmatch(cell)) or int(stamp["hour"]) > 24:
            raise table.error(row, f"{cell!r} is no time like 2019-12-14 10:16:30, with its seconds. Write it so.")
        days.append(stamp["day"] or "")
        clock_s[row] = _time_of_day_s(stamp)
    if not any(days):
        return np.unwrap(clock_s, period=DAY_S)  # over midnight
    return clock_s + DAY_S * _day_numbers(table, column, days)


def _iso(cells: Array) -> Array:
    import pandas as pd

    stamps = pd.to_datetime(cells, format="ISO8601", utc=True)
    if stamps.hasnans:
        raise ValueError("a time is missing")
    return np.asarray((stamps - stamps[0]) / pd.Timedelta(seconds=1))


def _time_of_day_s(stamp: re.Match[str]) -> float:
    hour, zone = int(stamp["hour"]), (stamp["zone"] or "+00").replace(":", "")
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"].upper() == "PM")
    minutes = 60 * (hour - int(zone[:3])) + int(stamp["minute"]) - int(zone[0] + (zone[3:] or "0"))
    return 60 * minutes + float(stamp["second"].replace(",", "."))


def _day_numbers(table: Table, column: int, days: list[str]) -> Array:
    """Counted from the first. The order of day and month needs saying only if it changes them."""
    given = table.meanings[column].unit
    readings = [
        {day: _ordinal(day, _DAYS[order]) for day in dict.fromkeys(days)}
        for order in ([given] if given in _DAYS else _DAYS)
    ]
    counts = [np.array([r[day] for day in days]) - r[days[0]] for r in readings if all(r.values())]
    if not counts:
        row = max(next(row for row, day in enumerate(days) if not reading[day]) for reading in readings)
        raise table.error(row, f"{days[row]!r} is no date like 2019-12-14, or unlike those before it. Write it so.")
    for row in np.flatnonzero(counts[0] != counts[-1])[:1]:
        title = table.title(column)
        remedy = f"Say which: columns={ {title: 'date_dmy'} }, or 'date_mdy'."
        raise table.error(row, f"{days[row]!r} may start with its day or its month. {remedy}")
    return counts[0]


def _ordinal(day: str, formats: tuple[str, ...]) -> int:
    for form in formats:
        with suppress(ValueError):
            return datetime.strptime(" ".join(re.findall(r"[^\W_]+", day)), form).toordinal()
    return 0
