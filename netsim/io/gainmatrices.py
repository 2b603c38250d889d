"""Reading gains from a table with a row for each UE and a column for each cell, or the other way round."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.io.text.sheet import SUMMARY, Row, Sheet, is_number, tell, words
from netsim.io.text.table import ABSENT
from netsim.io.text.titles import meaning

UE_WORDS = {"ue", "user", "rx", "receiver"}
CELL_WORDS = {"cell", "tx", "transmitter", "bs", "sector", "gnb", "enb"}
LAYOUTS = (
    "Name the columns ue, cell and gain_db or loss_db, and if need be time_s and rb; or give only gains, with a row "
    "for each UE and a column for each cell."
)
_POSITIONS = {"x", "y", "z", "lat", "lon", "latitude", "longitude", "height", "distance", "azimuth"}
_POWERS = {"dbm", "rsrp", "rssi", "rsrq", "snr", "sinr"}


def title_words(title: str) -> set[str]:
    return set(words(re.sub("dB|gNB|eNB", lambda found: f" {found[0].lower()}", title)))


def is_gain(cell: str) -> bool:
    """Gains are negative, which tells them from the numbers of UEs and cells."""
    return cell.startswith("-") and is_number(cell)


def matrix_of_sheet(sheet: Sheet) -> tuple[Array, str | None]:
    """The gains, and their axes if the labels state them. The sheet may have a title, a header and row labels."""
    rows = sheet.rows
    start = next((place for place, row in enumerate(rows) if any(map(is_gain, row.cells))), None)
    if start is None:
        remedy = "Change the sign of losses, and take 10 log10 of linear gains."
        raise sheet.error(rows[0].line, f"no number is negative, as gains in dB are. {remedy} {LAYOUTS}")
    above, rows, width = rows[:start], rows[start:], max(len(row.cells) for row in rows[start:])
    header = above[-1] if above and len(above[-1].cells) >= max(width - 1, 2) else None
    labels = [row.cells[0] for row in rows]
    has_labels = width > 1 and _are_labels(labels, titled=header is not None)
    for row in above:
        _check_is_no_data(sheet, row, may_number_cells=row is header, has_labels=has_labels)
    titles = list(header.cells) if header else []
    corner = titles.pop(0) if has_labels and len(titles) == width else ""
    if titles and sheet.delimiter == " " and len(titles) != width - has_labels:
        titles = []  # a sentence
    _check_titles(str(sheet.path), corner, titles, labels if has_labels else [])
    for line in [" ".join(row.cells) for row in above if row is not header]:
        if title_words(line) & _POWERS and not title_words(line) & {"gain", "gains"}:
            raise InputError(f"{sheet.path} is titled {line!r}. Give gains in dB: the received less the sent power.")
    gain_db = np.array(sheet.numbers(rows, range(has_labels, width)))
    if len(titles) > gain_db.shape[1]:
        raise sheet.error(rows[0].line, f"it has {gain_db.shape[1]} gains under {len(titles)} titles. Fill it in.")
    axes = _axes([corner, *labels[:1] * has_labels], titles)
    tell(sheet.path, f"a matrix of {len(gain_db)} rows of {gain_db.shape[1]} gains in dB")
    return gain_db, axes


def matrix_of_frame(frame: Any) -> tuple[Array, str | None]:
    """As `matrix_of_sheet`, for a DataFrame."""
    corner, labels = str(frame.index.name or ""), list(map(str, frame.index))
    first = list(map(str, frame.iloc[:, 0])) if frame.shape[1] > 1 else []
    if first and _are_labels(first, titled=True) and is_gain(str(frame.iloc[0, 1])):
        corner, labels, frame = str(frame.columns[0]), first, frame.iloc[:, 1:]
    titles = list(map(str, frame.columns))
    _check_titles("The table", corner, titles, labels if corner else [])
    try:
        gain_db = frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The table holds more than gains ({error}). {LAYOUTS}") from None
    return gain_db, _axes([corner, *labels[:1]], [str(frame.columns.name or ""), *titles])


def _counts(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(first + place) for place in range(len(cells))] for first in (0, 1))


def _are_labels(cells: Sequence[str], titled: bool) -> bool:
    if all(map(str.isdecimal, cells)):
        return titled or _counts(cells)
    return not any(cell.startswith(("-", "#")) or is_number(cell) or cell.lower() in ABSENT for cell in cells)


def _check_is_no_data(sheet: Sheet, row: Row, may_number_cells: bool, has_labels: bool) -> None:
    """A first row of gains with the wrong sign must not pass for a header."""
    cells = row.cells[1:] if has_labels and not is_number(row.cells[0]) else row.cells
    numbers_cells = may_number_cells and (_counts(cells) or (has_labels and all(map(str.isdecimal, cells))))
    if cells and all(map(is_number, cells)) and not numbers_cells:
        raise sheet.error(row.line, "these are neither gains in dB, which are negative, nor names. Mend or delete it.")


def _check_titles(name: str, corner: str, titles: Sequence[str], labels: Sequence[str]) -> None:
    """Refuse a table whose columns are not all cells, such as one with a row for each pair under unknown titles."""
    for title in [corner, *titles]:
        if title_words(title) & (_POSITIONS | _POWERS) or meaning(title).kind in ("time", "rb"):
            raise InputError(f"{name} has the column {title!r}, which is not of gains. {LAYOUTS}")
    for summary in filter(SUMMARY.fullmatch, [*labels[-1:], *titles[1:][-1:]]):
        raise InputError(f"{name}: {summary!r} looks like a summary of the other gains. Delete it.")
    if len(set(labels)) < len(labels):
        raise InputError(f"{name} has several rows for one {corner or 'name'}. {LAYOUTS}")


def _axes(of_rows: Sequence[str], of_columns: Sequence[str]) -> str | None:
    def kinds(names: Sequence[str]) -> set[str]:
        """Only of names that say one or the other, unlike a corner such as UE/cell."""
        said = [{word.rstrip("0123456789") for word in title_words(name)} for name in names]
        found = [(bool(one & (UE_WORDS | {"imsi"})), bool(one & (CELL_WORDS | {"pci"}))) for one in said]
        return {"ue" if is_ue else "cell" for is_ue, is_cell in found if is_ue != is_cell}

    rows, columns = kinds(of_rows), kinds(of_columns)
    if rows == columns or len(rows) > 1 or len(columns) > 1:
        return None
    return "ue,cell" if "ue" in rows or "cell" in columns else "cell,ue"
