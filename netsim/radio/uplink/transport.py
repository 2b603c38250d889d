"""Uplink transport blocks: for each width and MCS, the size of a block and the SINR that it needs.

A block is sent with DFT-s-OFDM, which is LTE's SC-FDMA, so it has one MCS and one layer.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, frozen
from netsim.core.jit import inner_kernel, kernel
from netsim.radio.carrier import Carrier
from netsim.radio.links.mcs import CQIS, McsTable
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.nr.coding import GRID_DB, Coding
from netsim.radio.nr.settings import NRLink, coding_for, cqi_table, mcs_range
from netsim.radio.nr.transport import SMALL_SIZES, block_bits, block_errors

Link = IdealLink | PracticalLink | NRLink
# TS 38.214's table 6.1.4.1-1, for DFT-s-OFDM, is its table 5.1.3.1-1 without this MCS.
NOT_WITH_DFT = 17
# Halvings in the search for a threshold, which leave under 0.001 dB.
BISECTIONS = 17


class BlockTable(NamedTuple):
    """The blocks of one kind of slot. Level 0 sends nothing, and the others are the MCSs from the most robust up.

    Attributes:
        sinr: BLER target × RBs × level: the least linear effective SINR. It never falls from level to level.
        bits: The same for the transport block size (TBS).
        mcs: BLER target × level: its CQI on the LTE links, and its place in the link's `Coding` on `NRLink`.
        target_of_ue: Each UE's place on the first axis.
    """

    sinr: Array
    bits: Array
    mcs: Ints
    target_of_ue: Ints


def block_table(link: Link, carrier: Carrier, res: float, target_bler: Array) -> BlockTable:
    """For a slot with `res` data REs in an RB. `target_bler` has each UE's."""
    targets, target_of_ue = np.unique(target_bler, return_inverse=True)
    return BlockTable(*_tables(link, carrier, res, tuple(targets.tolist()) or (link.target_bler,)), target_of_ue)


@lru_cache(maxsize=16)
def per_rb_table(link: Link, carrier: Carrier, res: float) -> McsTable:
    """The CQI table from which a slot's rates on single RBs come."""
    width = np.ones(carrier.rbs)
    if isinstance(link, NRLink):
        return cqi_table(link, carrier, res, width)
    return McsTable.build(carrier.table, link.target_bler, res, carrier.tti_s, width)


@lru_cache(maxsize=16)
def _tables(link: Link, carrier: Carrier, res: float, targets: tuple[float, ...]) -> tuple[Array, Array, Ints]:
    each = [_table_for(link, carrier, res, target) for target in targets]
    shape = len(targets), carrier.rbs + 1, max(len(mcs) for _, _, mcs in each)
    sinr, bits, mcs = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape[::2], np.int64)
    for place, (own_sinr, own_bits, own_mcs) in enumerate(each):
        levels = len(own_mcs)
        sinr[place, :, :levels], bits[place, :, :levels], mcs[place, :levels] = own_sinr, own_bits, own_mcs
    # An MCS that needs more than a higher one is never chosen.
    sinr = np.minimum.accumulate(sinr[..., ::-1], axis=2)[..., ::-1].copy()
    return frozen(sinr), frozen(bits), frozen(mcs)


def _table_for(link: Link, carrier: Carrier, res: float, target: float) -> tuple[Array, Array, Ints]:
    rbs = np.arange(carrier.rbs + 1)[:, None]
    if not isinstance(link, NRLink):
        table = McsTable.build(carrier.table, target, res, carrier.tti_s, np.ones(1))
        return np.tile(table.thresholds, (len(rbs), 1)), rbs * table.bits, np.arange(CQIS + 1)
    first, last = mcs_range(link, carrier, target)
    mcs = np.arange(first, last + 1)
    if first == 0 and link.table is None and carrier.table == "64qam":
        mcs = np.delete(mcs, NOT_WITH_DFT)
    return *_nr_blocks(coding_for(link, carrier), mcs, res, carrier.rbs, target), np.r_[first, mcs]


@kernel
def _nr_blocks(coding: Coding, mcs: Ints, res: float, most_rbs: int, target: float) -> tuple[Array, Array]:
    """RBs × level: the least SINR at which a block fails no more often than `target`, and its bits."""
    sinr, bits = np.full((most_rbs + 1, len(mcs) + 1), np.inf), np.zeros((most_rbs + 1, len(mcs) + 1))
    sinr[:, 0] = 0
    for rbs in range(1, most_rbs + 1):
        for place, index in enumerate(mcs):
            order, rate = coding.mcs[index].order, coding.mcs[index].rate
            size, low_db, high_db = float(block_bits(rbs * res, order, rate)), GRID_DB[0], GRID_DB[-1]
            # The smallest block would not fit at this code rate.
            if rbs * res * order * rate < SMALL_SIZES[0] or block_errors(coding, index, size, 1e30) > target:
                continue
            for _ in range(BISECTIONS):
                middle_db = (low_db + high_db) / 2
                works = block_errors(coding, index, size, 10 ** (middle_db / 10)) <= target
                low_db, high_db = (low_db, middle_db) if works else (middle_db, high_db)
            sinr[rbs, place + 1], bits[rbs, place + 1] = 10 ** (high_db / 10) * (1 - TOLERANCE), size
    return sinr, bits


@inner_kernel
def level_for(table: BlockTable, ue: int, rbs: int, sinr: float) -> int:
    """Link adaptation: the highest level that this effective SINR allows on so many RBs."""
    target, low, high = table.target_of_ue[ue], 0, table.sinr.shape[2] - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if sinr >= table.sinr[target, rbs, middle] else (low, middle - 1)
    return low


@inner_kernel
def bits_for(table: BlockTable, ue: int, rbs: int, sinr: float) -> float:
    """The size of the block that `level_for` chooses."""
    return table.bits[table.target_of_ue[ue], rbs, level_for(table, ue, rbs, sinr)]


@inner_kernel
def equalised_sinr(errors: float, rbs: int) -> float:
    """The effective SINR of DFT-s-OFDM after MMSE equalisation (Myung and Goodman, 2008).

        SINR_eff = 1 / mean(1 / (1 + SINR_k)) − 1

    `errors` is the sum of 1 / (1 + SINR_k) over the block's RBs k.
    """
    return rbs / errors - 1
