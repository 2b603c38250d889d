"""A channel from the CQIs or SNRs that phones or a base station logged."""

import re
from typing import Literal, NamedTuple

import numpy as np

from netsim.core.arrays import MAX_DB, Array, Ints, to_db
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.io import logidentities as identities
from netsim.io.text.clocks import is_stamp, seconds
from netsim.io.text.sheet import FilePath, Sheet, is_number, read_text, tell, words
from netsim.io.text.table import Columns, Table, Where, find_header, listed
from netsim.io.text.titles import LINEAR, NAMES, SECONDS, Meaning, meanings

Missing = Literal["skip", "hold", "outage"]
_CONSOLE_HEADER = re.compile(r"^[ \t]*(?:rat +)?(?:pci +)?rnti[ |]+cqi +ri .*", re.M)


class Series(NamedTuple):
    """One UE's rows. A value is NaN where the log has none."""

    name: str
    times_s: Array
    values: Array


class Log(NamedTuple):
    path: FilePath
    series: list[Series]
    is_cqi: bool
    columns: str  # how they were read, in words


def read_log(
    path: FilePath,
    columns: Columns | None,
    where: Where | None,
    decimal: str | None,
    step_s: float | None,
    direction: str = "downlink",
) -> Log:
    text = read_text(path)
    is_uplink = direction == "uplink"
    table = _table(Sheet(path, decimal, _without_console_rules(text, is_uplink), columns), columns, is_uplink)
    table.select(where or {})
    notes, levels = (
        table.keep_direction(where, direction),
        (_uplink_columns(table, columns) if is_uplink else _level_columns(table)),
    )
    key = identities.identity_column(table)
    identity = [] if key is None else [key]
    # A column that the user calls "ue" is taken as it stands.
    is_named = isinstance(columns, tuple) or key in table.chosen(columns)
    if key is not None and not is_named and key not in table.chosen(where):
        notes += identities.drop_unconnected(table, key, levels)
    has_rntis = key is not None and identities.is_rnti(table, key)
    identity += identities.cell_columns(table) if has_rntis else []
    names, owner = identities.owners(table, identity)
    identities.check_one_carrier(table, identity, owner, where)
    times_s, clock = _times_s(table, owner, step_s)
    if has_rntis and not is_named and len(names) > 1:
        cell = table.groups(identity[1])[1] if len(identity) > 1 else np.zeros_like(owner)
        # Of logs without times, only a console is known to be in the order of time, and not UE by UE.
        is_console = step_s is not None and len(owner) > len(names) and _CONSOLE_HEADER.search(text)
        in_turn_s = times_s if step_s is None else step_s * np.arange(len(owner))
        if (step_s is None or is_console) and identities.follow_each_other(owner, cell, in_turn_s):
            notes.append(f"one UE, as its {len(names)} identities never overlap in time")
            names, owner, times_s, identity = [""], np.zeros_like(owner), in_turn_s, []
    order = np.argsort(times_s, kind="stable")
    series = []
    for column in levels:
        values = _levels(table, column)
        for place, name in enumerate(names):
            rows = order[owner[order] == place]
            label = f"{name} {table.title(column)}".strip() if len(levels) > 1 else name
            series.append(Series(label, times_s[rows], values[rows]))
    if not identity:
        _check_one_ue(path, series[0])
    reporting = [one for one in series if not np.isnan(one.values).all()]
    if not reporting:
        raise InputError(f"{path} has no CQI or SNR in any row. Give a log from an LTE or NR connection.")
    how = ", ".join([clock, *map(table.describe, levels), *(f"UEs by {table.title(c)}" for c in identity), *notes])
    if silent := [one.name for one in series if np.isnan(one.values).all()]:
        how += f" (without {listed(silent)}, which reported nothing)"
    return Log(path, reporting, table.meanings[levels[0]].kind == "cqi", how)


def snr_steps(log: Log, ues: int, missing: Missing, cqi_snr_db: Array) -> tuple[Array, float]:
    """The SNRs in dB as step × UE, and the length of a step in seconds. The UEs take the log's identities in turn.

    `cqi_snr_db` gives the SNR that stands for each CQI from 0 to 15.
    """
    series = log.series[:ues]
    gaps_s = np.concatenate([np.diff(np.unique(one.times_s.round(6))) for one in series])
    step_s = max(round(float(gaps_s.min()), 6), 1e-3) if len(gaps_s) else 1.0
    start_s = min(one.times_s[0] for one in series)
    steps = int((max(one.times_s[-1] for one in series) - start_s) / step_s + 0.5) + 1
    remedy = f"Use fewer UEs, or a stretch of {log.path} with no long pause."
    check_limit("bytes in an array file", 8 * steps * ues, remedy)
    held = np.column_stack([_sample_and_hold(one, (one.times_s - start_s) / step_s, steps) for one in series])
    if missing == "skip" and not np.isnan(held).all():
        # To cut a stretch from one UE alone would put it out of step with the others.
        held = held[~np.isnan(held).all(axis=1)]
    if missing != "outage":
        held = np.column_stack([_fill_gaps(column) for column in held.T])
    _report_reading(log, held, step_s, ues)
    if log.is_cqi:
        snr_db = cqi_snr_db[(np.nan_to_num(held) + 0.5).astype(int)]
    else:
        snr_db = np.where(np.isnan(held), -np.inf, held)
    return snr_db[:, np.arange(ues) % len(series)], step_s


def _report_reading(log: Log, held: Array, step_s: float, ues: int) -> None:
    names = [one.name for one in log.series]
    if ues < len(names):
        warn(
            f"{log.path} has {len(names)} UEs ({listed(names)}), but with ues={ues} the later ones are left out. "
            f"Give ues={len(names)}, or choose with where=."
        )
    means = [f"{np.nanmean(one.values):.2f}" + f" for {one.name}" * bool(one.name) for one in log.series]
    length = f"{len(held) * step_s:.6g} s in steps of {step_s:g} s"
    tell(log.path, f"{log.columns}; {length}; mean {'CQI' if log.is_cqi else 'SNR in dB'} {listed(means)}")


def _check_one_ue(path: FilePath, one: Series) -> None:
    clashes = ((np.diff(one.times_s) == 0) & (np.abs(np.diff(one.values)) > 0)).sum()
    if clashes > 1 and clashes > len(one.values) / 4:
        warn(
            f"{path}: {clashes} rows differ from another of the same time, and only the last counts. If they are of "
            "several UEs, name the column that tells them apart, as in columns={'Handset': 'ue'}."
        )


def _sample_and_hold(one: Series, at_steps: Array, steps: int) -> Array:
    """A row holds from its nearest step to the next row's. A UE is missing before its rows, and after them."""
    first = (at_steps + 0.5).astype(int)
    row = np.searchsorted(first, np.arange(steps), side="right") - 1
    longest = max(np.diff(first).max(initial=0), 1)
    return np.where((row >= 0) & (np.arange(steps) < first[-1] + longest), one.values[row], np.nan)


def _fill_gaps(values: Array) -> Array:
    known = np.flatnonzero(~np.isnan(values))
    return (
        values[known[(np.searchsorted(known, np.arange(len(values)), "right") - 1).clip(0)]] if len(known) else values
    )


def _without_console_rules(text: str, is_uplink: bool) -> str:
    """Of srsRAN's console only the table is kept, each row on its own line number."""
    header = _CONSOLE_HEADER.search(text)
    if header is None:
        return text
    titles = header[0].replace("|", " ").split()
    cqi = titles.index("cqi")
    row = re.compile(rf"(?:(?:lte|nr|[0-9a-f]+) ){{{cqi}}}(?:[\d.]+|n/a) \S+ \S+ ")
    lines = [" ".join(line.replace("|", " ").split()) for line in text.splitlines()]
    if is_uplink:
        # The PUSCH's SINR in dB is the first column after the last bar, titled "pusch" or "snr".
        first_uplink = (line.rpartition("|")[2].split()[:1] for line in text.splitlines())
        named = [
            ["pusch_snr_db"] if line.split() == titles else cell for line, cell in zip(lines, first_uplink, strict=True)
        ]
        if header[0].rpartition("|")[2].split()[:1] not in (["pusch"], ["snr"]):
            return text
        kept = (
            line.split()[:cqi] + cell if row.match(line) or line.split() == titles else []
            for line, cell in zip(lines, named, strict=True)
        )
    else:
        kept = (line.split()[: cqi + 1] if row.match(line) or line.split() == titles else [] for line in lines)
    return "\n".join(map(",".join, kept))


def _table(sheet: Sheet, columns: Columns | None, is_uplink: bool) -> Table:
    titled = set(map(str.lower, columns)) if isinstance(columns, dict) else set()

    def fits(titles: list[str]) -> bool:
        kinds = {found.kind for found in meanings(titles)}
        kinds |= {"snr" for title in titles if is_uplink and _is_uplink_snr(title)}
        return len(titles) > 1 and bool(kinds & {"cqi", "snr"} or titled & set(map(str.lower, titles)))

    def is_data(cells: list[str]) -> bool:
        return not fits(cells) and len(cells) > 1 and any(is_number(cell) or is_stamp(cell) for cell in cells)

    # A title above the header may mention CQIs too, and may hold a number.
    fitting = [row for row in sheet.head if fits(row.cells) and not any(map(is_number, row.cells))]
    header = max(fitting, key=lambda row: sum(bool(found.kind) for found in meanings(row.cells)), default=None)
    first = next((row for row in sheet.head if is_data(row.cells)), sheet.head[0])
    header = header or find_header(sheet, first, fits) or find_header(sheet, first, lambda cells: len(cells) > 1)
    table = Table(sheet, header, header.line + 1 if header else first.line)
    if columns:
        table.name_columns(columns)
    if header and not isinstance(columns, tuple):
        table.check_width(len(header.cells))
    return table


def _level_columns(table: Table) -> list[int]:
    """The column of CQIs, or else of SNRs; or one for each UE, as in cqi_ue1, cqi_ue2."""
    found = table.find("cqi") or table.find("snr")
    if not found:
        example = f"columns={ {table.titles[-1]: 'cqi'} }" if table.header else "columns=('time_s', 'cqi')"
        if len(table.row(0).cells) == 1:
            raise table.error(0, "the log needs times and CQIs. For a Mahimahi trace, use Network.mahimahi(path).")
        raise table.error(0, f"the log needs a header with a CQI or an SNR. Or name the column, as in {example}.")
    titles = [table.title(column) for column in found]
    if len(found) == 1 or all(re.search(r"(?:ue|user|rnti|imsi)[ _]?\d", title, re.I) for title in titles):
        return found
    plain = [column for column in found if words(table.title(column)) in (["cqi"], ["dl", "cqi"], ["snr"], ["sinr"])]
    if len(plain) != 1:
        choice = {titles[0]: "cqi" if table.find("cqi") else "snr_db"}
        raise table.error(0, f"any of {listed(titles)} could be the channel. Choose one, as in columns={choice}.")
    return plain


def _is_uplink_snr(title: str) -> bool:
    said = set(words(title.replace("dB", "db")))
    return bool(said & {"ul", "uplink", "pusch"} and said & {"snr", "sinr"})


def _uplink_columns(table: Table, columns: Columns | None) -> list[int]:
    """The column that the user names, or that is titled as the uplink's SINR, or else the SINR of the uplink's rows."""
    named = set(columns.values() if isinstance(columns, dict) else columns or ())
    if named & {"cqi", "snr_db", "snr_linear"}:
        return _level_columns(table)
    titled = [column for column, title in enumerate(table.titles) if _is_uplink_snr(title)]
    if len(titled) > 1:
        titles = [table.title(column) for column in titled]
        choice = {titles[0]: "snr_db"}
        raise table.error(
            0, f"any of {listed(titles)} could be the uplink's channel. Choose one, as in columns={choice}."
        )
    if titled:
        said = set(words(table.title(titled[0]).replace("dB", "db")))
        table.meanings[titled[0]] = NAMES["snr_linear" if said & {"lin", "linear"} and "db" not in said else "snr_db"]
        return titled
    if not table.marks_directions():
        choice = {"its title": "snr_db"}
        raise table.error(0, f"no column or row is marked as the uplink's. Name its SINR, as in columns={choice}.")
    # A UE reports CQIs of the downlink only, so here an SINR is preferred.
    for column in table.find("cqi") if table.find("snr") else ():
        table.meanings[column] = Meaning()
    return _level_columns(table)


def _times_s(table: Table, owner: Ints, step_s: float | None) -> tuple[Array, str]:
    """Each row's time, and where it came from."""
    clocks = table.find("time") or [c for c, title in enumerate(table.titles) if title.lower() == "date"]
    if step_s is not None:
        if clocks:
            raise table.error(0, f"it has its own times, in {table.title(clocks[0])}. Leave out step_s.")
        times_s = np.empty(len(owner))
        for place in np.unique(owner):
            times_s[owner == place] = step_s * np.arange((owner == place).sum())
        return times_s, f"a row of each UE every {step_s:g} s"
    if not clocks:
        raise table.error(
            0,
            "the log has no column of times. Say how many seconds lie between a UE's rows, as in step_s=1.0, or name "
            "the column, as in columns={'its title': 'time_ms'}.",
        )
    stated = [column for column in clocks if table.meanings[column].unit in SECONDS]
    clock = (stated or clocks)[0]
    table.meanings[clock] = table.meanings[clock]._replace(kind="time")
    found_s = seconds(table, clock)
    if found_s is None:
        choice, units = {table.title(clock): "time_s"}, ", ".join(f"time_{unit}" for unit in SECONDS)
        problem = f"the unit of {table.title(clock)} is not certain"
        raise table.error(0, f"{problem}. If it is seconds, give columns={choice}. The choices are {units}.")
    return found_s, table.describe(clock)


def _levels(table: Table, column: int) -> Array:
    known, values = table.filled(column), np.full(len(table), np.nan)
    values[known] = table.numbers(column, known)
    is_cqi = table.meanings[column].kind == "cqi"
    if table.meanings[column] == Meaning("snr") and _has_rsrp_in_watts(table):
        table.meanings[column] = Meaning("snr", LINEAR)
    if table.meanings[column].unit == LINEAR:
        for row in np.flatnonzero(values < 0)[:1]:
            remedy = f"If the column is in dB, give columns={ {table.title(column): 'snr_db'} }."
            raise table.error(row, f"{table.cell(row, column)} cannot be a linear SNR. {remedy}")
        values = to_db(values)
    for row in np.flatnonzero((values < 0) | (values > 15) if is_cqi else values > MAX_DB)[:1]:
        wanted = "a CQI from 0 to 15" if is_cqi else "an SNR in dB"
        other = "" if is_cqi else f" If the column is linear, give columns={ {table.title(column): 'snr_linear'} }."
        raise table.error(row, f"{table.cell(row, column)} is not {wanted}. Mend it, or write '-' for none.{other}")
    return values


def _has_rsrp_in_watts(table: Table) -> bool:
    """As in ns-3's log of RSRP and SINR, which stays linear when its header is rewritten."""
    titles = [title.lower() for title in table.titles]
    cell = table.cell(0, titles.index("rsrp")) if "rsrp" in titles else ""
    return re.fullmatch(r"[1-9]([.,]\d+)?e-\d+|0[.,]0000+[1-9]\d*", cell, re.I) is not None
