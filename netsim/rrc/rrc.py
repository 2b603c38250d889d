"""Which cell serves each UE."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.flows import Flows
from netsim.radio.mobility.rules import A3, Handover
from netsim.radio.network import Network
from netsim.rrc.handover import COUNTS, HandoverEvent, HandoverProcedure
from netsim.scenario import Outline


class ConnectionChanges(NamedTuple):
    """What one step of the RRC did."""

    interrupted: Ints  # the UEs that changed cell, or whose link failed
    resume_tti: Ints  # from which each of those is served again
    any_resumed: bool  # whether any UE's interruption began or ended
    events: list[HandoverEvent]


class Rrc:
    """The serving cells, and the handovers that change them.

    Attributes:
        cell: Of each UE; during an interruption, the one that it is going to. A change replaces the array.
        connected: The UEs that are not in an interruption.
    """

    def __init__(self, network: Network, flows: Flows, first_cell: Ints, size: Outline) -> None:
        self.cell, self.connected = first_cell, np.ones(size.ues, bool)
        self._network, self._size, self._counted_until = network, size, 0
        self.set_flows(flows)

    def set_flows(self, flows: Flows) -> None:
        """A UE is active from its first flow's start until its last flow's stop."""
        self._start_tti = np.full(self._size.ues, flows.start_tti.max(initial=self._size.ttis))
        self._stop_tti = np.zeros(self._size.ues, int)
        np.minimum.at(self._start_tti, flows.ue, flows.start_tti)
        np.maximum.at(self._stop_tti, flows.ue, flows.stop_tti)

    def measures_at(self, tti: int) -> bool:
        return tti % self._procedure.period_ttis == 0

    def next_tti(self, tti: int) -> int:
        """The first after this one in which `step` has work."""
        return self._procedure.next_tti(tti)

    def step(self, tti: int, snr: Array, moved: Mask) -> ConnectionChanges:
        """Measure, and advance the handovers.

        Args:
            tti: The present one.
            snr: UE × cell, without fast fading. It is zero for a cell that is off.
            moved: The UEs whose gains have ever changed. The others keep their cells, as in a static drop.
        """
        self._count_interruption(tti)
        procedure, mobile = self._procedure, moved & (self._network.handover is not None)
        active, idle = mobile & (self._start_tti <= tti) & (tti < self._stop_tti), mobile & (tti < self._start_tti)
        resume_tti_before, connected_before = procedure.state["resume_tti"].copy(), self.connected
        events = procedure.step(tti, snr, active, idle)
        resume_tti = procedure.state["resume_tti"]
        interrupted = np.flatnonzero((resume_tti != resume_tti_before) | (procedure.cell != self.cell))
        if len(interrupted):
            self.cell = frozen(procedure.cell.copy())
        self.connected = resume_tti <= tti
        any_resumed = bool((self.connected != connected_before).any())
        return ConnectionChanges(interrupted, resume_tti[interrupted], any_resumed, events)

    def restart_counters(self, tti: int) -> None:
        self._counted_until = tti
        for name in COUNTS:
            self._procedure.state[name] = 0

    def counts(self) -> dict[str, Array]:
        """Each UE's handovers, ping-pongs, radio link failures and time without a cell, at the end of the run."""
        self._count_interruption(self._size.ttis)
        state = self._procedure.state
        return {name: state[name].round(12) if name.endswith("_s") else state[name].astype(int) for name in COUNTS}

    @cached_property
    def _procedure(self) -> HandoverProcedure:
        """Built on first use, which spares a static snapshot the time."""
        rule = self._network.handover
        if rule is None:
            rule = Handover(out_db=-200, in_db=-200, period_s=A3.period_s)
        return HandoverProcedure(self._network, rule if isinstance(rule, Handover) else Handover(rule=rule), self.cell)

    def _count_interruption(self, tti: int) -> None:
        state = self._procedure.state
        until = np.minimum(np.minimum(state["resume_tti"], self._stop_tti), tti)
        state["interruption_s"] += np.maximum(until - self._counted_until, 0) * self._size.tti_s
        self._counted_until = tti
