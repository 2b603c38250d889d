"""Modulation and coding: the tables of TS 38.214, or a user's own, with what is needed for their error rates."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from netsim.core.arrays import Array, Records, from_db, frozen, numbers
from netsim.core.errors import InputError
from netsim.core.values import Value
from netsim.radio.links.mcs import CQIS

# Bits a symbol, code rates × 1024, and the betas of EESM: tables 5.1.3.1-1 and -2.
_QPSK = 2, "120 157 193 251 308 379 449 526 602 679", "1.6 1.61 1.63 1.65 1.67 1.7 1.73 1.76 1.79 1.82"
_16QAM = 4, "340 378 434 490 553 616 658", "3.97 4.27 4.71 5.16 5.66 6.16 6.5"
_64QAM = (
    6,
    "438 466 517 567 616 666 719 772 822 873 910 948",
    "9.95 10.97 12.92 14.96 17.06 19.33 21.85 24.51 27.14 29.94 32.05 34.28",
)
_256QAM = 8, "682.5 711 754 797 841 885 916.5 948", "56.48 65 78.58 92.48 106.27 118.74 126.36 132.54"
MCS = np.dtype([("order", "f8"), ("rate", "f8"), ("beta", "f8")])
_ALL = np.array(
    [
        (order, float(rate) / 1024, float(beta))
        for order, rates, betas in (_QPSK, _16QAM, _64QAM, _256QAM)
        for rate, beta in zip(rates.split(), betas.split(), strict=True)
    ],
    MCS,
)
TABLES = {"64qam": _ALL[:29], "256qam": _ALL[[0, 2, 4, 6, 8, *range(11, 17), *range(18, 27), *range(29, 37)]]}
# Table 5.1.3.1-3, for low error rates. Its six lowest MCSs are in no other table, and take the lowest beta.
_LOWEST = np.array([(2, rate / 1024, 1.6) for rate in (30, 40, 50, 64, 78, 99)], MCS)
LOW_EFFICIENCY = np.concatenate([_LOWEST, _ALL[[*range(9), *range(10, 16), *range(17, 25)]]])
# CQIs 1 to 15 of tables 5.2.2.1-2 and -3. The first is more robust than any MCS, and the others are MCSs.
_CQI_1 = np.array([(2, 78 / 1024, 1.6)], MCS)
CQI_TABLES = {
    "64qam": np.concatenate([_CQI_1, TABLES["64qam"][[0, 2, 4, 6, 8, 11, 13, 15, *range(18, 29, 2)]]]),
    "256qam": np.concatenate([_CQI_1, TABLES["256qam"][1::2]]),
}

LOWEST_DB, STEP_DB, POINTS = -30.0, 0.1, 801
GRID_DB = LOWEST_DB + STEP_DB * np.arange(POINTS)
# What an LDPC decoder needs above the best code of its length: fitted to the BLER tables of Sionna.
DECODER_GAP_DB = 0.9


class Coding(NamedTuple):
    """Curves are MCS × `GRID_DB`.

    If `sized`, they are the mean and variance of the information in a symbol, in bits. Otherwise `mean` is the
    normal quantile of success, whatever the block's size.
    """

    mcs: Records
    mean: Array
    variance: Array
    sized: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class BlerTable(Value):
    """Your own MCSs and their error rates, for `NRLink(table=...)`. They hold for blocks of every size.

    Args:
        modulation_bits: Of a symbol, for each MCS. The MCSs are in the order of the SNR that they need.
        code_rate: Of each, from 0 to 1.
        snr_db: The SNRs, rising, at which the error rates are given.
        bler: MCS × SNR, on a channel without fading. Under the first SNR every block fails, and above the last
            the last value holds.
        beta: Of each MCS, for the exponential effective SINR. By default that of the NR MCS of like efficiency.
    """

    modulation_bits: Any
    code_rate: Any
    snr_db: Any
    bler: Any
    beta: Any = None

    def _check(self) -> None:
        ranges = {"modulation_bits": (1, 16), "code_rate": (1e-3, 1), "snr_db": (GRID_DB[0], GRID_DB[-1])}
        ranges |= {"bler": (0, 1)} | ({} if self.beta is None else {"beta": (1e-3, 1e6)})
        for name, (low, high) in ranges.items():
            self._set(name, numbers(f"BlerTable: {name}", getattr(self, name), low, high))
        count, points = self.code_rate.size, self.snr_db.size
        for name in ranges:
            shape = {"snr_db": (points,), "bler": (count, points)}.get(name, (count,))
            if getattr(self, name).shape != shape or not count:
                raise InputError(
                    f"BlerTable: {name} has shape {getattr(self, name).shape}; "
                    f"for {count} MCSs and {points} SNRs it needs {shape}."
                )
        if points < 2 or (np.diff(self.snr_db) <= 0).any():
            raise InputError(f"BlerTable: snr_db={self.snr_db.tolist()} should be two or more SNRs, rising.")
        if (self.bler[:, -1] >= self.bler[:, 0]).any() and (self.bler[:, -1] > 0.5).any():
            raise InputError("BlerTable: some MCS never works. Give error rates, not success rates, or more SNRs.")
        if (np.diff(self.bler.sum(axis=1)) < -1e-9).any():
            raise InputError("BlerTable: an MCS fails less often than the one before. List the most robust first.")


@cache
def coding_of(table: str | BlerTable) -> Coding:
    """The MCSs of a standard table are followed by those of `LOW_EFFICIENCY`."""
    if isinstance(table, str):
        return _standard_coding(np.concatenate([TABLES[table], LOW_EFFICIENCY]))
    from scipy.special import ndtri

    mcs = np.zeros(len(table.code_rate), MCS)
    mcs["order"], mcs["rate"] = table.modulation_bits, table.code_rate
    usual = np.sort(_ALL["order"] * _ALL["rate"]), _ALL["beta"]
    mcs["beta"] = np.interp(mcs["order"] * mcs["rate"], *usual) if table.beta is None else table.beta
    # Waterfalls are nearly straight lines in the normal quantile.
    quantile = -ndtri(np.clip(table.bler, 1e-12, 1 - 1e-12))
    mean = frozen(np.array([np.interp(GRID_DB + 1e-9, table.snr_db, row, left=-9) for row in quantile]))
    return Coding(mcs, mean, mean, False)


def cqi_coding(table: str | BlerTable) -> Coding:
    """What CQIs 1 to 15 stand for: the standard's table, or 15 of a user's MCSs, evenly spread."""
    if isinstance(table, str):
        return _standard_coding(CQI_TABLES[table])
    mcs, mean, variance, sized = coding_of(table)
    chosen = np.linspace(0, len(mcs) - 1, CQIS).round().astype(np.int64)
    return Coding(mcs[chosen], frozen(mean[chosen]), frozen(variance[chosen]), sized)


def _standard_coding(mcs: Records) -> Coding:
    mean, variance = np.array([information(int(order)) for order in mcs["order"]]).transpose(1, 0, 2).copy()
    return Coding(mcs, frozen(mean), frozen(variance), True)


@cache
def information(order: int, gap_db: float = DECODER_GAP_DB) -> Array:
    """The mean and the variance of the bit-wise information density of Gray QAM, at each of `GRID_DB` less the gap."""
    bits = order // 2
    level = np.arange(2**bits)
    points = (2 * level - level[-1]) / np.sqrt(np.mean((2 * level - level[-1]) ** 2))
    label = (level ^ level >> 1)[:, None] >> np.arange(bits) & 1
    noise = np.linspace(-6, 6, 49)
    weight = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum() / len(level)
    # SNR × sent × noise × candidate, for one of the two axes.
    apart = np.sqrt(from_db(GRID_DB[::2] - gap_db))[:, None, None, None] * (points[:, None, None] - points)
    likelihood = np.exp(-np.minimum((apart + noise[:, None]) ** 2 / 2, 600))
    agreeing = likelihood @ (label[:, None] == label).astype(float)
    density = np.log2(2 * agreeing / likelihood.sum(axis=3, keepdims=True)).sum(axis=3)
    mean = (density * weight).sum(axis=(1, 2))
    variance = ((density - mean[:, None, None]) ** 2 * weight).sum(axis=(1, 2))
    return np.array([np.interp(GRID_DB, GRID_DB[::2], 2 * curve) for curve in (mean, variance)])
