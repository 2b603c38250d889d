"""Each UE's way from cell to cell: preparation, interruption, failure and re-establishment."""

import math

import numpy as np

from netsim.core.arrays import Array, Mask, Records, from_db, frozen, to_db
from netsim.core.errors import InputError
from netsim.radio.bands import overlap
from netsim.radio.carrier import SUBCARRIERS
from netsim.radio.geometry.drop import Drop
from netsim.radio.mobility.rules import Handover, Measurements
from netsim.radio.network import Network, noise_dbm

NEVER = 2**62
NOWHERE = -1
COUNTS = ("handovers", "ping_pongs", "failures", "interruption_s")
# Times are TTIs. A UE is served from `back` on. It has been in its cell `since`, and `came_from` another.
STATE = np.dtype(
    [(name, "i8") for name in ("target", "command", "back", "t310", "since", "came_from", "arriving")]
    + [(name, "f8") for name in COUNTS]
)
OUT_WINDOW_S, IN_WINDOW_S = 0.2, 0.1
FAINTEST = 1e-30


class Handovers:
    """
    Attributes:
        cell: Of each UE; while it is interrupted, the one that it is going to.
        events: Since they were last taken away: a UE, and "handover", "ping-pong" or "failure".
    """

    def __init__(self, network: Network, rule: Handover, drop: Drop) -> None:
        self._rule, self._tti_s, self.cell = rule, network.carrier.tti_s, drop.cell.copy()
        self.period = max(self._ttis(rule.period_s), 1)
        self.state: Records = np.zeros(len(self.cell), STATE)
        self.state["target"] = self.state["came_from"] = NOWHERE
        self.state["command"] = self.state["t310"] = NEVER
        self._overlap = overlap(drop.usable) * (1 - np.eye(len(drop.usable)))
        self._noise_dbm = noise_dbm(network) - float(to_db(SUBCARRIERS * network.carrier.rbs))
        self._recent = np.zeros((max(round(OUT_WINDOW_S / (self.period * self._tti_s)), 1), len(self.cell)))
        self._memory: dict[str, object] = {}
        self.events: list[tuple[int, str]] = []

    def next_tti(self, tti: int) -> int:
        """The first after this one in which something happens."""
        times = np.concatenate([self.state[name] for name in ("command", "back", "t310")])
        return int(times[times > tti].min(initial=(tti // self.period + 1) * self.period))

    def reachable(self, tti: int) -> Mask:
        return self.state["back"] <= tti

    def step(self, tti: int, snr: Array, active: Mask, idle: Mask) -> None:
        """`snr` is UE × cell, and zero for a cell that is off.

        Only `active` UEs are handed over. Those that are `idle` just take the strongest cell.
        """
        state, rule = self.state, self._rule
        self.cell[idle] = snr[idle].argmax(axis=1)
        sinr = self._sinr(snr)
        if tti % self.period == 0:
            self._watch(tti, sinr, active)
            self._choose(tti, snr, sinr, active)
        for ue in np.flatnonzero(active & (state["command"] <= tti) & (state["t310"] == NEVER)).tolist():
            self._leave(ue, tti)
        for ue in np.flatnonzero(active & (np.minimum(state["command"], state["t310"]) <= tti)).tolist():
            self._fail(ue, tti, snr)
        arriving = np.flatnonzero(active & (state["back"] <= tti) & (state["arriving"] > 0)).tolist()
        for ue, level in zip(arriving, self._sinr(snr)[arriving] if arriving else [], strict=True):
            self._arrive(ue, tti) if level >= from_db(rule.out_db) else self._fail(ue, tti, snr)

    def restart(self) -> None:
        for name in COUNTS:
            self.state[name] = 0

    def _sinr(self, snr: Array) -> Array:
        return snr[np.arange(len(snr)), self.cell] / (1 + (snr * self._overlap[self.cell]).sum(axis=1))

    def _watch(self, tti: int, sinr: Array, active: Mask) -> None:
        """Radio link monitoring."""
        recent, t310, fresh = self._recent, self.state["t310"], self.state["since"] > tti - self.period
        recent[1:], recent[0] = recent[:-1], sinr
        recent[:, fresh | ~active] = sinr[fresh | ~active]
        starts = active & self.reachable(tti) & (t310 == NEVER) & (recent.mean(axis=0) < from_db(self._rule.out_db))
        t310[starts] = tti + self._ttis(self._rule.t310_s)
        t310[recent[: math.ceil(len(recent) * IN_WINDOW_S / OUT_WINDOW_S)].mean(axis=0) > from_db(self._rule.in_db)] = (
            NEVER
        )

    def _choose(self, tti: int, snr: Array, sinr: Array, active: Mask) -> None:
        levels = to_db(np.maximum(snr, FAINTEST)) + self._noise_dbm, to_db(np.maximum(sinr, FAINTEST))
        times = tti * self._tti_s, self.period * self._tti_s
        wanted = np.asarray(self._rule.choose(Measurements(*levels, frozen(self.cell.copy()), *times, self._memory)))
        if (
            wanted.shape != self.cell.shape
            or wanted.dtype.kind not in "iu"
            or ((wanted < 0) | (wanted >= snr.shape[1])).any()
        ):
            raise InputError(
                f"The handover rule returned {wanted!r}; return a cell from 0 to {snr.shape[1] - 1} for each of the "
                f"{len(snr)} UEs, its own to stay."
            )
        state = self.state
        starts = active & (wanted != self.cell) & (state["target"] == NOWHERE) & (state["back"] < tti)
        state["target"][starts], state["command"][starts] = wanted[starts], tti + self._ttis(self._rule.preparation_s)

    def _leave(self, ue: int, tti: int) -> None:
        one = self.state[ue]
        returns = one["target"] == one["came_from"] and (tti - one["since"]) * self._tti_s < self._rule.ping_pong_s
        one["came_from"], one["arriving"], self.cell[ue] = self.cell[ue], 1 + returns, one["target"]
        self._interrupt(ue, tti, self._rule.interruption_s)

    def _arrive(self, ue: int, tti: int) -> None:
        one = self.state[ue]
        one["handovers"] += 1
        one["ping_pongs"] += one["arriving"] > 1
        self.events.append((ue, "ping-pong" if one["arriving"] > 1 else "handover"))
        one["arriving"] = 0

    def _fail(self, ue: int, tti: int, snr: Array) -> None:
        one = self.state[ue]
        one["failures"] += 1
        one["came_from"], one["arriving"], self.cell[ue] = NOWHERE, 0, snr[ue].argmax()
        self.events.append((ue, "failure"))
        self._interrupt(ue, tti, self._rule.reestablish_s)

    def _interrupt(self, ue: int, tti: int, time_s: float) -> None:
        one = self.state[ue]
        one["target"], one["command"], one["t310"] = NOWHERE, NEVER, NEVER
        one["back"] = one["since"] = tti + self._ttis(time_s)

    def _ttis(self, time_s: float) -> int:
        return math.ceil(time_s / self._tti_s - 1e-9)
