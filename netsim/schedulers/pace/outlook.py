"""Every TTI, on a link with late reports: what each RB is likely to bring. Time is in TTIs.

A block fails if the channel has fallen since it was reported. So an RB is worth more the further it is over its CQI's
threshold, and less where the next report looks like being lower. A *level* is a rate, as a share of the top CQI's.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Record, Records
from netsim.core.jit import kernel
from netsim.schedulers.slot import Slot, columns_of

# Of a flow on an RB group: its recent mean level; and at the last check, its level and how far that was over the mean.
TRACK = np.dtype([("mean", "f8"), ("level", "f8"), ("trend", "f8")])
# Trends are scored over this time.
SCORE_TTIS = 500.0
# Coarse reports flicker, which makes trends seem to persist so much less than they do.
FLICKER = 0.3
# A failed block costs more than the fall that failed it, so a fall counts up to this many times.
CAUTION = 2.0
# The least share of its rate that an RB is worth. It is then still sold if nobody else wants it.
LEAST = 0.1


class Ladder(NamedTuple):
    """By CQI."""

    snr: Array
    rate_bps: Array


def worth_bps(accounts: Records, slot: Slot, owner: object) -> Array:
    """Flow × RB. Call it in every TTI."""
    if not slot.report_age_s or slot.snr.shape != slot.rate_bps.shape:
        return slot.rate_bps
    (columns, groups), ladder = columns_of(slot), Ladder(slot.mcs.snr, slot.mcs.rate_bps)
    tracks, age = slot.memory("tracks", np.zeros(groups, TRACK), owner=owner), max(slot.report_age_s / slot.tti_s, 2.0)
    return _forecast(accounts, tracks, columns, slot.rate_bps, slot.snr, ladder, age, slot.tti)


@kernel
def _forecast(
    accounts: Records, tracks: Records, columns: Ints, rate: Array, snr: Array, ladder: Ladder, age: float, tti: int
) -> Array:
    """Each flow's trends are checked against what followed them, once in the `age` of a report."""
    worth = np.zeros(rate.shape)
    for flow, account in enumerate(accounts):
        lean, last_snr, granted, level = _lean(account), -1.0, 1.0, 1.0
        account.fragile, check = lean < 0, tti - account.checked > age - 1
        if check:
            kept, account.checked = math.exp((account.checked - tti) / SCORE_TTIS), tti
            account.foretold, account.borne_out = account.foretold * kept, account.borne_out * kept
        for rb, column in enumerate(columns):
            track = tracks[flow, column]
            if rate[flow, rb] == 0:
                track.trend = 0.0 if check else track.trend
                continue
            # The RBs of a sub-band share a report.
            if snr[flow, rb] != last_snr:
                last_snr = snr[flow, rb]
                granted, level = _levels(last_snr, ladder)
            trend = level - track.mean if track.mean else 0.0
            track.mean = level - trend * (1 - 1 / age)
            if check:
                account.foretold += track.trend**2
                account.borne_out += track.trend * (level - track.level)
                track.level, track.trend = level, trend
            # A rise brings nothing, since the MCS goes by the report.
            worth[flow, rb] = rate[flow, rb] * max((level + min(lean * trend, 0.0)) / granted, LEAST)
    return worth


@kernel
def _lean(account: Record) -> float:
    """What a trend counts for: at walking pace a fall goes on, and in a car a rise is soon undone."""
    persistence = account.borne_out / (account.foretold + 1e-12)
    return min(max(CAUTION * (persistence + FLICKER), -1.0), CAUTION)


@kernel
def _levels(snr: float, ladder: Ladder) -> tuple[float, float]:
    """That of the CQI that this SNR is granted, and the same if CQIs had no steps."""
    top = cqi = len(ladder.snr) - 1
    while cqi > 1 and snr < ladder.snr[cqi] * (1 - TOLERANCE):
        cqi -= 1
    granted = ladder.rate_bps[cqi] / ladder.rate_bps[top]
    if cqi == top or snr <= ladder.snr[cqi]:
        return granted, granted
    part = (snr - ladder.snr[cqi]) / (ladder.snr[cqi + 1] - ladder.snr[cqi])
    return granted, granted + part * (ladder.rate_bps[cqi + 1] / ladder.rate_bps[top] - granted)
