"""The two schedulers."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, Ints, Records, frozen
from netsim.core.values import Value
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.pdcch import may_bind, within_limit
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.interface.two_stage import in_two_stages
from netsim.schedulers.pace.accounts import accounts_of
from netsim.schedulers.pace.admission import MEMORY_TTIS, Admission
from netsim.schedulers.pace.auction import sell
from netsim.schedulers.pace.deadlines import price_deadlines
from netsim.schedulers.pace.outlook import worth_bps
from netsim.schedulers.pace.power import sell_with_power
from netsim.schedulers.pace.prices import price_rates, share_fairly
from netsim.schedulers.thesis.powered import allocation_of, mcs_options, one_stream_only
from netsim.schedulers.wrappers.pairing import BID

FIRST_POWER_SHARE = 0.3


@dataclass(kw_only=True)
class Pace(Scheduler, Value):
    """Each RB goes to the largest price × rate; a flow's price follows its deficit, or its deadline.

    Args:
        fairness: What is left after the targets goes by α-fairness: 0 is rate, 1 is PF, and 10 is near max-min.
    """

    fairness: Annotated[float, Field(ge=0, le=100)] = 0.0
    _admission = None
    _was_fair = False

    def allocate(self, slot: Slot) -> Allocation:
        accounts = self._priced(slot)
        worth = worth_bps(accounts, slot, self)
        if not may_bind(slot):
            return Allocation(sell(accounts, worth, slot.rate_bps, slot.backlog_bits, slot.tti_s))
        before = accounts.copy()

        def rule(slot: Slot) -> Ints:
            accounts[:] = before
            return sell(accounts, worth, slot.rate_bps, slot.backlog_bits, slot.tti_s)

        owner = in_two_stages(slot, rule, worth * before["price"][:, None])
        accounts["spent"] = before["spent"] + _rbs_of(owner, len(accounts))
        return Allocation(owner)

    def bids(self, slot: Slot) -> Records:
        """For `MultiUser`, in place of `allocate`: this TTI's prices."""
        return self._priced(slot)[list(BID.names or ())].astype(BID)

    def charge(self, slot: Slot, rbs: Array) -> None:
        """For `MultiUser`: the RBs that each flow then got."""
        accounts_of(slot, self)["spent"] += rbs

    def _priced(self, slot: Slot) -> Records:
        """The flows' accounts, with this TTI's prices."""
        if self._admission is None or slot.tti == 0:
            self._admission = Admission(slot)
        accounts, admission = accounts_of(slot, self), self._admission
        admission.update(accounts, slot, self._rate_bps)
        if self.fairness or self._was_fair:
            share_fairly(accounts, slot.avg_rate_bps, slot.backlog_bits, float(self.fairness))
            self._was_fair = bool(self.fairness)
        price_rates(accounts, slot.due_bits, slot.delivered_bits, slot.backlog_bits, slot.tti, admission.tightness)
        if admission.has_deadlines:
            price_deadlines(accounts, slot.hol_delay_s, slot.hol_bits, slot.backlog_bits, slot.tti_s, admission.rbs)
        return accounts

    def _rate_bps(self, slot: Slot) -> Array:
        return slot.rate_bps


@dataclass(kw_only=True)
class PacePower(Pace):
    """Pace with a price on power too: each RB goes to the UE and MCS that are worth most after paying for it."""

    _power_price = 0.0
    # Power's part in the worth of all resources, by which a UE's use of it counts as RBs.
    _power_share = FIRST_POWER_SHARE
    check_scenario = one_stream_only
    bids = None  # type: ignore[assignment]  # shared RBs have equal power

    def allocate(self, slot: Slot) -> Allocation:
        menu = mcs_options(slot)
        # Its power leaves no margin for a late report.
        accounts_of(slot, self)["fragile"] = slot.report_age_s > 0
        if slot.tti == 0 or not self._power_price:
            self._power_share = FIRST_POWER_SHARE
            self._power_price = self._power_share * float(menu.rate_bps[-1] * menu.width.sum())
        accounts = self._priced(slot)
        spent_before = accounts["spent"].copy()
        owner, level, self._power_price, share = sell_with_power(
            accounts, menu, slot.room_bps, slot.tti_s, self._power_price, self._power_share
        )
        self._power_share += (min(share, 0.9) - self._power_share) / min(slot.tti + 2, MEMORY_TTIS)
        allocation = allocation_of(slot, menu, owner, level)
        granted = within_limit(slot, allocation)
        if granted is not allocation:
            # A flow's efficiency is learnt from the RBs that it was really granted.
            scale = _rbs_of(granted.ue, len(accounts)) / np.maximum(_rbs_of(allocation.ue, len(accounts)), 1)
            accounts["spent"] = spent_before + (accounts["spent"] - spent_before) * scale
        return granted

    def _rate_bps(self, slot: Slot) -> Array:
        table, share, best_bps = slot.mcs, self._power_share, np.zeros(slot.rate_bps.shape)
        channel = slot.snr
        with np.errstate(divide="ignore", over="ignore"):
            for snr, rate_bps in zip(table.snr[1:], table.rate_bps[1:], strict=True):
                np.maximum(best_bps, rate_bps / (1 - share + share * snr / channel), out=best_bps)
        return frozen(best_bps * table.width)


def _rbs_of(owner: Ints, rows: int) -> Ints:
    return np.bincount(owner[owner != IDLE], minlength=rows)
