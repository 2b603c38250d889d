"""Transport blocks: their size, their MCS and their error rate."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel
from netsim.radio.links.eesm import effective_sinr
from netsim.radio.nr.coding import LOWEST_DB, POINTS, STEP_DB, Coding

# TS 38.214 table 5.1.3.2-1.
SMALL_SIZES = np.r_[
    24:193:8, 208:385:16, 408:577:24, 608:769:32, 808, 848, 888, 928, 984, 1032, 1064, 1128:1353:32, 1416:1929:64,
    2024:2281:64, 2408:2857:64, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
]  # fmt: skip
LARGEST_SMALL = 3824
CRC_BITS = 24


@kernel
def block_bits(symbols: float, order: float, rate: float) -> int:
    """TS 38.214 section 5.1.3.2, for so many data symbols over all RBs and layers."""
    wanted = symbols * rate * order
    if wanted <= LARGEST_SMALL:
        step = 2 ** max(3, int(math.log2(max(wanted, 1))) - 6)
        return int(SMALL_SIZES[np.searchsorted(SMALL_SIZES, step * (wanted // step))])
    step = 2 ** (int(math.log2(wanted - CRC_BITS)) - 5)
    bits = max(3840, step * math.floor((wanted - CRC_BITS) / step + 0.5)) + CRC_BITS
    pieces = math.ceil(bits / 3816) if rate <= 0.25 else math.ceil(bits / 8424) if bits > 8448 else 1
    return int(8 * pieces * math.ceil(bits / (8 * pieces)) - CRC_BITS)


@kernel
def code_block_errors(coding: Coding, mcs: int, bits: float, sinr: float) -> float:
    """The share of code blocks of this size that fail, by the normal approximation of Polyanskiy et al. (2010)."""
    place = min(max((10 * math.log10(max(sinr, 1e-30)) - LOWEST_DB) / STEP_DB, 0.0), POINTS - 1.001)
    i, part = int(place), place % 1
    margin = coding.mean[mcs, i] * (1 - part) + coding.mean[mcs, i + 1] * part
    if coding.sized:
        variance = coding.variance[mcs, i] * (1 - part) + coding.variance[mcs, i + 1] * part
        symbols = bits / (coding.mcs[mcs].order * coding.mcs[mcs].rate)
        margin = (symbols * margin - bits + math.log2(symbols) / 2) / math.sqrt(symbols * variance + 1e-9)
    return math.erfc(margin / math.sqrt(2)) / 2


@kernel
def block_errors(coding: Coding, mcs: int, bits: float, sinr: float) -> float:
    """A transport block fails with any of its code blocks: TS 38.212 section 7.2."""
    rate, coded = coding.mcs[mcs].rate, bits + (CRC_BITS if bits > LARGEST_SMALL else 16)
    largest = 3840 if bits <= 292 or rate <= 0.25 or (bits <= LARGEST_SMALL and rate <= 0.67) else 8448
    if coded <= largest or not coding.sized:
        return code_block_errors(coding, mcs, coded, sinr)
    pieces = math.ceil(coded / (largest - CRC_BITS))
    return 1 - (1 - code_block_errors(coding, mcs, coded / pieces + CRC_BITS, sinr)) ** pieces


@kernel
def choose_mcs(coding: Coding, sinr: Array, symbols: Array, target: float, low: int, high: int) -> int:
    """The highest MCS from `low` to `high` at which a block fails no more often than `target`, or else `low`.

    `sinr` is part × point, and `symbols` has each part's data symbols.
    """
    all_symbols = symbols.sum()
    while low < high:
        mcs = (low + high + 1) // 2
        bits = float(block_bits(all_symbols, coding.mcs[mcs].order, coding.mcs[mcs].rate))
        works = block_errors(coding, mcs, bits, effective_sinr(sinr, symbols, coding.mcs[mcs].beta)) <= target
        low, high = (mcs, high) if works else (low, mcs - 1)
    return low


@kernel
def error_rates(coding: Coding, mcs: Ints, bits: Ints, sinr: Array) -> Array:
    rates = np.empty(len(mcs))
    for b in range(len(mcs)):
        rates[b] = block_errors(coding, mcs[b], float(bits[b]), sinr[b])
    return rates
