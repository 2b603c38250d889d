"""The NR link as the user states it, and what follows from that on a carrier."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, Ints, from_db, frozen, to_db
from netsim.core.errors import InputError
from netsim.core.values import Count, NonNegative, PositiveCount, Probability, Value
from netsim.radio.carrier import SUBCARRIERS, SYMBOLS, Carrier, group_widths, nr_overhead
from netsim.radio.links.mcs import CQIS, LEVEL, McsTable
from netsim.radio.links.settings import PracticalLink
from netsim.radio.nr.coding import GRID_DB, LOW_EFFICIENCY, TABLES, BlerTable, Coding, coding_of, cqi_coding

MOST_SYMBOLS = 156
# A CQI tells what a block of so many RBs would need.
REFERENCE_RBS = 8
LEAST_PILOTS = 10


@dataclass(frozen=True, kw_only=True)
class NRLink(Value):
    """5G NR: the blocks of TS 38.214, up to four layers to a UE, several UEs on an RB, late reports and HARQ.

    Examples:
        >>> presets.urban_macro(antennas=4).replace(link=NRLink(), ue_antennas=2)

    Args:
        target_bler: Of first transmissions.
        table: Your own MCSs and error rates. By default the standard's, as the carrier's `table` says.
        control_symbols: The OFDM symbols of each slot that hold control.
        pilot_res: The resource elements of an RB that hold demodulation pilots, in each slot.
        other_res: Those for all other signals, on average. A carrier's `overhead` is taken off besides,
            but "typical" only raises the sum of these three to NR's typical share.
        training_rbs: A UE learns its receive filter from the pilots of so many RBs. None knows the channel exactly.
        max_rank: The most layers to one UE. NR's Type II codebook allows 2, and its enhanced Type II 4.
        max_layers: The most layers on one RB, to all UEs together.
        cqi_period_s: The time between a UE's CSI reports.
        cqi_delay_s: The age of a report when it can first be used. Under TDD it also waits for an uplink slot.
        subband_rbs: The RBs that share a CQI and a precoder, rounded up to whole RB groups.
        report_beams: A precoder is reported as a mix of so many of the array's beams, in three bits of amplitude
            and three of phase, as with NR's Type II codebooks. None reports it exactly.
        beam_period_s: The time between a UE's choices of those beams. They depend on the directions of its paths,
            which change far more slowly than their mix in a sub-band. 0 chooses them for every report.
        interference_average_s: The time constant over which a UE averages interference for its reports.
        outer_step_db: OLLA's step: a NACK lowers the UE's SINR offset by so much.
        transmissions: The most times that a block is sent.
        ack_ttis: K1: from a block to its ACK or NACK, at least. Under TDD that waits for an uplink slot.
        prepare_ttis: From a NACK to the retransmission, at least.
        harq_processes: The most blocks of a UE that are not yet acknowledged as received.
    """

    target_bler: Probability = 0.1
    table: BlerTable | None = None
    control_symbols: Annotated[int, Field(ge=0, le=3)] = 1
    pilot_res: Count = 12
    other_res: Count = 0
    training_rbs: PositiveCount | None = None
    max_rank: Annotated[int, Field(ge=1, le=4)] = 4
    max_layers: Annotated[int, Field(ge=1, le=16)] = 12
    cqi_period_s: NonNegative = 0.005
    cqi_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.004
    subband_rbs: PositiveCount = 4
    report_beams: PositiveCount | None = 4
    beam_period_s: NonNegative = 0.04
    interference_average_s: NonNegative = 0.05
    outer_step_db: Annotated[float, Field(ge=0, le=10)] = 0.5
    transmissions: PositiveCount = 4
    ack_ttis: PositiveCount = 2
    prepare_ttis: PositiveCount = 2
    harq_processes: Annotated[int, Field(ge=1, le=64)] = 16

    def _check(self) -> None:
        if self.training_rbs and self.training_rbs * self.pilot_res < LEAST_PILOTS:
            raise InputError(f"NRLink: training_rbs × pilot_res is under {LEAST_PILOTS}. Raise either.")


def trained(sinr: Array, link: NRLink, antennas: int) -> Array:
    """What is left of MMSE's SINR when M antennas' filter is fitted to N pilots: its error grows by M / (N − M)."""
    if link.training_rbs is None:
        return sinr
    excess = antennas / (link.training_rbs * link.pilot_res - antennas)
    return sinr * sinr / (sinr * (1 + excess) + excess)


def data_symbols(link: NRLink, carrier: Carrier) -> list[float]:
    """Of one RB and layer, in each slot of the TDD pattern."""
    counts = []
    for kind in carrier.tdd:
        symbols = {"D": SYMBOLS, "S": carrier.special_symbols, "U": 0}[kind]
        left = SUBCARRIERS * (symbols - link.control_symbols) - link.pilot_res - link.other_res
        if symbols and left <= 0:
            raise InputError(
                f"NRLink: control and pilots leave nothing of a slot of {symbols} symbols. "
                "Lower control_symbols, pilot_res or other_res, or raise the carrier's special_symbols."
            )
        if carrier.overhead == "typical":
            # That share includes the control and the pilots, which must not count twice.
            count = min(left, MOST_SYMBOLS, SUBCARRIERS * symbols * (1 - nr_overhead(carrier)))
        else:
            count = min(left, MOST_SYMBOLS) * (1 - carrier.overhead)
        counts.append(float(count) if symbols else 0.0)
    return counts


def bands_of(link: NRLink | PracticalLink, carrier: Carrier) -> Ints:
    """Each RB group's sub-band."""
    return np.arange(len(group_widths(carrier))) // -(-link.subband_rbs // carrier.rb_group)


def coding_for(link: NRLink, carrier: Carrier) -> Coding:
    return coding_of(link.table or carrier.table)


def mcs_range(link: NRLink, carrier: Carrier, target_bler: float) -> tuple[int, int]:
    """A UE's first and last MCS in `coding_for`. A stricter target than the link's has the low-efficiency table."""
    if link.table is not None:
        return 0, len(link.table.code_rate) - 1
    usual = len(TABLES[carrier.table])
    return (usual, usual + len(LOW_EFFICIENCY) - 1) if target_bler < link.target_bler else (0, usual - 1)


@lru_cache(maxsize=16)
def cqi_tables(link: NRLink, carrier: Carrier) -> list[McsTable | None]:
    """For each slot of the TDD pattern; None in an uplink slot."""
    symbols = data_symbols(link, carrier)
    tables = {count: cqi_table(link, carrier, count, group_widths(carrier)) for count in set(symbols) if count}
    return [tables.get(count) for count in symbols]


def cqi_table(link: NRLink, carrier: Carrier, symbols: float, width: Array) -> McsTable:
    """For a slot with so many data symbols in an RB, and RB groups of these widths."""
    snr, mcs = cqi_thresholds(link, carrier), cqi_coding(link.table or carrier.table).mcs
    efficiency, beta = np.r_[0, mcs["order"] * mcs["rate"]], np.r_[1, mcs["beta"]]
    curves = np.column_stack([efficiency, to_db(snr), np.ones(len(snr)), beta])
    bits: Array = np.floor(efficiency * symbols)
    levels = np.array(list(zip(snr, bits, *curves.T[1:], strict=True)), LEVEL)
    return McsTable(*map(frozen, (snr, bits, np.round(bits / carrier.tti_s, 6), curves, width, levels)))


@lru_cache(maxsize=16)
def cqi_thresholds(link: NRLink, carrier: Carrier) -> Array:
    """The least linear SINR of each CQI from 0."""
    coding, symbols = cqi_coding(link.table or carrier.table), REFERENCE_RBS * max(data_symbols(link, carrier))
    needed_db = np.array([_needed_db(coding, m, symbols, link.target_bler) for m in range(CQIS)])
    return frozen(np.r_[0, np.maximum.accumulate(from_db(needed_db))])


def cqi_margins(link: NRLink, carrier: Carrier, targets: Array) -> Array:
    """The factor on each UE's SINR with which the link's CQIs give about the rates of its own BLER target."""
    values, which = np.unique(targets, return_inverse=True)
    own = [cqi_thresholds(link.replace(target_bler=float(value)), carrier)[1:] for value in values]
    return np.median(cqi_thresholds(link, carrier)[1:] / np.array(own), axis=1)[which]


def _needed_db(coding: Coding, mcs: int, symbols: float, target: float) -> float:
    from netsim.radio.nr.transport import block_bits, error_rates

    bits = block_bits(symbols, coding.mcs["order"][mcs], coding.mcs["rate"][mcs])
    works = error_rates(coding, np.full(len(GRID_DB), mcs), np.full(len(GRID_DB), bits), from_db(GRID_DB)) <= target
    return float(GRID_DB[works.argmax()] if works.any() else 2 * GRID_DB[-1])
