"""Every TTI, on a link with late reports: what each RB is likely to bring. Time is in TTIs.

A block fails if the channel has fallen since it was reported. So an RB is worth more the further it is over its CQI's
threshold, and less where the next report looks like being lower. Where reports foretell nothing, they are taken as
they are. A *level* is a rate, as a share of the top CQI's.
"""

import math
from functools import cache

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Record, Records
from netsim.core.jit import kernel
from netsim.radio.links.mcs import CQIS
from netsim.schedulers.interface.slot import Slot, sub_bands

# Of a flow on a sub-band: its recent mean level; and at the last check, its level and how far that was over the mean.
TRACK = np.dtype([("mean", "f8"), ("level", "f8"), ("trend", "f8")])
# Trends are scored over this time.
SCORE_TTIS = 500.0
# Coarse reports flicker, which makes trends seem to persist so much less than they do.
FLICKER = 0.3
# A failed block costs more than the fall that failed it, so a fall counts up to this many times.
CAUTION = 2.0
# The least share of its rate that an RB is worth. It is then still sold if nobody else wants it.
LEAST = 0.1


def worth_bps(accounts: Records, slot: Slot, owner: object) -> Array:
    """Flow × RB. Call it in every TTI."""
    if not slot.report_age_s or slot.snr.shape != slot.rate_bps.shape:
        return slot.rate_bps
    (band_of, bands), age = sub_bands(slot), max(slot.report_age_s / slot.tti_s, 2.0)
    tracks = slot.memory("tracks", _blank(bands), owner=owner)
    return _forecast(accounts, tracks, band_of, slot.rate_bps, slot.snr, slot.mcs.levels, age, slot.tti)


@cache
def _blank(bands: int) -> Records:
    return np.zeros(bands, TRACK)


@kernel
def _forecast(
    accounts: Records, tracks: Records, band_of: Ints, rate: Array, snr: Array, cqis: Records, age: float, tti: int
) -> Array:
    """Each flow's trends are checked against what followed them, once in the `age` of a report."""
    worth = np.empty(rate.shape)
    for flow, account in enumerate(accounts):
        lean, band, share = _lean(account), -1, 0.0
        account.fragile, check = lean < 0, tti - account.checked > age - 1
        if check:
            kept, account.checked = math.exp((account.checked - tti) / SCORE_TTIS), tti
            account.foretold, account.borne_out = account.foretold * kept, account.borne_out * kept
        for rb in range(len(band_of)):
            if band_of[rb] != band and rate[flow, rb] > 0:
                band, track = band_of[rb], tracks[flow, band_of[rb]]
                granted, level = _levels(snr[flow, rb], cqis)
                trend = level - track.mean if track.mean else 0.0
                track.mean = level - trend * (1 - 1 / age)
                if check:
                    account.foretold += track.trend**2
                    account.borne_out += track.trend * (level - track.level)
                    track.level, track.trend = level, trend
                # A rise brings nothing, since the MCS goes by the report.
                share = 1.0 if account.fragile else max((level + min(lean * trend, 0.0)) / granted, LEAST)
            worth[flow, rb] = rate[flow, rb] * share
    return worth


@kernel
def _lean(account: Record) -> float:
    """What a trend counts for. At walking pace it goes on; in a car it is soon undone, and this is negative."""
    persistence = account.borne_out / (account.foretold + 1e-12)
    return CAUTION * min(persistence + FLICKER, 1.0)


@kernel
def _levels(snr: float, cqis: Records) -> tuple[float, float]:
    """That of the CQI that this SNR is granted, and the same if CQIs had no steps."""
    cqi, top_bits = 1, cqis[CQIS].bits
    for higher in range(2, CQIS + 1):
        cqi += snr >= cqis[higher].snr * (1 - TOLERANCE)
    own, above = cqis[cqi], cqis[min(cqi + 1, CQIS)]
    part = (snr - own.snr) / (above.snr - own.snr) if own.snr < snr < above.snr else 0.0
    return own.bits / top_bits, (own.bits + part * (above.bits - own.bits)) / top_bits
