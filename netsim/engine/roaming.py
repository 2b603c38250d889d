"""What changes as UEs move: their gains and their cells. It also keeps a sketch of their routes."""

from dataclasses import replace
from typing import Any

import numpy as np

from netsim.core.arrays import Mask, frozen
from netsim.engine.flows import Flows
from netsim.engine.handover import COUNTS, Handovers
from netsim.engine.result import Columns
from netsim.radio.channels.siso import Cells
from netsim.radio.mobility.motion import Motion
from netsim.radio.mobility.rules import A3, Handover
from netsim.scenario import Outline

# Of each UE, however long the run.
SAMPLES, MOST_EVENTS = 40, 20
NO_ROUTES: Columns = {
    "ue": np.zeros(0, int),
    **{name: np.zeros(0) for name in ("time_s", "x_m", "y_m")},
    "cell": np.zeros(0, int),
    "event": np.zeros(0, str),
}


class Roaming:
    """
    Attributes:
        due: The next TTI in which `step` has work.
        reachable: The UEs that are not interrupted.
    """

    def __init__(self, motion: Motion, channel: Cells, flows: Flows, size: Outline) -> None:
        self._motion, self._channel, self._size, network = motion, channel, size, channel.network
        rule = network.handover
        if rule is None:
            rule = Handover(out_db=-200, in_db=-200, period_s=A3.period_s)
        self._hands_over = network.handover is not None
        self.handovers = Handovers(network, rule if isinstance(rule, Handover) else Handover(rule=rule), channel.drop)
        self.follow(flows)
        self.due, self.reachable = 0, np.ones(size.ues, bool)
        self._last, self._next_sample = 0, 0.0
        self._rows: list[tuple[Any, ...]] = []
        self._events = np.zeros(size.ues, int)

    def follow(self, flows: Flows) -> None:
        """A UE is active from its first flow's start until its last flow's stop."""
        self._start = np.full(self._size.ues, flows.start_tti.max(initial=self._size.ttis))
        self._stop = np.zeros(self._size.ues, int)
        np.minimum.at(self._start, flows.ue, flows.start_tti)
        np.maximum.at(self._stop, flows.ue, flows.stop_tti)

    def step(self, tti: int) -> Mask:
        """Bring the channel up to this TTI. Returns the UEs whose connection was broken."""
        channel, handovers, size, gains = self._channel, self.handovers, self._size, self._channel.network.gains
        self._count_interruption(tti)
        drop, back = channel.drop, handovers.state["since"].copy()
        if gains is not None or tti % handovers.period == 0:
            drop = self._motion.at(tti * size.tti_s, drop)
        # A UE that has never moved stays as in a static drop.
        roams = self._motion.moved & self._hands_over
        active, idle = roams & (self._start <= tti) & (tti < self._stop), roams & (tti < self._start)
        handovers.step(tti, drop.snr * channel.usable.any(axis=1), active, idle)
        broken = (handovers.state["since"] != back) | (handovers.cell != drop.cell)
        channel.follow(replace(drop, cell=frozen(handovers.cell.copy())) if broken.any() else drop, tti)
        self.reachable, self.due = handovers.reachable(tti), handovers.next_tti(tti)
        if gains is not None and gains.step_s and drop.step + 1 < len(gains.gain_db):
            self.due = min(self.due, max(int(np.ceil((drop.step + 1) * gains.step_s / size.tti_s - 1e-6)), tti + 1))
        self._sketch(tti)
        return broken

    def restart(self, tti: int) -> None:
        self._last = tti
        self.handovers.restart()

    def columns(self) -> Columns:
        """For each UE, at the end of the run."""
        self._count_interruption(self._size.ttis)
        state = self.handovers.state
        return {name: state[name].round(12) if name.endswith("_s") else state[name].astype(int) for name in COUNTS}

    def routes(self) -> Columns:
        if not self._rows:
            return NO_ROUTES
        return {
            name: np.concatenate(parts) for name, parts in zip(NO_ROUTES, zip(*self._rows, strict=True), strict=True)
        }

    def _count_interruption(self, tti: int) -> None:
        state = self.handovers.state
        state["interruption_s"] += (
            np.maximum(np.minimum(np.minimum(state["back"], self._stop), tti) - self._last, 0) * self._size.tti_s
        )
        self._last = tti

    def _sketch(self, tti: int) -> None:
        drop, size, events = self._channel.drop, self._size, self.handovers.events
        marks = [(np.array([ue]), event) for ue, event in events if self._events[ue] < MOST_EVENTS]
        events.clear()
        if tti < size.warmup_ttis:
            return
        for ue, _ in marks:
            self._events[ue] += 1
        if tti >= self._next_sample or self.due >= size.ttis:
            self._next_sample = tti + (size.ttis - size.warmup_ttis) / SAMPLES
            marks.append((np.flatnonzero(self._motion.moved | (drop.velocity != 0)), ""))
        for ue, event in marks:
            time_s, points = np.full(len(ue), round(tti * size.tti_s, 12)), drop.points[ue]
            self._rows.append((ue, time_s, points.real, points.imag, drop.cell[ue], np.full(len(ue), event)))
