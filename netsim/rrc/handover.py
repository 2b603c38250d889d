"""The handover procedure of TR 36.839: preparation, interruption, radio link failure (RLF) and re-establishment."""

import math
from typing import Literal, NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, from_db, frozen, to_db
from netsim.core.errors import InputError
from netsim.radio.mobility.rules import Handover, Measurements
from netsim.rrc.selection import FAINTEST, CellSelection

NEVER = 2**62
NONE = -1
COUNTS = ("handovers", "ping_pongs", "failures", "interruption_s")
STATE = np.dtype(
    [
        ("target_cell", "i8"),  # of the handover that is being prepared
        ("command_tti", "i8"),  # when its command comes
        ("t310_tti", "i8"),  # when the timer T310 runs out
        ("resume_tti", "i8"),  # when its last interruption ends, and its time in the present cell begins
        ("source_cell", "i8"),  # of its last handover
        ("executing", "?"),  # whether it has left that cell, and has yet to reach the target
        ("is_ping_pong", "?"),  # whether that handover takes it straight back
        *((name, "f8") for name in COUNTS),
    ]
)
# The windows over which the SINR is held against Qout and Qin.
OUT_WINDOW_S, IN_WINDOW_S = 0.2, 0.1


class HandoverEvent(NamedTuple):
    ue: int
    kind: Literal["handover", "ping-pong", "failure"]


class Who(NamedTuple):
    """What applies to each UE in one step."""

    active: Mask  # it has flows, and is handed over by the rule
    idle: Mask  # it has none yet, and just camps on the best cell
    monitored: Mask  # its link can fail
    evicted: Mask  # its cell has been switched off, and has prepared to hand it over


class HandoverProcedure:
    """The state of one connection of every UE: to its primary cell, or to its secondary cell on one carrier.

    Attributes:
        cell: Of each UE; during an interruption, the one that it is going to.
        period_ttis: Between measurements.
    """

    def __init__(self, selection: CellSelection, allowed: Mask, rule: Handover, first_cell: Ints) -> None:
        """`allowed` is UE × cell: where the connection may be."""
        topology, self._selection, self._allowed = selection.topology, selection, allowed
        self._rule, self._tti_s, self.cell = rule, topology.tti_s, first_cell.copy()
        self._of_cells = {
            "bias_db": frozen(topology.bias_db.copy()),
            "tier": frozen(topology.tier_name_of_cell),
            "frequency_hz": frozen(topology.frequency_hz_of_cell),
        }
        self.period_ttis = max(self._ttis(rule.period_s), 1)
        self.state: Records = np.zeros(len(self.cell), STATE)
        self.state["target_cell"] = self.state["source_cell"] = NONE
        self.state["command_tti"] = self.state["t310_tti"] = NEVER
        samples = max(round(OUT_WINDOW_S / (self.period_ttis * self._tti_s)), 1)
        self._recent_sinr = np.zeros((samples, len(self.cell)))
        self._rule_memory: dict[str, object] = {}

    def next_tti(self, tti: int) -> int:
        """The first after this one in which something happens."""
        times = np.concatenate([self.state[name] for name in ("command_tti", "resume_tti", "t310_tti")])
        return int(times[times > tti].min(initial=(tti // self.period_ttis + 1) * self.period_ttis))

    def step(self, tti: int, snr: Array, load: Array, who: Who) -> list[HandoverEvent]:
        """`snr` is UE × cell, and zero for a cell that is off. `load` is as in `Measurements`."""
        state, events, active = self.state, [], who.active
        best = self._selection.best(snr, self._allowed)
        self.cell[who.idle] = best[who.idle]
        for ue in np.flatnonzero(active & who.evicted & (snr[np.arange(len(best)), best] > 0)).tolist():
            state["target_cell"][ue] = best[ue]
            self._execute(ue, tti)
        if tti % self.period_ttis == 0:
            sinr = self._sinr(snr)
            self._monitor_radio_link(tti, sinr, active & who.monitored)
            self._prepare(tti, snr, sinr, load, active)
        for ue in np.flatnonzero(active & (state["command_tti"] <= tti) & (state["t310_tti"] == NEVER)).tolist():
            self._execute(ue, tti)
        # The link fails if T310 runs out, or if a command comes while it runs.
        for ue in np.flatnonzero(active & (np.minimum(state["command_tti"], state["t310_tti"]) <= tti)).tolist():
            events.append(self._fail(ue, tti, best[ue]))
        arriving = np.flatnonzero(active & (state["resume_tti"] <= tti) & state["executing"]).tolist()
        for ue, sinr in zip(arriving, self._sinr(snr)[arriving] if arriving else [], strict=True):
            succeeds = sinr >= from_db(self._rule.out_db) or not who.monitored[ue]
            events.append(self._complete(ue) if succeeds else self._fail(ue, tti, best[ue]))
        return events

    def _sinr(self, snr: Array) -> Array:
        """Of each UE's own cell, when all cells send."""
        return snr[np.arange(len(snr)), self.cell] / (1 + (snr * self._selection.overlap[self.cell]).sum(axis=1))

    def _monitor_radio_link(self, tti: int, sinr: Array, active: Mask) -> None:
        """Start T310 where the mean SINR is under Qout, and stop it where that is above Qin."""
        recent, t310_tti, resume_tti = self._recent_sinr, self.state["t310_tti"], self.state["resume_tti"]
        recent[1:], recent[0] = recent[:-1], sinr
        no_history = (resume_tti > tti - self.period_ttis) | ~active
        recent[:, no_history] = sinr[no_history]
        out_of_sync = recent.mean(axis=0) < from_db(self._rule.out_db)
        in_sync = recent[: math.ceil(len(recent) * IN_WINDOW_S / OUT_WINDOW_S)].mean(axis=0) > from_db(self._rule.in_db)
        t310_tti[active & (resume_tti <= tti) & (t310_tti == NEVER) & out_of_sync] = tti + self._ttis(self._rule.t310_s)
        t310_tti[in_sync] = NEVER

    def _prepare(self, tti: int, snr: Array, sinr: Array, load: Array, active: Mask) -> None:
        """Ask the rule, and start to prepare the handovers that it wants."""
        measured = Measurements(
            rsrp_dbm=self._selection.rsrp_dbm(snr * self._allowed),
            sinr_db=to_db(np.maximum(sinr, FAINTEST)),
            cell=frozen(self.cell.copy()),
            now_s=tti * self._tti_s,
            step_s=self.period_ttis * self._tti_s,
            memory=self._rule_memory,
            load=load,
            **self._of_cells,
        )
        wanted, (ues, cells), state = np.asarray(self._rule.choose(measured)), snr.shape, self.state
        if wanted.shape != (ues,) or wanted.dtype.kind not in "iu" or ((wanted < 0) | (wanted >= cells)).any():
            raise InputError(
                f"The handover rule returned {wanted!r}; return a cell from 0 to {cells - 1} for each of the "
                f"{ues} UEs, its own to stay."
            )
        starts = active & (wanted != self.cell) & (state["target_cell"] == NONE) & (state["resume_tti"] < tti)
        starts &= self._allowed[np.arange(ues), wanted]
        state["target_cell"][starts] = wanted[starts]
        state["command_tti"][starts] = tti + self._ttis(self._rule.preparation_s)

    def _execute(self, ue: int, tti: int) -> None:
        state = self.state[ue]
        stayed_s = (tti - state["resume_tti"]) * self._tti_s
        state["is_ping_pong"] = state["target_cell"] == state["source_cell"] and stayed_s < self._rule.ping_pong_s
        state["source_cell"], state["executing"], self.cell[ue] = self.cell[ue], True, state["target_cell"]
        self._interrupt(ue, tti, self._rule.interruption_s)

    def _complete(self, ue: int) -> HandoverEvent:
        state = self.state[ue]
        state["executing"] = False
        state["handovers"] += 1
        state["ping_pongs"] += state["is_ping_pong"]
        return HandoverEvent(ue, "ping-pong" if state["is_ping_pong"] else "handover")

    def _fail(self, ue: int, tti: int, best_cell: int) -> HandoverEvent:
        """RLF: the UE re-establishes its connection with the best cell."""
        state = self.state[ue]
        state["failures"] += 1
        state["source_cell"], state["executing"], self.cell[ue] = NONE, False, best_cell
        self._interrupt(ue, tti, self._rule.reestablish_s)
        return HandoverEvent(ue, "failure")

    def _interrupt(self, ue: int, tti: int, time_s: float) -> None:
        state = self.state[ue]
        state["target_cell"], state["command_tti"], state["t310_tti"] = NONE, NEVER, NEVER
        state["resume_tti"] = tti + self._ttis(time_s)

    def _ttis(self, time_s: float) -> int:
        return math.ceil(time_s / self._tti_s - 1e-9)
