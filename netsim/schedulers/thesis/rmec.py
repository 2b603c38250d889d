"""RMEC and TRMEC: select the UEs to satisfy, assign by a rounded relaxation, reallocate to those left short."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.values import NonNegative, Positive, Value
from netsim.optimize.relaxation import relax
from netsim.optimize.rounding import round_shares
from netsim.optimize.solvers import LpSolver, require
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.counted import among_counted
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis.selection import easiest
from netsim.schedulers.thesis.transfers import fit_to_queues, reallocate
from netsim.schedulers.uplink.rmec import allocate_runs


@dataclass(kw_only=True)
class RMEC(Scheduler, Value):
    """Rate maximisation under experience constraints: meets the requirements in each TTI on its own.

    Args:
        solver: Of the LP: "native", "highs" or "glpk".
    """

    solver: LpSolver = "native"

    def _check(self) -> None:
        require(self.solver)

    @among_counted
    def allocate(self, slot: Slot) -> Allocation:
        need_bps = self._need_bps(slot)
        if slot.direction == UPLINK:
            return Allocation(allocate_runs(slot, need_bps, self.solver, isinstance(self, TRMEC)))
        selected = easiest(slot.rate_bps, need_bps, slot.backlog_bits, slot.service, slot.min_satisfied)
        owner, kept = assign(slot.rate_bps, need_bps, selected, self.solver)
        reallocate(owner, slot.rate_bps, need_bps, kept)
        fit_to_queues(owner, slot.rate_bps, need_bps, slot.backlog_bits, slot.tti_s)
        return Allocation(owner)

    def _need_bps(self, slot: Slot) -> Array:
        return slot.need_bps


@dataclass(kw_only=True)
class TRMEC(RMEC):
    """Temporal RMEC: each UE needs what would bring its average to the target in this TTI.

    Args:
        solver: Of the LP: "native", "highs" or "glpk".
        window_s: The time constant of that average. None is the mean since the start.
        lead_s: For links whose blocks fail: every UE is kept so far ahead of its target, and makes up a loss over that
            time instead of in one TTI.
    """

    window_s: Positive | None = None
    lead_s: NonNegative = 0.0

    def _need_bps(self, slot: Slot) -> Array:
        deficit_bits = slot.due_bits - slot.delivered_bits
        if self.window_s is not None:
            deficit_bits = self._forget(deficit_bits, slot, self.window_s)
        if self.lead_s:
            # An uplink slot under TDD stands for several TTIs, and most patterns have few of them.
            slot_s = slot.tti_s / slot.downlink_share if slot.direction == UPLINK else slot.tti_s
            due_now_bits = slot.required_bps * slot_s
            gap_bits = deficit_bits - due_now_bits + slot.required_bps * min(self.lead_s, slot.tti * slot.tti_s / 4)
            deficit_bits = due_now_bits + gap_bits * min(slot_s / self.lead_s, 1)
        return np.minimum(np.maximum(deficit_bits, 0), slot.backlog_bits) / slot.tti_s

    def _forget(self, deficit_bits: Array, slot: Slot, window_s: float) -> Array:
        """An exponential average forgets, each TTI, a part of the deficit or surplus from before it."""
        forgotten_bits = slot.memory("forgotten_bits", owner=self)
        # The counters restart after a warm-up.
        forgotten_bits *= slot.delivered_bits.any()
        earlier_bits = deficit_bits - slot.required_bps * slot.tti_s - forgotten_bits
        forgotten_bits += earlier_bits * min(slot.tti_s / window_s, 1)
        return deficit_bits - forgotten_bits


def assign(rate_bps: Array, need_bps: Array, selected: Ints, solver: LpSolver) -> tuple[Ints, Ints]:
    """Relax and round. Returns each RB's owner, and those of `selected` that the relaxation could keep."""
    shares = relax(rate_bps, need_bps, selected, solver)
    kept = selected[: len(shares)]
    return round_shares(shares, rate_bps, kept), kept
