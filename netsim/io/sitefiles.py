"""Reading a list of positions. What its header says of names and units wins over the order of the columns."""

import logging
import re
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array
from netsim.core.warning import warn
from netsim.io.text.sheet import FilePath, Row, Sheet, is_number, words

AXES = {
    "x": {"x", "east", "easting"},
    "y": {"y", "north", "northing"},
    "height": {"height", "h", "z", "agl", "hbs", "hut"},
}
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1e3),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    "cm": 0.01,
    "mm": 0.001,
}
_DEGREES = {"lat", "latitude", "lon", "long", "lng", "longitude", "deg", "degree", "degrees"}
_IDENTITIES = {"id", "name", "site", "cell", "ue", "bs", "no", "index", "number", "label"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
_FILLERS = {"site", "cell", "bs", "ue", "antenna", "ant", "mast", "tower", "utm", "in", "pos", "position", "coord"}
PROJECT = "Project them to metres, as UTM does, and name the columns x_m and y_m."


class Column(NamedTuple):
    place: int
    metres: float | None  # in its unit, if the header gives one


def read_positions(path: FilePath, *, distinct: bool) -> Array:
    """Rows of (x, y) or (x, y, height) in metres. With `distinct`, no row may repeat another."""
    sheet = Sheet(path)
    header, rows = _header_and_rows(sheet)
    columns = _named_columns(sheet, header) if header else _unnamed_columns(sheet, rows)
    for row in rows:
        if header and len(row.cells) > len(header.cells):
            raise sheet.error(row.line, "there are more cells than the header has names. Name every column.")
        if any(cell.lower().rstrip(":") in _SUMMARIES for cell in row.cells):
            raise sheet.error(row.line, "this row sums up the others, and is no position. Delete it.")
    values = np.array(sheet.numbers(rows, [column.place for column in columns]), float)
    if columns[0].metres is None and like_degrees(values[:, :2]):
        raise sheet.error(rows[0].line, f"the positions are so close that they look like degrees. {PROJECT}")
    if distinct:
        _check_distinct(sheet, rows, values)
    read = (f"{axis} from column {c.place + 1} in {c.metres or 1:g} m" for axis, c in zip(AXES, columns, strict=False))
    logging.getLogger("netsim").info("%s: %d positions; %s", path, len(values), ", ".join(read))
    return values * [column.metres or 1.0 for column in columns]


def _header_and_rows(sheet: Sheet) -> tuple[Row | None, list[Row]]:
    rows = list(sheet.rows)
    first = next((i for i, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 2), None)
    if first is None:
        raise sheet.error(rows[-1].line, "no row holds two numbers. Give x and y in metres, a row for each position.")
    above = rows[:first]
    # numpy.savetxt writes its header as a comment.
    for comment in sheet.comments.values() if not above else []:
        titles = re.split(r"\s*[,;\t|]\s*" if re.search("[,;\t|]", comment) else r"\s+(?![(\[])", comment.strip('#" '))
        if sum(bool(set(words(title)) & (AXES["x"] | AXES["y"] | _DEGREES)) for title in titles) >= 2:
            above.append(Row(1, titles))
    named = [i for i, row in enumerate(above) if sum(bool(cell) for cell in row.cells) >= 2]
    if not named:
        return None, rows[first:]
    # Whatever lies between the header and the first sound row is a row too, and will be refused.
    at = next((i for i in reversed(named) if not any(map(is_number, above[i].cells))), named[-1])
    header = above[at]
    if at - 1 in named and all(set(words(cell)) <= {*METRES, "deg"} for cell in header.cells):
        names_and_units = zip_longest(above[at - 1].cells, header.cells, fillvalue="")
        header = Row(header.line, [f"{name} {unit}" for name, unit in names_and_units])
    return header, rows[min(at + 1, first) :]


def ground_columns(sheet: Sheet, header: Row) -> tuple[Column, Column]:
    """The columns of x and y."""
    x, y = (_column(sheet, header, _titles(header), axis) for axis in ("x", "y"))
    if x is None or y is None:
        if any(title & _DEGREES for title in _titles(header)):
            raise sheet.error(header.line, f"the positions are in degrees, which are not distances. {PROJECT}")
        raise sheet.error(header.line, f"{header.cells} has no x and y. Name those columns x_m and y_m.")
    if (x.metres or 1) != (y.metres or 1) and None in (x.metres, y.metres):
        raise sheet.error(header.line, "only one of x and y has a unit. Give both theirs, as in x_km and y_km.")
    return x, y


def _titles(header: Row) -> list[set[str]]:
    return [set(words(title.replace("°", " deg "))) for title in header.cells]


def _named_columns(sheet: Sheet, header: Row) -> list[Column]:
    titles, (x, y) = _titles(header), ground_columns(sheet, header)
    height = _column(sheet, header, titles, "height")
    columns = [x, y] if height is None else [x, y, height]
    used = {column.place for column in columns}
    left = [header.cells[i] for i, title in enumerate(titles) if i not in used and title - _IDENTITIES]
    if left:
        hint = "" if height else " Name a column height_m if it is the height above the ground."
        warn(f"{sheet.path}: the columns {left} are not used.{hint}")
    return columns


def _column(sheet: Sheet, header: Row, titles: list[set[str]], axis: str) -> Column | None:
    named = {place: title - AXES[axis] - _FILLERS for place, title in enumerate(titles) if title & AXES[axis]}
    plain = {place: rest for place, rest in named.items() if len(rest) <= 1 and rest <= METRES.keys()}
    if len(plain) > 1:
        raise sheet.error(header.line, f"{[header.cells[place] for place in plain]} all give {axis}. Keep one.")
    for place, unit in plain.items():
        return Column(place, METRES[unit.pop()] if unit else None)
    for place, rest in named.items():
        if not rest & _DEGREES or axis == "height":
            raise sheet.error(
                header.line,
                f"{header.cells[place]!r} is not plainly {axis} in m, km or ft. Name it {axis}_m, or leave it out.",
            )
    return None


def _unnamed_columns(sheet: Sheet, rows: list[Row]) -> list[Column]:
    width, first = max(len(row.cells) for row in rows), [row.cells[0] for row in rows]
    counting = all(map(str.isdecimal, first)) and len(rows) > 1 and (np.diff(np.array(first, float)) == 1).all()
    if width > 3 or not is_number(first[0]) or (width == 3 and counting):
        raise sheet.error(rows[0].line, "the columns are not plainly x, y and height. Add a header such as id,x_m,y_m.")
    return [Column(place, None) for place in range(width)]


def like_degrees(points: Array) -> bool:
    """A town spans a fraction of a degree, and no network fits in two metres."""
    return bool(abs(points).max() <= 180 and 0 < np.ptp(points, axis=0).max() < 2)


def _check_distinct(sheet: Sheet, rows: list[Row], values: Array) -> None:
    lines: dict[tuple[float, ...], int] = {}
    for row, position in zip(rows, values.tolist(), strict=True):
        if (earlier := lines.setdefault(tuple(position), row.line)) != row.line:
            raise sheet.error(row.line, f"the site of line {earlier} comes again. Give each once, and set sectors=3.")
