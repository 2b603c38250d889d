"""Reading a list of positions. What its header says of names and units wins over the order of the columns."""

import re
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, to_db
from netsim.core.errors import InputError, unknown
from netsim.core.warning import warn
from netsim.io import degrees, sitecolumns
from netsim.io.degrees import Origin
from netsim.io.sitecolumns import METRES, NAME_DEGREES, WATTS, Column, Plane
from netsim.io.text.sheet import FilePath, Row, Sheet, is_number, tell
from netsim.io.text.table import Where

_IDENTITIES = {"id", "name", "site", "cell", "ue", "bs", "no", "index", "number", "label", "sector", "pci"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
# OpenCelliD's downloads for one country have these columns, and no header.
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_RADIOS = {"GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"}
# The columns of OpenCelliD that tell one network from another.
_OF_NETWORK = "radio", "mcc", "net"


class PositionList(NamedTuple):
    rows_m: Array  # of (x, y) or (x, y, height)
    origin_deg: Origin | None  # the place of (0, 0), if the file is in degrees
    of_cells: dict[str, Array]  # a site list's azimuth_deg, tilt_deg, pitch_deg and power_dbm, if it has them
    lines: list[int]


def read_positions(
    path: FilePath, *, of_cells: bool = False, where: Where | None = None, decimal: str | None = None
) -> PositionList:
    """Read the rows that `where` keeps. With `of_cells`, also read the columns of antennas and powers."""
    sheet = Sheet(path, decimal)
    header, rows = _header_and_rows(sheet)
    for row in rows:
        if header and len(row.cells) > len(header.cells):
            raise sheet.error(row.line, "there are more cells than the header has names. Name every column.")
        if any(cell.lower().rstrip(":") in _SUMMARIES for cell in row.cells):
            raise sheet.error(row.line, "this row sums up the others, and is no position. Delete it.")
    rows = _chosen_rows(sheet, header, rows, where or {})
    if header:
        plane, height = sitecolumns.ground_columns(sheet, header), sitecolumns.length_column(sheet, header, "height")
    else:
        plane, height = _unnamed_columns(sheet, rows)
    lengths = [plane.x, plane.y, *([height] if height else [])]
    settings = sitecolumns.cell_columns(sheet, header) if header and of_cells else {}
    places = [*(column.place for column in lengths), *settings.values()]
    values = np.array(sheet.numbers(rows, places), float)
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise sheet.error(rows[row].line, f"column {places[column] + 1} is not a finite number. Mend it.")
    rows_m, origin = _in_metres(sheet, rows, plane, values[:, : len(lengths)] * [c.metres or 1.0 for c in lengths])
    by_name = dict(zip(settings, values[:, len(lengths) :].T, strict=True))
    if header:
        _warn_of_unused(
            sheet,
            header,
            {*places, *_text_columns(header, rows)},
            where or {},
            has_height=height is not None,
            of_cells=of_cells,
        )
        if "power_dbm" in by_name:
            by_name["power_dbm"] = _in_dbm(sheet, header, rows, settings["power_dbm"], by_name["power_dbm"])
    if origin or settings:
        place = f" in degrees, centred on {origin[0]:g}, {origin[1]:g}" if origin else ""
        more = [*["heights"] * (height is not None), *settings]
        tell(path, f"{len(rows)} positions{place}" + f", with {', '.join(more)}" * bool(more))
    return PositionList(rows_m, origin, by_name, [row.line for row in rows])


def _header_and_rows(sheet: Sheet) -> tuple[Row | None, list[Row]]:
    rows = list(sheet.rows)
    first = next((i for i, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 2), None)
    if first is None:
        raise sheet.error(
            rows[-1].line, "no row holds two numbers. Give x and y in metres, or lat and lon in decimal degrees."
        )
    above = rows[:first]
    # numpy.savetxt writes its header as a comment.
    for comment in sheet.comments.values() if not above else []:
        titles = re.split(r"\s*[,;\t|]\s*" if re.search("[,;\t|]", comment) else r"\s+(?![(\[])", comment.strip('#" '))
        if sum(map(sitecolumns.names_a_position, titles)) >= 2:
            above.append(Row(1, titles))
    named = [i for i, row in enumerate(above) if sum(bool(cell) for cell in row.cells) >= 2]
    if not named:
        opencellid = Row(rows[first].line, _OPENCELLID.split())
        fits = all(row.cells[0] in _RADIOS and len(row.cells) == len(opencellid.cells) for row in rows[first:])
        return opencellid if fits else None, rows[first:]
    # Whatever lies between the header and the first sound row is a row too, and will be refused.
    at = next((i for i in reversed(named) if not any(map(is_number, above[i].cells))), named[-1])
    header, units = above[at], {*METRES, *sitecolumns.DEGREES, *WATTS, "dbm", "d", "bm"}
    if at - 1 in named and all(title <= units for title in sitecolumns.titles_of(header)):
        names_and_units = zip_longest(above[at - 1].cells, header.cells, fillvalue="")
        header = Row(header.line, [f"{name} {unit}".strip() for name, unit in names_and_units])
    return header, rows[min(at + 1, first) :]


def _chosen_rows(sheet: Sheet, header: Row | None, rows: list[Row], where: Where) -> list[Row]:
    titles = [title.lower() for title in header.cells] if header else []

    def cells_under(title: str) -> list[str]:
        place = titles.index(title.lower())
        return [row.cells[place] if place < len(row.cells) else "" for row in rows]

    for title, wanted in where.items():
        if title.lower() not in titles:
            raise unknown(f"column of {sheet.path}", title, header.cells if header else [])
        values, cells = {str(one) for one in (wanted if isinstance(wanted, list) else [wanted])}, cells_under(title)
        for value in sorted(values - set(cells)):
            raise unknown(f"value of {title} in {sheet.path}", value, dict.fromkeys(cells))
        rows = [row for row, cell in zip(rows, cells, strict=True) if cell in values]
    for title in set(_OF_NETWORK).intersection(titles) - {title.lower() for title in where}:
        if len(kinds := list(dict.fromkeys(cells_under(title)))) > 1:
            warn(
                f"{sheet.path} has rows with {title} {', '.join(kinds[:5])}, and all are simulated as cells of one "
                f"network on one carrier. Choose some, as in where={ {**where, title: kinds[0]} }."
            )
    return rows


def _unnamed_columns(sheet: Sheet, rows: list[Row]) -> tuple[Plane, Column | None]:
    width, first = max(len(row.cells) for row in rows), [row.cells[0] for row in rows]
    counting = all(map(str.isdecimal, first)) and len(rows) > 1 and (np.diff(np.array(first, float)) == 1).all()
    if width > 3 or not is_number(first[0]) or (width == 3 and counting):
        raise sheet.error(rows[0].line, "the columns are not plainly x, y and height. Add a header such as id,x_m,y_m.")
    return Plane(Column(0, None), Column(1, None), in_degrees=False), Column(2, None) if width == 3 else None


def _in_metres(sheet: Sheet, rows: list[Row], plane: Plane, values: Array) -> tuple[Array, Origin | None]:
    if not plane.in_degrees:
        if plane.x.metres is None and degrees.like_degrees(values[:, :2]):
            raise sheet.error(rows[0].line, f"the positions are so close that they look like degrees. {NAME_DEGREES}")
        return values, None
    longitude, latitude = values[:, :2].T
    degrees.check_positions(sheet.path, [row.line for row in rows], latitude, longitude)
    points, origin = degrees.projected(sheet.path, latitude, longitude)
    return np.column_stack([points.real, points.imag, values[:, 2:]]), origin


def _in_dbm(sheet: Sheet, header: Row, rows: list[Row], place: int, power: Array) -> Array:
    for unit in sitecolumns.titles_of(header)[place] & WATTS.keys():
        for row in np.flatnonzero(power <= 0)[:1]:
            raise sheet.error(rows[row].line, f"the power is {power[row]:g}. Give a positive one, or delete the row.")
        return to_db(power * WATTS[unit]) + 30
    return power


def _text_columns(header: Row, rows: list[Row]) -> set[int]:
    """The places of the columns of names and notes: those in which no cell starts with a number."""
    numeric = {place for row in rows for place, cell in enumerate(row.cells) if re.match(r"[-+−.,]?\d", cell)}
    return set(range(len(header.cells))) - numeric


def _warn_of_unused(sheet: Sheet, header: Row, used: set[int], where: Where, has_height: bool, of_cells: bool) -> None:
    expected = {title.lower() for title in where}
    if {"radio", "mcc"} <= {title.lower() for title in header.cells}:
        expected |= set(_OPENCELLID.lower().split())
    each = enumerate(zip(header.cells, sitecolumns.titles_of(header), strict=True))
    left = [cell for i, (cell, title) in each if i not in used and title - _IDENTITIES and cell.lower() not in expected]
    if left:
        hint = "" if has_height else " Name a column height_m if it is the height above the ground."
        hint += " A cell's columns are azimuth_deg, tilt_deg, pitch_deg, and power_dbm or power_w." * of_cells
        warn(f"{sheet.path}: the columns {left} are not used.{hint}")


def check_distinct(path: FilePath, lines: list[int], rows: Array, remedy: str) -> None:
    """Refuse a row that repeats another. `lines` are the rows' lines in the file."""
    first_lines: dict[tuple[float, ...], int] = {}
    for line, row in zip(lines, rows.tolist(), strict=True):
        if (earlier := first_lines.setdefault(tuple(row), line)) != line:
            raise InputError(f"{path}, line {line}: the site of line {earlier} comes again. {remedy}")
