"""Noticing that a user's scheduler keeps something by row, before the rows change under it."""

from collections import deque
from collections.abc import Iterator, Mapping
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from netsim.core.arrays import Ints
from netsim.core.errors import InputError
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler, label
from netsim.schedulers.interface.slot import Slot

DEEPEST = 6
MOST_ITEMS = 200


def check_rows(scheduler: Scheduler, cell: int, flows: Ints, time_s: float) -> None:
    """`flows` are those of the cell's slots so far, and are about to change."""
    for name in _by_row(scheduler, label(scheduler), flows, set(), 0):
        raise InputError(
            f"At {time_s:g} s a handover changes the rows of cell {cell}, and {name} seems to have an entry for each "
            f"of its {len(flows)} rows, which would then belong to other flows. Keep it in slot.memory(...), which "
            "follows each flow. If it is not by row, or you realign it by slot.flow_id, set `follows_rows = True` on "
            "the scheduler."
        )


def _by_row(value: Any, name: str, flows: Ints, seen: set[int], depth: int) -> Iterator[str]:
    if id(value) in seen or depth > DEEPEST or isinstance(value, str | type | ModuleType | Slot | Allocation):
        return
    seen.add(id(value))
    ours = type(value).__module__.startswith("netsim.")
    if isinstance(value, Scheduler) and getattr(value, "follows_rows", False):
        return
    rows = len(flows)
    if isinstance(value, np.ndarray):
        by_row = rows in value.shape[:2]
    elif isinstance(value, Mapping):
        by_row = value.keys() == set(range(rows)) and not np.array_equal(flows, range(rows))
    else:
        by_row = isinstance(value, list | deque) and len(value) == rows
    if by_row and rows:
        yield name
    for key, part in _parts(value):
        # netsim's own objects keep nothing by row, but may hold a user's scheduler or function.
        if not ours or isinstance(part, Scheduler | FunctionType) or key == ".slices":
            yield from _by_row(part, name + key, flows, seen, depth + 1)


def _parts(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, Mapping):
        return [(f"[{key!r}]", part) for key, part in list(value.items())[:MOST_ITEMS]]
    if isinstance(value, list | tuple | deque):
        return [(f"[{place}]", part) for place, part in enumerate(list(value)[:MOST_ITEMS])]
    if isinstance(value, FunctionType):
        closed = zip(value.__code__.co_freevars, (cell.cell_contents for cell in value.__closure__ or ()), strict=True)
        named = [(name, value.__globals__.get(name)) for name in value.__code__.co_names]
        shared = [(name, part) for name, part in named if isinstance(part, np.ndarray | list | dict)]
        return [(f"'s {name}", part) for name, part in (*closed, *shared, *enumerate(value.__defaults__ or ()))]
    owned = {} if isinstance(value, MethodType) else getattr(value, "__dict__", {})
    return [(f".{name}", part) for name, part in owned.items()]
