"""Reading a user's UE × RB matrix."""

import re
from pathlib import Path

import numpy as np

from netsim.core.arrayfiles import SUFFIXES, read_array
from netsim.core.arrays import MAX_DB, Array
from netsim.core.errors import InputError
from netsim.core.textfiles import Row, Sheet, is_number

_LABEL_TITLE = re.compile(r"|#|(ues?|users?|ids?|index|names?|labels?|unnamed)([\W_].*|id)?", re.I)
_MISSING = re.compile(r"n/?a|null|none|[-?]+|#N/A|#.+[!?]", re.I)
_FOOTER = re.compile(r"(grand |sub)?(totals?|sums?|summe|gesamt|mean|average|avg)\b.*", re.I)


def read_matrix(
    path: Path, snr: bool, header: bool | None, labels: bool | None, decimal: str | None, variable: str | None
) -> tuple[Array, list[str] | None]:
    """The values, and the rows' names if it has any. `header` and `labels` are found out where they are None."""
    if path.suffix.lower() in SUFFIXES:
        return read_array(path, variable), None
    sheet = Sheet(path, decimal)
    rows, heading = _body(sheet, header, labels)
    labelled = _has_labels(sheet, rows, heading) if labels is None else labels
    width = len(rows[0].cells)
    if heading and not 0 <= width - len(heading.cells) <= labelled:
        raise sheet.error(rows[0].line, f"it has {width} cells, but the header has {len(heading.cells)}. Mend one.")
    for row in rows:
        if len(row.cells) != width:
            raise sheet.error(
                row.line, f"it has {len(row.cells)} cells, but line {rows[0].line} has {width}. Mend one."
            )
        if labelled and _FOOTER.fullmatch(row.cells[0]):
            raise sheet.error(row.line, f"{row.cells[0]!r} looks like a summary, not a UE. Delete the row.")
    if heading and _FOOTER.fullmatch(heading.cells[-1]):
        raise sheet.error(heading.line, f"{heading.cells[-1]!r} looks like a summary, not an RB. Delete the column.")
    if width == labelled:
        raise sheet.error(rows[0].line, "it has no values. Give a row for each UE and a column for each RB.")
    values = np.array(sheet.numbers(rows, range(labelled, width)))
    bad = ~(values <= MAX_DB) if snr else ~(np.isfinite(values) & (values >= 0))
    for row, column in np.argwhere(bad)[:1]:
        remedy = "an SNR in dB. For rates, leave out --snr" if snr else "a rate. For SNRs in dB, add --snr"
        raise sheet.error(rows[row].line, f"{values[row, column]:g} in column {column + labelled + 1} is not {remedy}.")
    return values, [row.cells[0] for row in rows] if labelled else None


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
    if header is None and len(rows) > first + 1:
        named = not is_number(cells[0]) or bool(labels)
        header = bool(_LABEL_TITLE.fullmatch(cells[0])) and not re.search(r"\d", cells[0]) and _consecutive(cells[1:])
        if not header and _counts(cells[named:]):
            raise sheet.error(rows[first].line, "it may number the RBs, or be a UE. Say --header or --no-header.")
    if header and len(rows) == first + 1:
        raise sheet.error(rows[first].line, "no rows follow this header. Leave out --header.")
    return (rows[first + 1 :], rows[first]) if header else (rows[first:], None)


def _has_values(row: Row, widest: int) -> bool:
    values = [is_number(cell) or bool(_MISSING.fullmatch(cell)) for cell in row.cells]
    # A comma splits a title such as "Rates, 2024".
    return any(values) and (len(values) == widest or values[0] or 2 * sum(values) > len(values))


def _has_labels(sheet: Sheet, rows: list[Row], heading: Row | None) -> bool:
    first = [row.cells[0] for row in rows]
    if heading and (len(heading.cells) == len(rows[0].cells) - 1 or _LABEL_TITLE.fullmatch(heading.cells[0])):
        return True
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
