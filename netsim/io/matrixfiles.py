"""Reading the UE × RB matrix of rates or SNRs that `netsim solve` allocates."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import MAX_DB, Array
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.io.arrayfiles import SUFFIXES, read_array
from netsim.io.text.rates import rate_bps
from netsim.io.text.sheet import SUMMARY, Row, Sheet, is_number, tell
from netsim.io.text.table import Table, find_header, listed
from netsim.io.text.titles import BITS_PER_S, meaning, meanings, rate_unit

_LABEL_TITLE = re.compile(r"|#|(ues?|users?|ids?|index|names?|labels?|unnamed)([\W_].*|id)?", re.I)
_RB_TITLE = re.compile(r"(?<![a-z])(?:p?rbg?|sub-?band)[ _#.-]*(\d+)", re.I)
_UE_TITLE = re.compile(r"((rate|snr|sinr)[ _])?(ue|user|rnti|imsi)[ _#.-]*\d", re.I)
_MISSING = re.compile(r"n/?a|null|none|[-?]+|#N/A|#.+[!?]", re.I)


class Matrix(NamedTuple):
    values: Array  # UE × RB, in bit/s or dB
    names: list[str] | None
    snr: bool


class Grid(NamedTuple):
    """A text file's values as UE × RB, with the line of each, and the unit that its title states or ""."""

    values: Array
    names: list[str] | None
    lines: Array
    units: Array
    layout: str


def read_matrix(
    path: Path,
    snr: bool,
    header: bool | None,
    labels: bool | None,
    decimal: str | None,
    variable: str | None,
    unit: str | None = None,
) -> Matrix:
    """`header`, `labels` and `unit` are taken from the file where they are None."""
    if path.suffix.lower() in SUFFIXES:
        values = read_array(path, variable)
        tell(path, f"an array of shape {values.shape} as UEs × RBs, in {'dB' if snr else unit or 'bit/s'}")
        return Matrix(values if snr else values * rate_bps("--unit", unit or "bit/s"), None, snr)
    sheet = Sheet(path, decimal)
    rows, heading = _body(sheet, header, labels)
    grid = _long_grid(sheet, heading) if heading and labels is not False else None
    grid = grid or _wide_grid(sheet, rows, heading, labels)
    units = _units(sheet, grid, "dB" if snr else unit, rows[0].line)
    snr = bool((units == "dB").all())
    bad = ~(grid.values <= MAX_DB) if snr else ~(np.isfinite(grid.values) & (grid.values >= 0))
    for ue, rb in np.argwhere(bad)[:1]:
        remedy = "an SNR in dB. For rates, leave out --snr" if snr else "a rate. For SNRs in dB, add --snr"
        raise sheet.error(grid.lines[ue, rb], f"{grid.values[ue, rb]:g} in column {rb + 1} of the RBs is not {remedy}.")
    values, used = grid.values.copy(), list(dict.fromkeys(units.ravel().tolist()))
    for name in [] if snr else used:
        values[units == name] *= BITS_PER_S.get(name) or rate_bps("--unit", name)
    size = f"{len(values)} UEs × {values.shape[1]} RBs in {', '.join(used)}"
    tell(path, f"{size}, {grid.layout}; mean {values.mean():,.1f} {'dB' if snr else 'bit/s'}")
    return Matrix(values, grid.names, snr)


def _units(sheet: Sheet, grid: Grid, given: str | None, first_line: int) -> Array:
    """Each value's unit: the option's, or its title's, or the one that the lines above the table state."""
    stated = set(np.unique(grid.units).tolist()) - {""}
    if not stated:
        above = [" ".join(row.cells) for row in sheet.head if row.line < first_line] + list(sheet.comments.values())
        # A unit after a number belongs to that number.
        stated = {_unit(found) for line in above for found in re.findall(r"(?:\bin |[(\[]|units?\W+)(\S+)", line)} - {
            ""
        }
    if given:
        scale = given if given == "dB" else rate_bps("--unit", given)
        for name in [name for name in stated if BITS_PER_S.get(name, name) != scale][:1]:
            warn(f"{sheet.path} says {name}, but is read in {given}, as the options say.")
        return np.full(grid.values.shape, given)
    if len(stated) > 1 and ("dB" in stated or (grid.units == "").any()):
        raise InputError(f"{sheet.path} speaks of {' and '.join(sorted(stated))}. Say which holds: --unit or --snr.")
    return np.broadcast_to(np.where(grid.units == "", min(stated, default="bit/s"), grid.units), grid.values.shape)


def _unit(title: str) -> str:
    return rate_unit(title) or ("dB" if re.search(r"(?<![a-z])db(?![a-z])", title, re.I) else "")


def _long_grid(sheet: Sheet, heading: Row) -> Grid | None:
    """From a row for each UE and RB, as under ue,rb,rate. None for any other header."""
    kinds = [found.kind for found in meanings(heading.cells)]
    if kinds.count("rb") != 1 or "ue" not in kinds:
        return None
    table = Table(sheet, heading, heading.line + 1)
    table.check_width(len(kinds))
    others = [column for column, kind in enumerate(kinds) if kind in ("", "rate", "snr") and heading.cells[column]]
    found = table.find("rate") or table.find("snr") or others
    if len(found) != 1:
        raise sheet.error(heading.line, "a row for each UE and RB needs one column of values. Call it rate or snr_db.")
    (names, ue), (rbs, rb) = table.identities(kinds.index("ue")), table.groups(kinds.index("rb"))
    numbers = [re.sub(r"^\D+", "", name) for name in rbs]
    if all(map(str.isdecimal, numbers)):
        order = np.argsort(list(map(int, numbers)))
        rbs, rb = [rbs[place] for place in order], np.argsort(order)[rb]
    check_limit("UEs", len(names), f"Cut {sheet.path} down.")
    check_limit("RBs", len(rbs), f"Cut {sheet.path} down.")
    values, lines = np.zeros((len(names), len(rbs))), np.zeros((len(names), len(rbs)), int)
    for row, place in enumerate(zip(ue, rb, strict=True)):
        if lines[place]:
            raise table.error(row, f"line {lines[place]} has this UE and RB too. Keep the rows of one TTI.")
        lines[place] = table.row(row).line
    for i, j in np.argwhere(lines == 0)[:1]:
        raise InputError(f"{sheet.path} has no row for UE {names[i]} on RB {rbs[j]}. Add one.")
    values[ue, rb] = table.numbers(found[0])
    title = table.title(found[0])
    return Grid(values, names, lines, np.array([[_unit(title)]]), f"a row for each UE and RB, values from {title}")


def _wide_grid(sheet: Sheet, rows: list[Row], heading: Row | None, labels: bool | None) -> Grid:
    labelled = _has_labels(sheet, rows, heading) if labels is None else labels
    _check_shape(sheet, rows, heading, labelled)
    width = len(rows[0].cells)
    titles = [""] * (width - len(heading.cells)) + heading.cells if heading else [""] * width
    # Columns such as IMSI or CQI beside the RBs are not RBs.
    columns = [c for c in range(labelled, width) if meaning(titles[c]).kind not in ("ue", "flow", "time") or not c]
    if numbered := [c for c in columns if _RB_TITLE.search(titles[c])]:
        columns = [c for c in columns if c in numbered or (not c and labels is False) or not titles[c]]
        columns = _in_order_of_rbs(sheet, titles, columns)
    if not columns:
        raise sheet.error(rows[0].line, "it has no values. Give a row for each UE and a column for each RB.")
    values = np.array(sheet.numbers(rows, columns))
    lines = np.broadcast_to(np.array([row.line for row in rows])[:, None], values.shape)
    named = next((c for c in range(width) if meaning(titles[c]).kind == "ue" and c not in columns), 0)
    names = [row.cells[named] for row in rows] if labelled or named else None
    units = np.array([[_unit(titles[c]) or (_unit(titles[0]) if labelled else "") for c in columns]])
    rows_are_rbs = labelled and (meaning(titles[0]).kind == "rb" or all(_RB_TITLE.search(n) for n in names or []))
    if not numbered and (rows_are_rbs or all(_UE_TITLE.match(titles[c]) for c in columns)):
        names = [titles[c] for c in columns] if heading else None
        return Grid(values.T, names, lines.T, units.T, "a column for each UE")
    if heading and meaning(titles[named]).kind == "ue" and names and len(set(names)) < len(names):
        row = next(row for row, name in enumerate(names) if name in names[:row])
        raise sheet.error(rows[row].line, f"{titles[named]} {names[row]} has a row already. Keep one for each UE.")
    unused = [titles[c] for c in range(labelled, width) if c not in columns and c != named]
    return Grid(values, names, lines, units, "a row for each UE" + f", without {listed(unused)}" * bool(unused))


def _in_order_of_rbs(sheet: Sheet, titles: list[str], columns: list[int]) -> list[int]:
    by_rb: dict[int, int] = {}
    for column in columns:
        if not (found := _RB_TITLE.search(titles[column])):
            return columns
        if (other := by_rb.setdefault(int(found[1]), column)) != column:
            raise InputError(f"{sheet.path}: {titles[other]} and {titles[column]} are the same RB. Keep one column.")
    return [by_rb[rb] for rb in sorted(by_rb)]


def _check_shape(sheet: Sheet, rows: list[Row], heading: Row | None, labelled: bool) -> None:
    width = len(rows[0].cells)
    if heading and not 0 <= width - len(heading.cells) <= labelled:
        raise sheet.error(rows[0].line, f"it has {width} cells, but the header has {len(heading.cells)}. Mend one.")
    for row in rows:
        if len(row.cells) != width:
            raise sheet.error(
                row.line, f"it has {len(row.cells)} cells, but line {rows[0].line} has {width}. Mend one."
            )
        if labelled and SUMMARY.fullmatch(row.cells[0]):
            raise sheet.error(row.line, f"{row.cells[0]!r} looks like a summary, not a UE. Delete the row.")
    if heading and SUMMARY.fullmatch(heading.cells[-1]):
        raise sheet.error(heading.line, f"{heading.cells[-1]!r} looks like a summary, not an RB. Delete the column.")
    for line, comment in sheet.comments.items():
        cells = re.split(r"[,;|\s]+", comment.strip())
        if labelled and re.match(r"#\w", comment) and len(cells) == width and all(map(is_number, cells[1:])):
            warn(f"{sheet.path}, line {line} is left out as a comment. For a UE, remove the #.")


def _body(sheet: Sheet, header: bool | None, labels: bool | None) -> tuple[list[Row], Row | None]:
    """The rows of values, and the header. Rows above it that hold no number are titles."""
    rows = sheet.rows
    widest = max(len(row.cells) for row in rows)
    first = next((i for i, row in enumerate(rows) if _has_values(row, widest)), None)
    if first is None:
        raise InputError(f"{sheet.path} has no row of numbers. Give a row for each UE and a column for each RB.")
    least = max(len(rows[first].cells) - 1, min(widest, 2))
    if heading := next((i + 1 for i in reversed(range(first)) if len(rows[i].cells) >= least), 0):
        return rows[heading:], rows[heading - 1]
    cells = rows[first].cells
    if not header and (commented := find_header(sheet, rows[first], _names_the_axes)):
        return rows[first:], commented
    if header is None and len(rows) > first + 1:
        named = not is_number(cells[0]) or bool(labels)
        header = _is_label_title(cells[0]) and not re.search(r"\d", cells[0]) and _consecutive(cells[1:])
        header = header or meaning(cells[0]).kind == "rb" or cells[0].lower() in ("rnti", "imsi")
        if not header and _counts(cells[named:]):
            raise sheet.error(rows[first].line, "it may number the RBs, or be a UE. Say --header or --no-header.")
    if header and len(rows) == first + 1:
        raise sheet.error(rows[first].line, "no rows follow this header. Leave out --header.")
    return (rows[first + 1 :], rows[first]) if header else (rows[first:], None)


def _names_the_axes(titles: list[str]) -> bool:
    if any(meaning(title).kind == "rb" for title in titles) and any(meaning(title).kind == "ue" for title in titles):
        return len(titles) > 2 and all(meaning(title).kind for title in titles)
    return len(titles) > 1 and all(_RB_TITLE.search(title) or _UE_TITLE.match(title) for title in titles[1:])


def _is_label_title(title: str) -> bool:
    if re.fullmatch(r"(ue|user)[\W_]*\d+\b.*", title, re.I):
        return False
    return bool(_LABEL_TITLE.fullmatch(title)) or meaning(title).kind in ("ue", "flow", "rb")


def _has_values(row: Row, widest: int) -> bool:
    values = [is_number(cell) or bool(_MISSING.fullmatch(cell)) for cell in row.cells]
    # A comma splits a title such as "Rates, 2024".
    return any(values) and (len(values) == widest or values[0] or 2 * sum(values) > len(values))


def _has_labels(sheet: Sheet, rows: list[Row], heading: Row | None) -> bool:
    first = [row.cells[0] for row in rows]
    if heading and (len(heading.cells) == len(rows[0].cells) - 1 or _is_label_title(heading.cells[0])):
        return True
    if heading and (_RB_TITLE.search(heading.cells[0]) or _UE_TITLE.match(heading.cells[0])) and is_number(first[0]):
        return False
    if not any(map(is_number, first)):
        for row in rows:
            if re.match(r"[-+]?[\d.,]+\s*(k|m|g|db|bit|bps)", row.cells[0], re.I):
                raise sheet.error(row.line, f"{row.cells[0]!r} may be a value. Remove its unit, or say --labels.")
        return True
    if _counts(first):
        raise sheet.error(
            rows[0].line, "the first column may number the UEs, or be an RB. Say --labels or --no-labels."
        )
    return False


def _consecutive(cells: list[str]) -> bool:
    return all(cell.isdecimal() and int(cell) == int(cells[0]) + n for n, cell in enumerate(cells))


def _counts(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[0] in ("0", "1") and _consecutive(cells)
