"""A cell: it poses each TTI's problem as a slot."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.core.streams import Stream, stream
from netsim.engine.attendance import Attendance
from netsim.engine.flows import Flows
from netsim.engine.links.base import Belief
from netsim.engine.roster import Roster
from netsim.radio.links.mcs import McsTable
from netsim.schedulers.interface.memory import Keeping, Memory
from netsim.schedulers.interface.slot import STATUS, Slot, assembled

TERMS = ("service", "priority", "required_bps", "delay_budget_s", "on_time", "window_s", "windows_met", "adaptive")
Fields = dict[str, Any]


class Cell:
    """
    Attributes:
        rows: Its part of the roster.
    """

    def __init__(self, index: int, usable: Mask, band_of: Ints, memory: Memory, seed: int, settings: Fields) -> None:
        """The `usable` RB groups are its slots' columns, and `band_of` gives each group's sub-band.

        `settings` are the slots' fields that never change.
        """
        self.index, self.rows, self._memory = index, slice(0, 0), memory
        self._groups, self._band_of = None if usable.all() else np.flatnonzero(usable), band_of
        self._fields = settings | dict.fromkeys(("rate_bps", "tti", "mcs", "_status", "_belief"))
        self._fields |= {"cell": index, "_dice": _Dice(seed, index)}

    def enrol(self, roster: Roster, flows: Flows) -> None:
        """Take up its flows."""
        self.rows = roster.rows(self.index)
        self._flows = mine = frozen(roster.flow[self.rows].copy())
        self._fields |= {name: frozen(getattr(flows, name)[mine]) for name in TERMS}
        self._fields |= {
            "flow_id": mine,
            "ue_id": frozen(flows.ue[mine]),
            "stop_tti": frozen(flows.stop_tti[mine].astype(float)),
            "_rows": self.rows,
            "_keeping": Keeping(self._memory, self.rows, self._band_of, int(self._band_of[-1]) + 1),
        }

    def call_roll(self, attendance: Attendance) -> None:
        self._fields["present"] = frozen(attendance.present[self._flows])
        self._fields["counted"] = frozen(attendance.counted[self._flows])
        self._fields["min_satisfied"] = attendance.min_satisfied[self.index]

    def slot(self, tti: int, table: McsTable, belief: Belief, status: Array) -> Slot:
        fields = self._fields.copy()
        fields["rate_bps"], fields["tti"], fields["mcs"] = belief.rate_bps[self.rows], tti, table
        fields["_status"], fields["_belief"] = status, belief
        slot = assembled(fields, _Posed)
        return slot if self._groups is None else slot.subset(rbs=self._groups)


class _Dice:
    def __init__(self, seed: int, cell: int) -> None:
        self._key = seed, Stream.SCHEDULER, cell

    @cached_property
    def rng(self) -> np.random.Generator:
        return stream(*self._key)


class _OnDemand:
    """A slot's field that is made from its others when it is first read."""

    def __init__(self, name: str, make: Callable[[Fields], Any]) -> None:
        self._name, self._make = name, make

    def __get__(self, slot: Slot, kind: type) -> Any:
        fields = slot.__dict__
        fields[self._name] = value = self._make(fields)
        return value


class _Posed(Slot):
    """Most schedulers read only a few fields, so those that change are cut from the whole drop's on demand."""


_MAKERS: dict[str, Callable[[Fields], Any]] = {
    "power_budget": lambda own: own["_belief"].power_budget[own["cell"]],
    "resent": lambda own: own["_belief"].resent[own["cell"]],
    "beams": lambda own: own["_belief"].beams and own["_belief"].beams(own["cell"]),
    "_snr": lambda own: partial(own["_belief"].snr, own["_rows"]),
    "rng": lambda own: own["_dice"].rng,
    **{name: lambda own, index=index: own["_status"][index, own["_rows"]] for index, name in enumerate(STATUS)},
}
for _name, _make in _MAKERS.items():
    setattr(_Posed, _name, _OnDemand(_name, _make))
