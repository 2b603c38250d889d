"""Reading the times and sizes of a file of frames or packets."""

import re
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.warning import warn
from netsim.io.text.clocks import is_stamp, seconds
from netsim.io.text.sheet import Row, Sheet, is_number, tell
from netsim.io.text.table import Columns, Table, Where, find_header, listed
from netsim.io.text.titles import BYTES, CLOCKS, FOREIGN, NAMES, SECONDS, UNITS, is_wireshark, meanings, unit_words

_TYPES = ("I", "P", "B", "H", "IDR")
_FFPROBE = "ffprobe -select_streams v:0 -show_entries frame=pts_time,pkt_size,pict_type -of csv"


class Layout(NamedTuple):
    program: str
    columns: tuple[str, ...]


# By the shape of a row, with each number as 0 and the frame type as T.
_LAYOUTS = {
    "0 T 0 0": Layout("ns-3", ("", "", "time_ms", "bytes")),
    "0 T 0 0 0": Layout("EvalVid", ("", "", "bytes", "", "time_s")),
    "frame 0 0 T": Layout("ffprobe", ("", "time_s", "bytes", "")),
}


class Frames(NamedTuple):
    times_s: Array
    sizes_bytes: Array
    duration_s: float


def read_frames(sheet: Sheet, columns: Columns | None, where: Where | None) -> Frames:
    table = _table(sheet, columns)
    notes = _leave_out_audio(table)
    if columns:
        table.name_columns(columns)
    layout = None if columns or _is_stated(table) else _apply_layout(table)
    if len(table.find(*CLOCKS)) != 1 or len(table.find("size")) != 1:
        if columns:
            raise InputError(f"columns={columns} should name one time or gap, and one size, such as bytes or bits.")
        raise _uncertain(table)
    if table.header and not isinstance(columns, tuple):
        table.check_width(len(table.titles))
    table.select(where or {})
    table.check_single(table.find("ue", "flow"), where)
    (clock,), (size,) = table.find(*CLOCKS), table.find("size")
    kind, stamps_s = table.meanings[clock].kind, seconds(table, clock)
    if stamps_s is None or table.meanings[size].unit not in BYTES:
        raise _uncertain(table)
    if layout:
        _check_video(table, layout, stamps_s)
    elif is_wireshark(table.titles) and kind == "time":
        _check_capture(table, clock, stamps_s, where)
    frames = _frames(kind, stamps_s, _sizes_bytes(table, size), in_coding_order=layout == _LAYOUTS["0 T 0 0"])
    if not 1e-6 <= frames.duration_s <= 1e12:
        raise InputError(f"{sheet.path} spans no time, or ages, so it cannot loop. Give two or more different times.")
    how = f"{table.describe(clock)}, {table.describe(size)}" + (f" ({layout.program}'s layout)" if layout else "")
    mean_bps = 8 * frames.sizes_bytes.sum() / frames.duration_s
    notes += [f"only {title} = {value}" for title, value in (where or {}).items()]
    tell(sheet.path, "; ".join([how, f"{len(table):,} rows, {frames.duration_s:.6g} s, {mean_bps:,.0f} bit/s", *notes]))
    return frames


def _table(sheet: Sheet, columns: Columns | None) -> Table:
    first = next((row for row in sheet.head if _is_data(row)), None)
    if first is None:
        if all(len(row.cells) == 1 and row.cells[0].isdecimal() for row in sheet.head):
            raise InputError(
                f"{sheet.path} has one number in each row. If it is a Mahimahi trace, it describes a link, not "
                "traffic: use Network.mahimahi(path). Traffic needs a time and a size in each row."
            )
        raise InputError(f"{sheet.path} has no rows of times and sizes.")
    titled = set(map(str.lower, columns)) if isinstance(columns, dict) else set()
    header = (
        find_header(sheet, first, lambda cells: _kinds(cells) == {True, False})
        or find_header(sheet, first, lambda cells: bool(titled & set(map(str.lower, cells))))
        or find_header(sheet, first, lambda cells: len(cells) == len(first.cells) and bool(_kinds(cells)))
    )
    above = [row for row in sheet.head if (header.line if header else 0) < row.line < first.line]
    # A damaged first row must not pass for a title.
    damaged = [row for row in above if "T" in _shape(row).split() or row.cells[0] == "frame"]
    damaged += [row for row in above if header and any(map(is_number, row.cells))]
    return Table(sheet, header, min(row.line for row in [first, *damaged]))


def _kinds(titles: list[str]) -> set[bool]:
    """True if a title is a size's, and False if one is a time's."""
    return {found.kind == "size" for found in meanings(titles) if found.kind in (*CLOCKS, "size")}


def _is_data(row: Row) -> bool:
    values = [is_number(cell) or is_stamp(cell) for cell in row.cells]
    return sum(values) >= 2 or (values[0] and len(values) > 1)


def _shape(row: Row) -> str:
    cells = row.cells[:4] if row.cells[0].lower() == "frame" else row.cells
    return " ".join("0" if is_number(cell) else "T" if cell.upper() in _TYPES else cell.lower() for cell in cells)


def _leave_out_audio(table: Table) -> list[str]:
    """ffprobe gives only the frames of a video a picture type."""
    if table.cell(0, 0).lower() != "frame" or table.header:
        return []
    types = table.text(3)
    audio = np.isin(types, ["", "side_data"])
    if not audio.any() or not np.isin(types, _TYPES).any():
        return []
    table.keep(~audio)
    return [f"{audio.sum():,} frames of audio, which have no picture type, were left out"]


def _is_stated(table: Table) -> bool:
    """Whether the header gives both units. Columns without a unit give way to those that have one."""
    stated = 0
    for kinds, units in ((CLOCKS, SECONDS), (("size",), BYTES)):
        if known := [column for column in table.find(*kinds) if table.meanings[column].unit in units]:
            times = [column for column in known if table.meanings[column].kind == "time"]
            for column in set(table.find(*kinds)) - set(times or known):
                table.meanings[column] = NAMES[""]
            stated += 1
    return stated == 2


def _apply_layout(table: Table) -> Layout | None:
    """A known program's layout, if the rows have its shape and nothing in the file speaks against it."""
    layout = _LAYOUTS.get(_shape(table.row(0)))
    if layout is None:
        if not table.header and len(table) > 1 and _shape(table.row(1)) in _LAYOUTS:
            raise table.error(0, f"it is not laid out like line {table.row(1).line}. Mend or delete it.")
        return None
    guessed = [NAMES[name] for name in layout.columns]
    for stated, guess in zip(table.meanings, guessed, strict=False):
        if (guess.kind or stated.kind in (*CLOCKS, "size")) and stated.kind and stated not in (guess, (guess.kind, "")):
            return None
    if _prose_disagrees(table, layout):
        return None
    types = table.text(3 if layout.program == "ffprobe" else 1)
    for odd in [cell for cell in dict.fromkeys(types.tolist()) if cell.upper() not in _TYPES][:1]:
        problem = f"it is not laid out like line {table.row(0).line}. Mend it, or give columns={layout.columns}."
        raise table.error(types.tolist().index(odd), problem)
    if layout.program != "ffprobe":
        table.check_width(len(layout.columns))
    table.name_columns(layout.columns)
    return layout


def _prose_disagrees(table: Table, layout: Layout) -> bool:
    """Whether titles or comments above the rows give the times or sizes another unit, or another order."""
    sheet, own = table.sheet, [NAMES[name] for name in layout.columns if name]
    lines = [" ".join(row.cells) for row in sheet.head if row.line < table.start] + list(sheet.comments.values())
    for row in sheet.head[: sheet.head.index(table.row(0))] + sheet.commented_rows(table.start):
        for title, name in zip(row.cells, layout.columns, strict=False):
            units = {UNITS[word] for word in unit_words(title) if word in UNITS}
            if len(row.cells) == len(layout.columns) and name and units - {NAMES[name].unit}:
                return True
    for line in lines:
        said = " ".join(unit_words(line))
        found = re.findall(r"\b(?:(time)(?:stamp)?|size|length)s?\b(?=(?: (?:is|are|in|units?))*(?: (\S+))?)", said)
        kinds = ["time" if is_time else "size" for is_time, _ in found]
        units = {UNITS[word] for _, word in found if word in UNITS}
        if re.search(r"\bbits?\b(?! s\b| rate)", said) or units - {unit for _, unit in own}:
            return True
        if kinds == [kind for kind, _ in reversed(own)] and "type" in said:
            return True
    return False


def _uncertain(table: Table) -> InputError:
    """The refusal, with a `columns=` that keeps whatever the header does say."""
    if table.find("cqi", "snr") and not table.find("size"):
        return table.error(0, "it has no sizes, but a channel's quality. Replay that with Network.drive_test(path).")
    cells = table.row(0).cells
    numeric = [column for column, cell in enumerate(cells) if is_number(cell) or is_stamp(cell)]
    if len(numeric) > 2 and _numbers_the_rows(table, numeric[0]):
        del numeric[0]
    layout = _LAYOUTS.get(_shape(table.row(0)))
    usual = [column for column, name in enumerate(layout.columns) if name] if layout else numeric
    clock = [*table.find(*CLOCKS, "dates"), *(c for c in usual if c not in table.find("size")), 0][0]
    size = next(c for c in [*table.find("size"), *usual, 1, 0] if c != clock)
    names = [""] * (max(clock, size) + 1)
    kind, unit = table.meanings[clock] if clock in table.find(*CLOCKS) else ("time", "")
    whole = all(table.cell(row, clock).isdecimal() for row in range(min(len(table), 20)))
    names[clock] = f"{kind}_{unit if unit in SECONDS else 'ms' if whole else 's'}"
    names[size] = next((table.meanings[c].unit for c in table.find("size") if table.meanings[c].unit in BYTES), "bytes")
    if unit == FOREIGN:
        remedy = f"Convert it to seconds, and call it time_s; from ffprobe, ask for pts_time: {_FFPROBE}."
        return table.error(0, f"{table.title(clock)} is in a unit whose length the file does not give. {remedy}")
    return table.error(
        0,
        f"its columns and units are not certain. If {table.title(clock)} is {names[clock]} and {table.title(size)} is "
        f"{names[size]}, give columns={tuple(names)}. "
        f"Times may be in {', '.join(SECONDS)}; sizes in {', '.join(BYTES)}.",
    )


def _numbers_the_rows(table: Table, column: int) -> bool:
    cells = [table.cell(row, column) for row in range(min(len(table), 20))]
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _check_video(table: Table, layout: Layout, stamps_s: Array) -> None:
    """Refuse times that the layout's program cannot have written."""
    steps_s = np.diff(np.unique(stamps_s))
    if layout.program == "ffprobe" and not (stamps_s % 1).any() and table.cell(0, 1).lstrip("-").isdecimal():
        raise table.error(0, f"its times are ticks of an unstated length. Ask for pts_time, not pts: {_FFPROBE}.")
    # No video has over 1,000 frames a second, or under one in ten seconds.
    if len(steps_s) and not 0.999e-3 <= np.median(steps_s) <= 10:
        table.meanings = [found._replace(unit="") if found.kind == "time" else found for found in table.meanings]
        raise _uncertain(table)
    if layout.program == "ns-3" and len(early := np.flatnonzero(stamps_s < np.maximum.accumulate(stamps_s))):
        for row in early[~np.isin(table.text(1)[early], ["B", "b"])][:1]:
            remedy = f"If it is {layout.program}'s all the same, give columns={layout.columns}."
            raise table.error(row, f"time runs backwards, so the layout is in doubt. {remedy}")


def _check_capture(table: Table, clock: int, stamps_s: Array, where: Where | None) -> None:
    # Wireshark exports its Time column as it was shown.
    if (np.diff(stamps_s) < 0).sum() > max(len(stamps_s) / 5, 1):
        raise table.error(
            int((np.diff(stamps_s) < 0).argmax()) + 1,
            "time often runs backwards. Export the capture in the order of time; or, if Time is since the previous "
            f"packet, give columns={ {table.title(clock): 'delta_s'} }.",
        )
    if "Destination" in table.titles and not where:
        names, places = table.groups(table.titles.index("Destination"))
        if len(names) > 1:
            choice = {"Destination": names[np.bincount(places).argmax()]}
            problem = f"the packets to {listed(names)} are all sent to the UE"
            warn(f"{table.sheet.path}: {problem}. For one direction, give where={choice}.")


def _sizes_bytes(table: Table, column: int) -> Array:
    sizes, unit = table.numbers(column), table.meanings[column].unit
    for row in np.flatnonzero(~((sizes >= 0) & (sizes <= 1e12)))[:1]:
        raise table.error(row, f"{table.cell(row, column)} cannot be a size. Mend or delete the row.")
    for row in np.flatnonzero((sizes != sizes.round()) & (unit in ("bytes", "bits")))[:1]:
        raise table.error(row, f"the size {table.cell(row, column)} is not whole. Check columns= and decimal=.")
    return sizes * BYTES[unit]


def _frames(kind: str, stamps_s: Array, sizes_bytes: Array, in_coding_order: bool) -> Frames:
    if kind != "time":
        gaps_s = stamps_s[:-1] if kind == "gap" else stamps_s[1:]
        return Frames(np.r_[0, gaps_s.cumsum()], sizes_bytes, float(stamps_s.sum()))
    distinct = len(np.unique(stamps_s))
    # The last frame lasts as long as the mean one.
    duration_s = float(np.ptp(stamps_s) * distinct / max(distinct - 1, 1))
    if in_coding_order:
        # A B frame is stamped earlier than the frame before it, and goes out with that one.
        stamps_s = np.maximum.accumulate(stamps_s)
    order = np.argsort(stamps_s, kind="stable")
    return Frames(stamps_s[order] - stamps_s.min(), sizes_bytes[order], duration_s)
