"""Which fields a `Slot` has for each flow and for the cell, and the checks of values that a user gives for them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.core.arrays import Ints, frozen, numbers, whole_numbers
from netsim.core.errors import InputError
from netsim.schedulers.interface.snapshot import OTHER_LEGS

_MASKS = ("present", "counted", "adaptive")
_INDICES = ("flow_id", "ue_id", "service", "priority")
_TERMS = ("required_bps", "delay_budget_s", "on_time", "window_s", "windows_met", "stop_tti")
# These change in every TTI.
STATUS = (
    "avg_rate_bps",
    "backlog_bits",
    "hol_delay_s",
    "hol_bits",
    "due_bits",
    "delivered_bits",
    "packets_on_time",
    "packets_late",
    "granted_rbs",
    "max_rbs",
)
BY_ROW = frozenset((*_MASKS, *_INDICES, *_TERMS, *STATUS, "other_legs"))
BY_CELL = (
    "min_satisfied",
    "service_names",
    "resent",
    "cell",
    "tier",
    "direction",
    "tti",
    "ttis",
    "tti_s",
    "downlink_share",
    "report_age_s",
    "power_budget",
    "max_ues",
    "mcs",
    "beams",
    "rng",
    "_origin",
    "_pusch",
)


def converted(name: str, values: ArrayLike) -> NDArray[Any]:
    if name == "other_legs":
        return frozen(np.array(values, OTHER_LEGS))
    if name in _MASKS:
        return frozen(np.array(values, bool))
    if name in _INDICES:
        return whole_numbers(name, values, 10**9)
    return numbers(name, values, 0) if name == "rate_bps" else numbers(name, values, high=np.inf)


def grant_count(max_ues: Any) -> int:
    if isinstance(max_ues, bool) or not isinstance(max_ues, int | np.integer) or max_ues < 0:
        raise InputError(f"max_ues={max_ues!r} should be a whole number of UEs, 0 or more.")
    return int(max_ues)


def checked_indices(name: str, chosen: Any, count: int) -> Ints:
    if chosen is None or isinstance(chosen, slice):
        return np.arange(count)[chosen or slice(None)]
    given = np.asarray(chosen)
    if given.dtype == bool and given.shape == (count,):
        return given.nonzero()[0]
    if given.ndim == 1 and (given.dtype.kind in "iu" or not given.size):
        indices = given.astype(np.int64)
        if not len(indices) or (indices.min() >= 0 and indices.max() < count and np.bincount(indices).max() == 1):
            return indices
    raise InputError(f"{name}={chosen!r} should be a mask of {count}, or indices from 0 to {count - 1}, each once.")
