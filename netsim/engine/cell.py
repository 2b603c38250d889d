"""A cell: it poses each TTI's problem as a slot."""

from functools import partial
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Mask, frozen
from netsim.engine.attendance import Attendance
from netsim.engine.flows import Flows
from netsim.engine.links.base import Belief
from netsim.engine.roster import Roster
from netsim.radio.mcs import McsTable
from netsim.schedulers.memory import Memory
from netsim.schedulers.slot import STATUS, Keeping, Slot, assembled


class Cell:
    """
    Attributes:
        rows: Its part of the roster.
    """

    def __init__(self, index: int, usable: Mask, memory: Memory, settings: dict[str, Any]) -> None:
        """The `usable` RB groups are its slots' columns, and `settings` the fields of its slots that never change."""
        self.index, self.rows = index, slice(0, 0)
        self._groups = None if usable.all() else np.flatnonzero(usable)
        self._memory, self._fields = (
            memory,
            settings | dict.fromkeys((*STATUS, "rate_bps", "_snr", "tti", "mcs", "power_budget", "beams", "resent")),
        )
        self._fields["cell"] = index

    def enrol(self, roster: Roster, flows: Flows) -> None:
        """Take up its flows."""
        self.rows = roster.rows(self.index)
        self._flows = mine = frozen(roster.flow[self.rows].copy())
        self._in_status = [(name, (index, self.rows)) for index, name in enumerate(STATUS)]
        terms = (
            "service",
            "priority",
            "required_bps",
            "delay_budget_s",
            "on_time",
            "window_s",
            "windows_met",
            "adaptive",
        )
        self._fields |= {name: frozen(getattr(flows, name)[mine]) for name in terms}
        self._fields |= {
            "flow_id": mine,
            "ue_id": frozen(flows.ue[mine]),
            "stop_tti": frozen(flows.stop_tti[mine].astype(float)),
            "_keeping": Keeping(self._memory, self.rows),
        }

    def call_roll(self, attendance: Attendance) -> None:
        self._fields["present"] = frozen(attendance.present[self._flows])
        self._fields["counted"] = frozen(attendance.counted[self._flows])
        self._fields["min_satisfied"] = attendance.min_satisfied[self.index]

    def slot(self, tti: int, table: McsTable, belief: Belief, status: Array) -> Slot:
        rows, cell, fields = self.rows, self.index, self._fields.copy()
        for name, place in self._in_status:
            fields[name] = status[place]
        fields["rate_bps"], fields["_snr"] = belief.rate_bps[rows], partial(belief.snr, rows)
        fields["tti"], fields["mcs"], fields["power_budget"] = tti, table, belief.power_budget[cell]
        fields["beams"], fields["resent"] = belief.beams and belief.beams(cell), belief.resent[cell]
        slot = assembled(fields)
        return slot if self._groups is None else slot.subset(rbs=self._groups)
