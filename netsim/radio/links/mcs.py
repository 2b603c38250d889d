"""Modulation and coding schemes: the SNR that each needs, its rate and its error curve."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Records, from_db, frozen, to_db
from netsim.core.jit import kernel

# CQI 1 to 15: bits per symbol; mean and spread in dB of BLER = erfc((SNR - mean) / (spread √2)) / 2; EESM beta.
# The curves are fits to the AWGN results of the Vienna LTE link-level simulator (Mehlführer et al., 2009).
LTE_CURVES = np.array(
    [
        [0.1523, -7.769, 0.648, 5.01],
        [0.2344, -5.808, 0.513, 5.01],
        [0.3770, -3.716, 0.409, 0.84],
        [0.6016, -1.672, 0.332, 1.67],
        [0.8770, 0.405, 0.280, 1.61],
        [1.1758, 2.366, 0.263, 1.64],
        [1.4766, 4.396, 0.232, 3.87],
        [1.9141, 6.237, 0.222, 5.06],
        [2.4063, 8.297, 0.217, 6.40],
        [2.7305, 10.097, 0.212, 12.59],
        [3.3223, 12.031, 0.206, 17.59],
        [3.9023, 13.919, 0.201, 23.33],
        [4.5234, 15.639, 0.200, 29.45],
        [5.1152, 17.552, 0.210, 33.05],
        [5.5547, 19.548, 0.225, 35.41],
    ]
)
CQIS = len(LTE_CURVES)
# A CQI, for kernels: the least linear SNR, the bits of an RB, its error curve and its EESM beta.
LEVEL = np.dtype([(name, "f8") for name in ("snr", "bits", "mean_db", "spread_db", "beta")])


def _curves_256qam() -> Array:
    """TS 38.214 table 5.2.2.1-3: twelve LTE entries, then three at the top one's distance from Shannon."""
    efficiency, mean_db, spread_db, beta = LTE_CURVES[-1]
    higher = np.array([6.2266, 6.9141, 7.4063])
    factor = (2**higher - 1) / (2**efficiency - 1)
    added = np.column_stack([higher, mean_db + to_db(factor), np.full(3, spread_db), beta * factor])
    return np.vstack([LTE_CURVES[[0, 2, 4, *range(6, 15)]], added])


CURVES = {"64qam": LTE_CURVES, "256qam": _curves_256qam()}


@dataclass(frozen=True, eq=False)
class McsTable:
    """What a TTI can carry. Arrays are indexed by CQI, 0 being no transmission, except `width`."""

    snr: Array  # the least linear SNR of each CQI
    bits: Array  # per RB
    rate_bps: Array  # per RB
    curves: Array  # rows as those of LTE_CURVES
    width: Array  # the RBs in each schedulable group
    levels: Records  # of LEVEL

    @classmethod
    def build(cls, table: str, target_bler: float, symbols: float, tti_s: float, width: Array) -> "McsTable":
        """`symbols` counts the data symbols of one RB in one TTI."""
        curves = np.vstack([[0.0, -np.inf, 1.0, 1.0], CURVES[table]])
        efficiency, mean_db, spread_db, beta = curves.T
        snr = from_db(mean_db - spread_db * NormalDist().inv_cdf(target_bler))
        bits = np.floor(efficiency * symbols)
        rate_bps = np.round(bits / tti_s, 6)
        levels = np.array(list(zip(snr, bits, mean_db, spread_db, beta, strict=True)), LEVEL)
        return cls(*map(frozen, (snr, bits, rate_bps, curves, width, levels)))

    @cached_property
    def equal_power(self) -> Array:
        """Each group's share of the power when every RB has the same."""
        return frozen(self.width / self.width.sum())

    def cqi(self, snr: Array) -> Array:
        return np.searchsorted(self.snr[1:] * (1 - TOLERANCE), snr, side="right").astype(float)

    def rates(self, snr: Array) -> Array:
        """The rate of each UE × group at these linear SNRs."""
        return self.rb_rates(snr) if self.width[0] == 1 else self.rb_rates(snr) * self.width

    def rb_rates(self, snr: Array) -> Array:
        return staircase(snr, self.snr, 1 - TOLERANCE, self.rate_bps)


def staircase(values: Array, edges: Array, slack: float, heights: Array) -> Array:
    """For each value, the height of the highest CQI whose edge, times `slack`, it reaches."""
    _climb(values, edges, slack, heights, out := np.empty(values.shape))
    return out


@kernel
def _climb(values: Array, edges: Array, slack: float, heights: Array, out: Array) -> None:
    flat, found, least = values.reshape(-1), out.reshape(-1), edges * slack
    for i in range(flat.size):
        highest = 0.0
        for cqi in range(1, CQIS + 1):
            # Loaded whether or not it is chosen, so that the loop vectorises without gathers.
            height = heights[cqi]
            highest = height if flat[i] >= least[cqi] else highest
        found[i] = highest
