"""The rates of an uplink slot. They do not add over RBs: a block has one MCS, and its UE has limited power."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.radio.uplink.csi import UplinkCsi, estimate_blocks, power_scale
from netsim.radio.uplink.transport import BlockTable, bits_for, equalised_sinr
from netsim.schedulers.interface.allocation import IDLE, Allocation


class PuschRates(NamedTuple):
    """What an uplink slot knows beyond its rates on single RBs.

    Attributes:
        csi: Of all UEs.
        table: The blocks of this kind of slot.
        accepts_new: The UEs that can take a new block.
        contiguous: Whether a UE's RBs must be adjacent.
        max_layers: The most UEs on one RB.
        grant_tti: The TTI in which the slot is decided.
        rb: For each of the slot's columns, its RB on the carrier.
        reserved_ue: For each RB of the carrier, the UE whose retransmission or configured grant has it, or -1.
    """

    csi: UplinkCsi
    table: BlockTable
    accepts_new: Mask
    contiguous: bool
    max_layers: int
    grant_tti: int
    rb: Ints
    reserved_ue: Ints


def check_runs(allocation: Allocation, pusch: PuschRates, ue_id: Ints) -> None:
    """Refuse what no UE can send. The allocation's rows must have been checked."""
    if allocation.power is not None:
        raise InputError("an uplink Allocation has no power, since power control sets each UE's. Leave it out.")
    if pusch.contiguous and (ue := _ue_with_gap(np.atleast_2d(allocation.ue), ue_id, pusch.rb)) != IDLE:
        rbs = pusch.rb[np.isin(np.atleast_2d(allocation.ue), np.flatnonzero(ue_id == ue)).any(axis=0)].tolist()
        raise InputError(
            f"UE {ue} gets RBs {_as_runs(rbs)}, which have a gap. An uplink grant must be one contiguous run of RBs. "
            "Write the rule with @metric, which makes runs, or give the network Uplink(contiguous=False)."
        )


def _as_runs(rbs: list[int]) -> str:
    runs = np.split(np.sort(rbs), np.flatnonzero(np.diff(np.sort(rbs)) > 1) + 1)
    return ", ".join(f"{run[0]}" + f" to {run[-1]}" * (len(run) > 1) for run in runs[:3]) + ", ..." * (len(runs) > 3)


@kernel
def _ue_with_gap(rows: Ints, ue_id: Ints, rb: Ints) -> int:
    """The first UE whose RBs are not adjacent, or -1. Rows that the slot lacks are left to `check_allocation`."""
    ues = ue_id.max() + 1 if len(ue_id) else 0
    first, last, count, latest = np.full(ues, 2**62), np.full(ues, -1), np.zeros(ues, np.int64), np.full(ues, -1)
    for column in range(rows.shape[1]):
        for row in rows[:, column]:
            if 0 <= row < len(ue_id) and latest[ue_id[row]] != column:
                ue = ue_id[row]
                first[ue], last[ue] = min(first[ue], rb[column]), max(last[ue], rb[column])
                count[ue], latest[ue] = count[ue] + 1, column
    for ue in ue_id:
        if count[ue] and last[ue] - first[ue] >= count[ue]:
            return int(ue)
    return IDLE


@kernel
def served_bits(rows: Ints, may_join: bool, ue_id: Ints, present: Mask, pusch: PuschRates) -> Array:
    """Each row's part of its UE's block, for an allocation of stream × column."""
    owner, rbs_of_row = np.full((1, len(rows) + 1, len(pusch.reserved_ue)), IDLE), np.zeros(len(ue_id))
    for column, rb in enumerate(pusch.rb):
        if pusch.reserved_ue[rb] != IDLE and not may_join:
            continue
        for stream, row in enumerate(rows[:, column]):
            if row != IDLE and present[row] and pusch.accepts_new[ue_id[row]] and ue_id[row] not in owner[0, :, rb]:
                owner[0, stream + 1, rb] = ue_id[row]
                rbs_of_row[row] += 1
    # A new grant replaces its UE's configured one.
    has_grant = np.zeros(len(pusch.accepts_new), np.bool_)
    for row, ue in enumerate(ue_id):
        has_grant[ue] |= rbs_of_row[row] > 0
    for rb, ue in enumerate(pusch.reserved_ue):
        owner[0, 0, rb] = IDLE if ue == IDLE or has_grant[ue] else ue
    rbs, sinr, bits = np.empty(len(has_grant), np.int64), np.empty(len(has_grant)), np.zeros(len(ue_id))
    estimate_blocks(owner, pusch.csi, rbs, sinr)
    for row, ue in enumerate(ue_id):
        if rbs_of_row[row]:
            bits[row] = bits_for(pusch.table, ue, rbs[ue], sinr[ue]) * rbs_of_row[row] / rbs[ue]
    return bits


@kernel
def run_bits(ues: Ints, pusch: PuschRates) -> Array:
    """UE × first column × last column: the bits of every run. It is zero for one that cannot be granted."""
    columns, csi = len(pusch.rb), pusch.csi
    bits, errors = np.zeros((len(ues), columns, columns), np.int32), np.zeros(columns + 1)
    # For each column, the most adjacent free RBs that start with it.
    room = np.zeros(columns + 1, np.int64)
    for column in range(columns - 1, -1, -1):
        goes_on = column + 1 < columns and pusch.rb[column + 1] == pusch.rb[column] + 1
        room[column] = 1 + room[column + 1] * goes_on if pusch.reserved_ue[pusch.rb[column]] == IDLE else 0
    for place, ue in enumerate(ues):
        scale = 0.0
        for rbs in range(1, room.max() + 1 if pusch.accepts_new[ue] else 0):
            if scale != power_scale(csi, ue, rbs):
                scale = power_scale(csi, ue, rbs)
                for column, rb in enumerate(pusch.rb):
                    errors[column + 1] = errors[column] + 1 / (1 + csi.sinr[ue, rb] * scale)
            for first in range(columns - rbs + 1):
                if rbs <= room[first]:
                    sinr = equalised_sinr(errors[first + rbs] - errors[first], rbs)
                    bits[place, first, first + rbs - 1] = bits_for(pusch.table, ue, rbs, sinr)
    return bits


@kernel
def useful_rbs(ue_id: Ints, backlog_bits: Array, pusch: PuschRates) -> Ints:
    """For each row, at its mean SINR: the fewest RBs that empty its queue, or else those that carry most."""
    useful = np.zeros(len(ue_id), np.int64)
    for row, ue in enumerate(ue_id):
        errors = most_bits = 0.0
        for rb in pusch.rb:
            errors += 1 / (1 + pusch.csi.sinr[ue, rb])
        mean_sinr = equalised_sinr(errors, len(pusch.rb))
        for rbs in range(1, len(pusch.rb) + 1):
            if most_bits >= backlog_bits[row]:
                break
            bits = bits_for(pusch.table, ue, rbs, mean_sinr * power_scale(pusch.csi, ue, rbs))
            if bits > most_bits:
                useful[row], most_bits = rbs, bits
    # A UE that is too weak on average may still be served on its best RB.
    return np.maximum(useful, 1)
