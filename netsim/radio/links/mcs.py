"""Modulation and coding schemes: the SNR that each needs, its rate and its error curve."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Record, Records, from_db, frozen, to_db
from netsim.core.jit import inner_kernel, kernel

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
CQI_NUMBERS = frozen(np.arange(CQIS + 1.0))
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
    """What an RB needs and holds at each CQI. All arrays but `width` are indexed by CQI; 0 sends nothing."""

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

    @cached_property
    def thresholds(self) -> Array:
        """`snr`, lowered by a hair so that an SNR at a threshold reaches it despite rounding."""
        return frozen(self.snr * (1 - TOLERANCE))

    def cqi(self, snr: Array) -> Array:
        """The highest CQI that each linear SNR reaches."""
        return look_up(np.array(snr, float, order="C"), self.thresholds, CQI_NUMBERS)[()]

    def rates(self, snr: Array) -> Array:
        """The rate of each UE × group at these linear SNRs."""
        return self.rb_rates(snr) if self.width[0] == 1 else self.rb_rates(snr) * self.width

    def rb_rates(self, snr: Array) -> Array:
        """The rate of one RB at these linear SNRs."""
        return look_up(snr, self.thresholds, self.rate_bps)


def target_margins(table: str, link_target: float, targets: Array) -> Array:
    """The factor on each UE's SINR with which every CQI for `link_target` fails no more often than its own target."""
    quantile, spread_db = NormalDist().inv_cdf, CURVES[table][:, 2]
    values, which = np.unique(targets, return_inverse=True)
    return from_db([min(spread_db * (quantile(value) - quantile(link_target))) for value in values])[which]


@inner_kernel
def at_cqi(snr: float, thresholds: Array, values: Array) -> float:
    """SNR to CQI: the entry of `values` for the highest CQI whose threshold the SNR reaches, or else 0."""
    found = 0.0
    for cqi in range(1, CQIS + 1):
        # Loaded whether or not it is chosen, so that a loop over SNRs vectorises without gathers.
        value = values[cqi]
        found = value if snr >= thresholds[cqi] else found
    return found


def look_up(snr: Array, thresholds: Array, values: Array) -> Array:
    """`at_cqi` for each entry of a contiguous array."""
    look_up_into(out := np.empty(snr.shape), snr, thresholds, values)
    return out


@kernel
def look_up_into(out: Array, snr: Array, thresholds: Array, values: Array) -> None:
    # The compiler knows that a copy does not overlap `out`, and so keeps it in registers.
    flat, found, own_thresholds = snr.reshape(-1), out.reshape(-1), thresholds.copy()
    for i in range(flat.size):
        found[i] = at_cqi(flat[i], own_thresholds, values)


@kernel
def block_error_rate(snr: float, level: Record) -> float:
    """The BLER of one CQI, a record of `LEVEL`, at a linear SNR on an AWGN channel.

    BLER = erfc((SNR in dB − mean) / (spread √2)) / 2
    """
    margin = (10 * math.log10(max(snr, 1e-30)) - level.mean_db) / level.spread_db
    return math.erfc(margin / math.sqrt(2)) / 2
