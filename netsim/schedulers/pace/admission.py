"""Every few TTIs: learn what an RB is worth to each flow, and choose whom to serve.

Time is in TTIs, and cost in RBs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import fused_kernel, kernel
from netsim.schedulers.interface.slot import Slot, most_layers
from netsim.schedulers.pace.accounts import copy_terms
from netsim.schedulers.pace.windows import BAND, follow_windows

REVIEW_TTIS = 64
MEMORY_TTIS = 200.0
USUAL_TTIS = 1000.0
# A flow that is left out gathers no experience, so the old must soon give way to the forecast.
STALE_TTIS = 25.0
# The forecast counts as this many RBs of experience.
FORECAST_RBS = 20.0
# Queues beyond a service's quota are served up to this load, or if they cost next to nothing.
SPARE_LOAD = 0.9
TRIFLE = 0.003
# A flow with no known end is expected to stay for as long again as it has, and at least for this long.
HORIZON_TTIS = 1000
# Its lead should be this share of its window, and any lack is spread over so many windows.
SAFE_LEAD = 0.03
REPAY_WINDOWS = 3.0
# An admitted flow ranks as if it cost so much of what it does, which keeps the choice steady.
STEADY = 0.85
# The same for a full buffer that has been left out for so long that a window is at risk. A swap might fail both.
SPOILT = 2.0
# Times the share of RBs that retransmissions take: the time kept free before an end, for the last blocks' repeats.
RESERVE_TTIS = 250.0
# From this load on a cell is tight.
TIGHT = 0.85
# An admitted flow with a window that takes over HEAVY of the cell may be in a passing trough. It stays while so much
# of its cost fits; the ceiling on prices sees to it that the others do not suffer.
HEAVY = 0.08
GRACE = 0.3


class Progress(NamedTuple):
    """Of each flow, in bits and in packets."""

    due: Array
    delivered: Array
    backlog: Array
    on_time: Array
    late: Array


class Admission:
    """One cell's reviews.

    Attributes:
        rbs: What a TTI offers on average, after uplink slots and retransmissions.
        tightness: From 0 in a cell with room to 1 in a full one.
    """

    def __init__(self, slot: Slot) -> None:
        self.rbs, self.has_deadlines, self._has_windows = float(slot.rate_bps.shape[1]), False, False
        self._opened = self._reviewed = self._next_review = slot.tti
        self._offered_rbs, self._all_rbs, self._flows = 0.0, 0, 0
        self._repeated = self._spare = self.tightness = 0.0
        self._counted: Mask | None = None
        # What one RB can carry at most. A snapshot's rates may come from no table.
        self._top_bits = math.inf if np.isnan(slot.snr_db).any() else 0.0

    def update(self, accounts: Records, slot: Slot, rates: Callable[[Slot], Array]) -> None:
        """Call it in every TTI. `rates` gives what each flow gets for an RB's worth of resources."""
        flows, rbs = slot.rate_bps.shape
        # The engine makes a new array only when some flow comes or goes.
        news = slot.counted is not self._counted and _any_news(accounts, slot.present, slot.counted)
        self._counted = slot.counted
        if slot.tti >= self._next_review or flows != self._flows or news:
            self._review(accounts, slot, rates(slot))
            self._reviewed, self._offered_rbs, self._all_rbs, self._flows = slot.tti, 0.0, 0, flows
        if self._has_windows:
            follow_windows(accounts, slot.due_bits, slot.delivered_bits, slot.backlog_bits, slot.tti, self._spare)
        self._offered_rbs += rbs * slot.power_budget
        self._all_rbs += rbs

    def _review(self, accounts: Records, slot: Slot, rate_bps: Array) -> None:
        tti, elapsed = slot.tti, max(slot.tti - self._reviewed, 1)
        if tti > self._opened:
            step = min(elapsed / min(tti - self._opened + 1, MEMORY_TTIS), 1.0)
            self.rbs += (self._offered_rbs / elapsed - self.rbs) * step
            self._repeated += (1 - self._offered_rbs / max(self._all_rbs, 1) - self._repeated) * step
        self._top_bits = max(self._top_bits, float(slot.mcs.bits[-1] * slot.mcs.width[0]) * most_layers(slot))
        self.has_deadlines = bool(np.isfinite(slot.delay_budget_s).any())
        self._has_windows = bool(np.isfinite(slot.window_s).any())
        copy_terms(accounts, slot)
        youngest, left = _call_roll(accounts, slot.present, slot.counted, tti)
        counts = slot.packets_on_time, slot.packets_late
        progress = Progress(slot.due_bits, slot.delivered_bits, slot.backlog_bits, *counts)
        _learn(accounts, rate_bps, progress, slot.present, tti, slot.tti_s, elapsed)
        _estimate_costs(accounts, progress, tti, left)
        order = np.argsort(accounts["rank"], kind="stable")
        rbs = self.rbs * (left - min(RESERVE_TTIS * self._repeated, left / 3))
        load = _admit(accounts, order, slot.min_satisfied, slot.backlog_bits, rbs, self._top_bits) / max(rbs, 1e-9)
        self._spare, self.tightness = max(TIGHT - load, 0.0), min(max(load - TIGHT, 0) / (1 - TIGHT), 1)
        # Often at first, while little is known, and at the end, when little can be mended.
        self._next_review = tti + max(min(youngest, left // 3), 1)


@kernel
def _any_news(accounts: Records, present: Mask, counted: Mask) -> bool:
    for flow, account in enumerate(accounts):
        if account.counted != counted[flow] or (present[flow] and not account.known):
            return True
    return False


@kernel
def _call_roll(accounts: Records, present: Mask, counted: Mask, tti: int) -> tuple[int, int]:
    """Returns the youngest flow's age, up to REVIEW_TTIS, and the time to plan for: until the last known end."""
    youngest, end = REVIEW_TTIS, 0.0
    for flow, account in enumerate(accounts):
        account.counted = counted[flow]
        if present[flow]:
            if not account.known:
                account.known, account.opened = True, tti
            youngest = min(youngest, int(tti - account.opened))
            end = max(end, account.stop if account.pace > 0 and account.stop < np.inf else 0.0)
    return youngest, int(end - tti) if end else HORIZON_TTIS


@fused_kernel
def _learn(
    accounts: Records, rate: Array, progress: Progress, present: Mask, tti: int, tti_s: float, elapsed: int
) -> None:
    top = 1e-9
    for flow, account in enumerate(accounts):
        if not present[flow]:
            continue
        account.band_bits = rate[flow].sum() * tti_s
        # A flow that needs little can take its best RBs; one that needs all gets its mean. The exponent fits Rayleigh.
        greed = min((account.pace / account.band_bits) ** 0.7, 1.0) if account.band_bits > 0 else 1.0
        promise = (1 - greed) * rate[flow].max() * tti_s + greed * account.band_bits / rate.shape[1]
        step = min(elapsed / min(tti - account.opened + 1, MEMORY_TTIS), 1.0)
        account.forecast += (promise - account.forecast) * step
        stray = math.log(account.forecast + 1) - account.usual
        slow = min(elapsed / min(tti - account.opened + 1, USUAL_TTIS), 1.0)
        account.usual += stray * slow
        account.swing = max(account.swing * math.exp(-elapsed / (2 * USUAL_TTIS)), abs(stray) * (1 - slow))
        due, delivered = progress.due[flow], progress.delivered[flow]
        # The counters restart after a warm-up, and then do not show what the RBs since the last review brought.
        if due >= account.due and delivered >= account.delivered:
            kept = math.exp(-elapsed / (MEMORY_TTIS if account.admitted else STALE_TTIS))
            account.seen_bits = account.seen_bits * kept + delivered - account.delivered
            account.seen_rbs = account.seen_rbs * kept + account.spent
        account.due, account.delivered, account.spent = due, delivered, 0.0
        experience = account.seen_bits + FORECAST_RBS * account.forecast
        account.efficiency = max(experience / (account.seen_rbs + FORECAST_RBS), 1e-9)
        account.share = min(account.pace / account.efficiency / rate.shape[1], 1.0)
        top = max(top, account.forecast)
    for account in accounts:
        account.base, account.merit = math.log(top / max(account.forecast, top / 100)), account.efficiency / top


@kernel
def _estimate_costs(accounts: Records, progress: Progress, tti: int, planned: int) -> None:
    """Over a flow's own time if its end is known, and otherwise over the time `planned`."""
    for flow, account in enumerate(accounts):
        if not account.counted:
            account.cost = account.rank = np.inf
            continue
        due, delivered, backlog = progress.due[flow], progress.delivered[flow], progress.backlog[flow]
        pace, owed, age = account.pace, due - delivered, tti - account.opened + 1
        # A video player asks for less when it is slowed, so its queue does not show its demand.
        if backlog < np.inf and due > 0 and not account.player:
            owed = min(max(owed, 0.0), backlog)
            if account.budget == np.inf:
                pace = min(pace, (delivered + backlog) / age)
        ahead = max(age, HORIZON_TTIS)
        if account.stop < np.inf:
            account.bits = max(owed + pace * max(account.stop - tti - 1, 0.0), 0.0)
        elif account.window < np.inf:
            lack = max(SAFE_LEAD - account.lead / account.window, 0.0)
            account.bits = (pace + account.pace * lack / REPAY_WINDOWS) * planned
        else:
            account.bits = (pace + max(owed, 0.0) / ahead) * planned
        account.cost = np.ceil(account.bits / account.efficiency - 1e-9)
        # Give up on a flow whose record could not be mended in the time that it is expected to stay.
        late = progress.late[flow] if account.budget < np.inf else 0.0
        packets = (progress.on_time[flow] + late + 1) * (1 + 2 * ahead / age)
        lost = late > (1 - account.on_time) * packets
        lost |= account.missed + account.doomed > (1 - account.windows_met) * (age + ahead)
        spoilt = backlog == np.inf and account.lead < -BAND * account.window
        account.rank = np.inf if lost else account.cost * (STEADY if account.admitted else SPOILT if spoilt else 1.0)


@kernel
def _admit(accounts: Records, order: Ints, quotas: Ints, backlog: Array, rbs: float, top_bits: float) -> float:
    """Admit flows, cheapest first, while their service lacks some and the time planned has `rbs` left for them.

    Then further flows with queues: carrying their traffic is throughput too. Returns the cost of all.
    """
    taken, chosen = np.zeros(len(quotas), np.int64), np.zeros(len(accounts), np.bool_)
    spent = bits = 0.0
    for extra in (False, True):
        for flow in order:
            account = accounts[flow]
            if extra:
                room = max(SPARE_LOAD * rbs - spent, TRIFLE * rbs)
                fits = backlog[flow] < np.inf and account.cost <= room
            else:
                spared = account.admitted and account.window < np.inf and account.cost > HEAVY * rbs
                fits = spent + account.cost * (GRACE if spared else 1.0) <= rbs
                fits &= taken[account.service] < quotas[account.service] and account.rank < np.inf
                # Where cost counts power too, flows that need little of it look cheaper than their RBs.
                fits &= bits + account.bits <= rbs * top_bits * (1 + 1e-9)
            if fits and not chosen[flow]:
                chosen[flow] = True
                taken[account.service] += 1
                spent, bits = spent + account.cost, bits + account.bits
    for flow, account in enumerate(accounts):
        if chosen[flow] and not account.admitted:
            account.integral = account.base
        account.admitted = chosen[flow]
    return spent
