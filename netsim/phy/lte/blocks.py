"""Transport blocks: one MCS over all of a UE's new RBs, and one draw for whether it arrives."""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Record, Records
from netsim.core.jit import kernel
from netsim.mac.grants import Sent
from netsim.phy.base import Air
from netsim.phy.lte.csi import Believed
from netsim.phy.lte.harq import FREE, Harq, Reservation, Spectrum
from netsim.phy.outcome import Outcome
from netsim.schedulers.interface.allocation import IDLE

NEW = -1  # in the place of a HARQ process
# Neighbouring RBs of one sub-band that carry the same flow at the same power. `snr` is believed, at equal power.
# `before` is the run of the same block on the next lower RBs, or -1. One that is `changed` differs from the grant.
RUN = np.dtype(
    [(name, "u4") for name in ("cell", "first", "stop")]
    + [(name, "i4") for name in ("flow", "ue", "process", "before", "changed")]
    + [("power", "f8"), ("snr", "f8")]
)
# A transmission. Its runs are a chain that starts at `last`.
BLOCK = np.dtype([(name, "u4") for name in ("cell", "ue", "last", "cqi")] + [("process", "i4")])


class Packed(NamedTuple):
    """Room for a TTI's runs and blocks."""

    runs: Records
    blocks: Records
    cqi: Ints  # the grid's


@kernel
def pack(sent: Sent, believed: Believed, reserved: Reservation, harq: Harq, spectrum: Spectrum, room: Packed) -> int:
    """Lay the retransmissions on the grid, and make one block of each UE's new RBs. Returns how many there are."""
    runs = room.runs[: _find_runs(sent, believed, reserved.block, harq.processes, room.runs)]
    _share_power(runs, spectrum.rbs, spectrum.levels[1].snr)
    blocks = room.blocks[: _chain(runs, room.blocks)]
    for run in runs:
        for k in range(run.first, run.stop if run.changed else run.first):
            sent.flow[run.cell, k], sent.ue[run.cell, k], sent.power[run.cell, k] = run.flow, run.ue, run.power
    for block in blocks:
        if block.process == NEW:
            block.cqi = _best_cqi(runs, block.last, spectrum.levels)
        else:
            block.cqi = harq.processes[block.ue, block.process].cqi
    return len(blocks)


@kernel
def _find_runs(sent: Sent, believed: Believed, reserved: Ints, processes: Records, runs: Records) -> int:
    """Retransmissions have first call on RBs. Returns how many runs there are, in the order of cells and RBs."""
    count = 0
    for cell in range(len(sent.flow)):
        before = IDLE, FREE, 0.0, 0
        for k, group in enumerate(sent.group_of):
            here = sent.flow[cell, k], reserved[cell, group], sent.power[cell, k], believed.band_of[group]
            flow, code, power, band = here
            if flow != IDLE or code != FREE:
                if here != before:
                    run, count = runs[count], count + 1
                    if code == FREE:
                        run.ue, run.process, run.flow, run.power = sent.ue[cell, k], NEW, flow, power
                    else:
                        run.ue, run.process = divmod(code, processes.shape[1])
                        run.flow, run.power = processes[run.ue, run.process].flow, processes[run.ue, run.process].power
                    run.cell, run.first, run.changed = cell, k, code != FREE
                    run.snr = believed.report[run.ue, band] * believed.factor[run.ue]
                runs[count - 1].stop = k + 1
            before = here
    return count


@kernel
def _share_power(runs: Records, rbs: Array, least_snr: float) -> None:
    """Retransmissions have first call on power too. A new run that could then carry nothing is not sent."""
    again, fresh = np.zeros((2, len(rbs)))
    for run in runs:
        if run.process == NEW:
            fresh[run.cell] = _plus_power(fresh[run.cell], run)
        else:
            again[run.cell] = _plus_power(again[run.cell], run)
    for run in runs:
        left = rbs[run.cell] - again[run.cell]
        if run.process == NEW:
            if fresh[run.cell] > max(left, 0.0):
                run.power, run.changed = run.power * (max(left, 0.0) / fresh[run.cell]), True
            if run.snr * run.power < least_snr * (1 - TOLERANCE):
                run.flow, run.ue, run.power, run.changed = IDLE, IDLE, 0.0, True
        elif left < 0:
            run.power *= rbs[run.cell] / again[run.cell]


@kernel
def _plus_power(total: float, run: Record) -> float:
    """RB by RB, so that the last digit does not depend on where runs end."""
    for _ in range(run.first, run.stop):
        total += run.power
    return total


@kernel
def _chain(runs: Records, blocks: Records) -> int:
    """Gather the runs into blocks. Returns how many there are."""
    count = first = 0
    for r, run in enumerate(runs):
        if r and run.cell != runs[r - 1].cell:
            first = count
        if run.ue == IDLE:
            continue
        b = first
        while b < count and (blocks[b].ue != run.ue or blocks[b].process != run.process):
            b += 1
        if b == count:
            block, count = blocks[b], count + 1
            block.cell, block.ue, block.process, run.before = run.cell, run.ue, run.process, IDLE
        else:
            run.before = blocks[b].last
        blocks[b].last = r
    return count


@kernel
def _best_cqi(runs: Records, last: int, levels: Records) -> int:
    """The highest CQI whose effective SNR reaches its threshold; that lies between the least SNR and the mean."""
    least, total, size, r = np.inf, 0.0, 0, last
    while r != IDLE:
        run = runs[r]
        snr, rbs = run.snr * run.power, run.stop - run.first
        least, total, size, r = min(least, snr), total + snr * rbs, size + rbs, run.before
    for cqi in range(len(levels) - 1, 0, -1):
        needed, beta = levels[cqi].snr * (1 - TOLERANCE), levels[cqi].beta
        if least >= needed:
            return cqi
        if total >= needed * size:
            terms, r = 0.0, last
            while r != IDLE:
                run = runs[r]
                terms, r = terms + (run.stop - run.first) * math.exp((least - run.snr * run.power) / beta), run.before
            if least - beta * math.log(terms / size) >= needed:
                return cqi
    return 0


@kernel
def decode(
    packed: Packed, air: Air, levels: Records, harq: Harq, out: Outcome, rbs: Ints, count: int, tti: int
) -> bool:
    """Draw the fates of so many blocks, and keep the failed ones for another try. Each flow's `rbs` are added to.

    Returns whether any block now waits.
    """
    runs, values = packed.runs, np.empty(air.sinr.shape[1])
    out.bits.fill(0)
    for b, block in enumerate(packed.blocks[:count]):
        fate, level, u = out.fates[b], levels[block.cqi], block.ue
        fate.ue, fate.new, fate.process, fate.cqi = u, block.process == NEW, block.process, block.cqi
        r, size, spent, lead, least = block.last, 0, 0.0, IDLE, np.inf
        while r != IDLE:
            run = runs[r]
            for k in range(run.first, run.stop):
                values[size], size, spent = air.sinr[block.cell, k] * run.power, size + 1, spent + run.power
                least, packed.cqi[block.cell, k] = min(least, values[size - 1]), block.cqi
            rbs[run.flow] += run.stop - run.first
            out.bits[run.flow] += (run.stop - run.first) * level.bits * fate.new
            r, lead = run.before, run.flow
        # Chase combining. A new block has no process yet.
        kept = harq.processes[u, max(block.process, 0)]
        earlier, sent = (0.0, 0) if fate.new else (kept.sinr, kept.sent)
        draw, combined = air.draws[block.cell, runs[block.last].stop - 1], least + earlier
        # With every RB over its threshold a block fails less often than the target, so most draws need no curve.
        fate.received = combined >= level.snr and draw >= 1.001 * harq.target_bler
        if not fate.received:
            combined = effective_snr(values, size, level.beta) + earlier
            fate.received = draw >= _error_rate(combined, level)
        fate.ends = fate.received or sent + 1 >= harq.transmissions
        if fate.new and not fate.ends:
            fate.process = _take_process(harq, u)
            kept = harq.processes[u, fate.process]
            kept.cqi, kept.bits, kept.power, kept.flow = block.cqi, size * level.bits, spent / size, lead
        if not fate.ends:
            kept.sent, kept.due, kept.sinr = sent + 1, tti + harq.retry_ttis, combined
        elif not fate.new:
            kept.sent = 0
            harq.busy[u] -= 1
    return bool(harq.busy.sum())


@kernel
def _take_process(harq: Harq, ue: int) -> int:
    harq.busy[ue] += 1
    process = 0
    while harq.processes[ue, process].sent:
        process += 1
    return process


@kernel
def effective_snr(snr: Array, count: int, beta: float) -> float:
    """EESM of the first `count` values, taken from their least so that nothing underflows."""
    least, total = np.inf, 0.0
    for i in range(count):
        least = min(least, snr[i])
    for i in range(count):
        total += math.exp((least - snr[i]) / beta)
    return least - beta * math.log(total / count)


@kernel
def _error_rate(snr: float, level: Record) -> float:
    margin = (10 * math.log10(max(snr, 1e-30)) - level.mean_db) / level.spread_db
    return math.erfc(margin / math.sqrt(2)) / 2
