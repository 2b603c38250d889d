"""Which rows of a log belong to which UE.

An IMSI or a name stays with its UE. An RNTI does not: it is unique only within a cell, it changes when the UE
reconnects or is handed over, and the UE has none until it connects.
"""

import re

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.warning import warn
from netsim.io.text.sheet import words
from netsim.io.text.table import ABSENT, Table, Where
from netsim.io.text.titles import IDENTITIES

_CELLS = (["pci"], ["cell"], ["cell", "id"], ["cellid"])
_CARRIERS = ("ccid", "componentcarrierid", "bwp", "bwpid", "streamid")
# What programs log in place of an RNTI or an IMSI. 65535 is -1 in 16 bits, and is no C-RNTI (TS 38.321, table 7.1-1).
_NO_RNTI = re.compile(r"(0x)?0+(\.0+)?|-1(\.0+)?|65535|(0x)?ffff", re.I)
# A phone stays in a cell for longer than this; UEs that take turns in a scheduler do not.
SHORTEST_STAY_S = 0.1


def identity_column(table: Table) -> int | None:
    def rank(column: int) -> int:
        title = table.title(column).lower()
        return next((place for place, name in enumerate(IDENTITIES) if name in title), 0)

    others = [c for c, title in enumerate(table.titles) if title.lower() in ("id", "name", "flow", "stream")]
    # A column that differs in every row numbers the rows.
    found = sorted(table.find("ue"), key=rank) or [c for c in others if len(table.groups(c)[0]) <= len(table) / 2]
    # A spreadsheet shortens an IMSI to 1.01E+12, which no longer tells UEs apart.
    whole = [c for c in found if not re.fullmatch(r"\d[.,]\d+E\+\d+", table.cell(0, c), re.I)]
    if found and not whole:
        raise table.error(0, f"{table.title(found[0])} was rounded to {table.cell(0, found[0])}. Save all its digits.")
    return whole[0] if whole else None


def is_rnti(table: Table, column: int) -> bool:
    return "rnti" in table.title(column).lower()


def drop_unconnected(table: Table, column: int, levels: list[int]) -> list[str]:
    """Leave out the rows that were logged before a UE had an identity. Returns what was done."""
    (names, owner), title = table.groups(column), table.title(column)
    is_assigned = is_rnti(table, column) or "imsi" in title.lower()
    marks = [name for name in names if name == "-1" or (is_assigned and _NO_RNTI.fullmatch(name))]
    unconnected = np.array([name in marks for name in names])[owner]
    if (blank := np.array([name.lower() in ABSENT for name in names])[owner]).any():
        unconnected |= blank & ~np.any([table.filled(level) for level in levels], axis=0)
    if unconnected.all() or not unconnected.any():
        return []
    # As many rows as a UE has, in the log's second half too: the UEs may just be numbered from 0.
    zero = np.array([name == "0" for name in names])[owner] & unconnected
    if zero[len(zero) // 2 :].any() and zero.sum() >= np.bincount(owner[~unconnected]).max():
        warn(
            f"{table.sheet.path}: {title} 0 is no UE, so its {zero.sum():,} rows are left out. If your UEs are "
            f"numbered from 0, give columns={ {title: 'ue'} }."
        )
    table.keep(~unconnected)
    return [f"without {unconnected.sum():,} rows whose {title} is no UE"]


def cell_columns(table: Table) -> list[int]:
    """The column of cells, if there are several."""
    return [c for c, title in enumerate(table.titles) if words(title) in _CELLS and len(table.groups(c)[0]) > 1][:1]


def owners(table: Table, identity: list[int]) -> tuple[list[str], Ints]:
    """The identities in order of appearance, and each row's index into them."""
    names, owner = table.identities(*identity) if identity else ([""], np.zeros(len(table), np.int64))
    for place, name in enumerate(names if len(names) > 1 else []):
        if name.lower() in ABSENT or re.fullmatch("#.+[!?]", name):
            problem = f"{table.title(identity[0])} is {name or 'empty'}, which names no UE. Fill it in."
            raise table.error(int((owner == place).argmax()), problem)
    return names, owner


def follow_each_other(owner: Ints, cell: Ints, times_s: Array) -> bool:
    """Whether the identities are never in use at once, and so are those of one phone.

    A stay is a run of rows with one identity. An identity may come back only after a stay in another cell.
    """
    order = np.argsort(times_s, kind="stable")
    owner, cell, times_s = owner[order], cell[order], times_s[order]
    first = np.r_[0, np.flatnonzero(np.diff(owner)) + 1]
    last = np.r_[first[1:], len(owner)] - 1
    # With a coarse clock, the rows on either side of a change may share their time, but whole stays may not.
    if (np.diff(times_s[first]) <= 0).any() or (np.diff(times_s[last]) <= 0).any():
        return False
    if len(np.unique(owner)) == len(first):
        return True
    visit = np.r_[0, (np.diff(cell[first]) != 0).cumsum()]
    returns_within_cell = len(np.unique(np.c_[visit, owner[first]], axis=0)) < len(first)
    lasts = np.median(last - first) >= 1 and np.median(np.diff(times_s[first])) >= SHORTEST_STAY_S
    return bool(lasts and not returns_within_cell)


def check_one_carrier(table: Table, identity: list[int], owner: Ints, where: Where | None) -> None:
    """Refuse to mix the carriers, bandwidth parts or MIMO streams of one UE."""
    for column, title in enumerate(table.titles):
        name = "".join(words(title))
        if name == "cc" or (name in _CARRIERS and column not in identity and _varies(table.groups(column)[1], owner)):
            table.check_single([column], where)


def _varies(values: Ints, owner: Ints) -> bool:
    return len(np.unique(values * (owner.max() + 1) + owner)) > len(np.unique(owner))
