"""Every TTI: what a bit is worth to each flow. Time is in TTIs."""

import math

import numpy as np

from netsim.core.arrays import Array, Record, Records
from netsim.core.jit import kernel
from netsim.schedulers.pace.windows import BAND

# No log price passes HIGHEST, and its slow part stays within WINDUP of the flow's base.
HIGHEST = 50.0
WINDUP = 2.0

# With a known end. For each TTI that a flow is behind, its log price rises by GAIN, and by URGENCY over the TTIs left.
GAIN = 0.0006
URGENCY = 0.25
# The slow part's time, in a span up to SPAN_TTIS. In a longer one it grows as the square, which lets a flow lag for the
# same share of its span, and so sit out slow troughs.
INTEGRAL_TTIS = 100.0
SPAN_TTIS = 1000.0
# Flows aim to finish this early, which leaves time for stragglers and failed blocks. Then LATENESS bids them up.
LEAD_TTIS = 30.0
LATENESS = 0.5
# A flow that takes much of the cell cannot catch up fast. Times its share, these stiffen its gain and add to its lead.
HEAVY_GAIN = 25.0
HEAVY_LEAD = 0.3
# In a full cell nothing can be spared, and these flows bid so much more.
PRESSURE = 0.5

# With a window. A lead counts in bands: the share of a window's bits that may be missing from it.
# All such flows share this highest log price. So when a cell cannot hold them, the weak fall behind, not the strong.
CEILING = 6.0
# Bits sent ahead are lost to the best UEs, so in a band longer than this the aim and the danger shrink.
LONG_TTIS = 100.0
INTEGRAL_BANDS = 6.0

# A queue with a window.
AIM = 0.7
WINDOW_GAIN = 0.5
# Under this lead the log price rises by STEEP more for each band.
DANGER = 0.4
STEEP = 5.0
# A costly flow is a weak one, which a fade can silence for longer than the band. So it is served faster than its pace,
# by its share of the cell but at most by this. An ample window needs no margin.
MARGIN = 0.04

# A full buffer with a window. Under its danger mark the log price rises by BARRIER for each band, and over it by DRIFT.
BARRIER = 15.0
DRIFT = 0.4
# The least time of the slow part.
SETTLE_TTIS = 1000.0
# That mark, and how far above it the aim lies. A fade can silence a weak flow, so both grow with its share.
MARK = 0.25
WEAK_MARK = 5.0
ROOM = 0.43
WEAK_ROOM = 6.0
WEAKEST = 0.1
# In an ample window it aims so much higher, at half the drift: a price that holds still wastes fewer good fades.
AMPLE_ROOM = 0.7
# In a brief window it keeps so much more slack, for a fade just before one closes.
CLOSING = 0.25
# In a long window the threat is a slow trough. A flow whose rate swings by more than CALM keeps up to this reserve.
# An ample window is reserve enough.
RESERVE = 1.2
CALM = 0.17
# The most that a flow buys ahead: so much in a brief or an ample window, and down to one band between.
MOST_LEAD = 5.0
# In a band shorter than this a few RBs move the lead so far that the barrier would deal them out in turn.
SHORT_TTIS = 25.0
# A flow that is so far behind, and that the whole band would not keep up, waits for better RBs.
# In an ample window that takes a band more.
SUNK_TTIS = 40.0
SUNK_CEILING = 2.0
# A fragile flow's bursts would wind its outer loop down, and only service winds that up again. So it is never sunk,
# and its drift is so many times steeper and its barrier as many gentler.
EVEN = 4.0

# A log price, how fast that falls for each TTI's worth of bits granted, and the bits wanted.
Asking = tuple[float, float, float]


@kernel
def price_rates(accounts: Records, due: Array, delivered: Array, backlog: Array, tti: int, tightness: float) -> None:
    """An admitted flow's price rises with its deficit. All others stay at the floor."""
    for flow, account in enumerate(accounts):
        full, owed = backlog[flow] == np.inf, due[flow] - delivered[flow]
        # Among flows at the floor, ties go to the one furthest from its due. Windows bank no bits, so there they go
        # first to the one whose RBs bring most: at the top CQI, it loses the fewest blocks.
        need = (due[flow] + 1e3) / (due[flow] + delivered[flow] + 1e3)
        tie = 1 + 1e-3 * (account.merit + 0.01 * need if full and account.window < np.inf else need)
        account.price = account.floor = account.fair * tie
        account.slope = account.wanted = account.margin = 0.0
        if not (account.admitted and account.pace > 0 and backlog[flow] > 0):
            continue
        if account.window < np.inf and full:
            level, gain, wanted = _by_slack(account, tti, tightness)
        elif account.window < np.inf:
            level, gain, wanted = _by_lead(account, backlog[flow], tightness)
        elif account.stop < np.inf:
            level, gain, wanted = _by_end(account, full, owed, tti)
            level += PRESSURE * tightness
        else:
            level, gain, wanted = account.base + GAIN * (owed / account.pace + LEAD_TTIS), GAIN, np.inf
        if wanted > 0:
            account.price = max(tie * math.exp(min(max(level, 0.0), HIGHEST)), account.floor)
            account.slope, account.wanted = gain / account.pace, wanted


@kernel
def _by_end(account: Record, full: bool, owed: float, tti: int) -> Asking:
    """For a flow that is judged by its mean alone, and whose end is known: the timespan problem."""
    left, span = max(account.stop - tti - 1, 0.0), account.stop - account.opened
    steady = GAIN * (1 + HEAVY_GAIN * account.share)
    gain, wanted = steady + URGENCY / (left + 1), owed + account.pace * left
    if full and wanted > 0:
        lead = (LEAD_TTIS + HEAVY_LEAD * account.share * span) * (tti + 1 - account.opened) / span
        behind = owed / account.pace + min(lead, left)
        level = _integrated(account, steady * behind / (INTEGRAL_TTIS * max(span / SPAN_TTIS, 1.0) ** 2))
        gain *= _weakness(account)
    else:
        level, behind = account.base, owed / account.pace + min(LEAD_TTIS, left)
    return level + gain * behind + LATENESS * max(LEAD_TTIS - left, 0.0) / (left + 1), gain, wanted


@kernel
def _by_slack(account: Record, tti: int, tightness: float) -> Asking:
    """For a full buffer with a window. Between its danger mark and the most lead, it waits for good fades."""
    band = BAND * account.window
    haste, lead = min(LONG_TTIS / band, 1), account.lead / band
    # A flow starts with no lead, and has its first window to gain one.
    scale = haste * min((tti - account.first + 1) / account.window, 1)
    # Fast fades matter in a brief window, and can be guarded against in a cell with room.
    guard = account.brevity * (1 - tightness) * min(account.swing / CALM, 1)
    weak = min(account.share, WEAKEST) * guard
    reserve = RESERVE * (1 - account.brevity) * min(max(account.swing / CALM - 1, 0), 1) * (1 - account.leisure)
    danger = (MARK + WEAK_MARK * weak + reserve) * scale
    aim = danger + (ROOM + WEAK_ROOM * weak + AMPLE_ROOM * account.leisure) * scale
    even = EVEN if account.fragile else 1.0
    gain = DRIFT * even * _weakness(account) / (1 + account.leisure)
    level = _integrated(account, gain * max(aim - lead, -MOST_LEAD) / max(INTEGRAL_BANDS * band, SETTLE_TTIS))
    level += gain * (aim - lead)
    # A missed window cannot be made up for, but a mean that falls short can.
    steep, short = BARRIER / even / haste, danger + CLOSING * guard - account.slack / band
    gentle = steep * min(band / SHORT_TTIS, 1) ** 2
    if gentle * (danger - lead) > steep * short:
        steep, short = gentle, danger - lead
    if short > 0:
        level, gain = level + steep * short, gain + steep
    far = account.lead < -SUNK_TTIS - band * account.leisure
    sunk = far and account.band_bits < account.pace and not account.fragile
    wanted = (max(MOST_LEAD * max(account.brevity, account.leisure), 1) * band - account.lead) * account.pace
    return min(level, SUNK_CEILING if sunk else CEILING), gain / band, wanted


@kernel
def _by_lead(account: Record, backlog: float, tightness: float) -> Asking:
    """For a queue with a window. Hold the lead above zero, and under the band that a window may lose."""
    band = BAND * account.window
    haste = min(LONG_TTIS / band, 1)
    if backlog > band * account.pace:
        account.margin = min(account.share, MARGIN) * (1 - tightness) * (1 - account.leisure)
    # In a short band, some of the margin goes on waiting for better fades. In a long one the threat is a slow trough,
    # which the flow must enter with all the lead that it can have.
    patience = account.margin / BAND * min(max(1.5 - 2 * band / LONG_TTIS, -0.5), 0.5)
    aim, danger = (AIM - patience) * haste, (DANGER - patience) * haste
    gain = WINDOW_GAIN * _weakness(account) * (1 + HEAVY_GAIN * account.share * haste**2)
    # A queue cannot be served ahead of its packets, so no more lead is asked of it than they allow.
    lead = max(account.lead / band, aim - backlog / account.pace / band)
    if lead > account.lead / band:
        slow = account.base
    else:
        slow = _integrated(account, gain * (aim - lead) / max(INTEGRAL_BANDS * band, 300.0))
    level = slow + gain * (aim - lead)
    if lead < danger:
        level, gain = level + STEEP / haste * (danger - lead), gain + STEEP / haste
    return min(level, CEILING), gain / band, (band - account.lead) * account.pace


@kernel
def _integrated(account: Record, step: float) -> float:
    account.integral = min(max(account.integral + step, 0.0), account.base + WINDUP)
    return account.integral


@kernel
def _weakness(account: Record) -> float:
    """A strong flow wins many RBs for a small rise in price, and a weak one few."""
    return min(0.25 + 0.75 * account.base, 1.5)


@kernel
def share_fairly(accounts: Records, average_bps: Array, backlog: Array, fairness: float) -> None:
    """Floors by α-fairness, scaled so that the highest bid at a floor is what it would be without."""
    top, highest = 1e-9, -np.inf
    for flow, account in enumerate(accounts):
        account.fair = -fairness * math.log(average_bps[flow] + 1)
        if backlog[flow] > 0 and account.forecast > 0:
            top, highest = max(top, account.forecast), max(highest, account.fair + math.log(account.forecast))
    for account in accounts:
        account.fair = math.exp(min(max(account.fair + math.log(top) - highest, -600.0), 600.0)) if top > 1e-9 else 1.0
