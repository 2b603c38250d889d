"""Transport blocks: one MCS over all of a UE's new RBs, and one draw for whether it arrives."""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import kernel
from netsim.engine.links.harq import BARRED
from netsim.schedulers.allocation import IDLE

# A transmission. Its RBs are a chain that starts at `last_rb`; `following` gives each RB's next, or -1.
BLOCK = np.dtype([(name, "i8") for name in ("cell", "ue", "process", "last_rb", "cqi")])
NEW = -1  # in the place of a HARQ process
Packed = tuple[Records, Ints]  # room for the blocks, and `following`
Sent = tuple[Ints, Ints, Array, Ints]  # a grid's flow, UE, power and CQI
# The believed SNR by sub-band × UE, each RB group's sub-band, and each RB's group.
Believed = tuple[Array, Ints, Ints]


@kernel
def effective_snr(snr: Array, count: int, beta: float) -> float:
    """EESM of the first `count` values, taken from their least so that nothing underflows."""
    least, total = np.inf, 0.0
    for i in range(count):
        least = min(least, snr[i])
    term = 1.0
    for i in range(count):
        # Believed SNRs repeat over a sub-band.
        if i == 0 or snr[i] != snr[i - 1]:
            term = math.exp((least - snr[i]) / beta) if snr[i] > least else 1.0
        total += term
    return least - beta * math.log(total / count)


@kernel
def best_cqi(snr: Array, count: int, levels: Records) -> int:
    """The highest CQI whose effective SNR reaches its threshold; that lies between the least SNR and the mean."""
    least, mean = np.inf, 0.0
    for i in range(count):
        least, mean = min(least, snr[i]), mean + snr[i]
    for cqi in range(len(levels) - 1, 0, -1):
        needed = levels[cqi].snr * (1 - TOLERANCE)
        if mean >= needed * count and (least >= needed or effective_snr(snr, count, levels[cqi].beta) >= needed):
            return cqi
    return 0


@kernel
def pack(sent: Sent, believed: Believed, reserved: Ints, harq: Records, levels: Records, packed: Packed) -> int:
    """Lay the retransmissions on the grid, and make one block of each UE's new RBs. Returns how many there are."""
    _, ue, power, cqi = sent
    blocks, following = packed
    snr, band_of, group_of = believed
    _make_room(sent, believed, reserved, harq, levels[1].snr)
    count = _chain(ue, reserved, group_of, harq.shape, packed)
    values = np.empty(len(group_of))
    for block in blocks[:count]:
        cell, k, size = block.cell, block.last_rb, 0
        while k != IDLE:
            values[size], size, k = snr[band_of[group_of[k]], block.ue] * power[cell, k], size + 1, following[cell, k]
        block.cqi = best_cqi(values, size, levels) if block.process == NEW else harq[block.ue, block.process].cqi
        k = block.last_rb
        while k != IDLE:
            cqi[cell, k], k = block.cqi, following[cell, k]
    return count


@kernel
def _make_room(sent: Sent, believed: Believed, reserved: Ints, harq: Records, least_snr: float) -> None:
    """Retransmissions have first call on RBs and on power. A new RB that could then carry nothing is not sent."""
    flow, ue, power, _ = sent
    snr, band_of, group_of = believed
    for cell in range(len(ue)):
        rbs, again, fresh = 0, 0.0, 0.0
        for k in range(len(group_of)):
            code = reserved[cell, group_of[k]]
            rbs += code != BARRED
            if code >= 0:
                u, process = divmod(code, harq.shape[1])
                flow[cell, k], ue[cell, k], power[cell, k] = harq[u, process].flow, u, harq[u, process].power
                again += power[cell, k]
            else:
                fresh += power[cell, k]
        scale = min(max(rbs - again, 0.0) / fresh, 1.0) if fresh else 1.0
        for k in range(len(group_of)):
            if reserved[cell, group_of[k]] < 0 and ue[cell, k] != IDLE:
                power[cell, k] *= scale
                if snr[band_of[group_of[k]], ue[cell, k]] * power[cell, k] < least_snr * (1 - TOLERANCE):
                    flow[cell, k], ue[cell, k], power[cell, k] = IDLE, IDLE, 0.0
            elif again > rbs:
                power[cell, k] *= rbs / again


@kernel
def _chain(ue: Ints, reserved: Ints, group_of: Ints, harq_shape: tuple[int, int], packed: Packed) -> int:
    """Gather the RBs into blocks."""
    ues, processes = harq_shape
    (blocks, following), count = packed, 0
    block_of = np.full((ues, processes + 1), IDLE, np.int32)  # a UE's new block has the last column
    for cell in range(len(ue)):
        for k in range(len(group_of)):
            u, code = ue[cell, k], reserved[cell, group_of[k]]
            if u == IDLE:
                continue
            process = NEW if code < 0 else code % processes
            if block_of[u, process] == IDLE:
                block, block_of[u, process], count = blocks[count], count, count + 1
                block.cell, block.ue, block.process, block.last_rb = cell, u, process, IDLE
            block = blocks[block_of[u, process]]
            following[cell, k], block.last_rb = block.last_rb, k
    return count


@kernel
def decode(
    packed: Packed,
    sent: Sent,
    air: tuple[Array, Array],
    levels: Records,
    processes: tuple[Records, Ints, int, int],
    out: tuple[Records, Array, Ints],
) -> None:
    """Draw each block's fate, and keep a failed one for another try.

    Args:
        packed: As `pack` left them.
        air: Cell × RB: the SINR at equal power, and a uniform draw.
        processes: Those of HARQ, how many each UE has in use, the TTI of a retry, and the most transmissions.
        out: A fate for each block; each flow's part of its UE's new block; and its count of RBs, to add to.
    """
    blocks, following = packed
    flow, _, power, _ = sent
    sinr, draws = air
    harq, busy, retry_tti, most = processes
    (fates, bits, rbs), values = out, np.empty(power.shape[1])
    bits.fill(0)
    for b, fate in enumerate(fates):
        block = blocks[b]
        cell, u, level = block.cell, block.ue, levels[block.cqi]
        fate.ue, fate.new, fate.process, fate.cqi = u, block.process == NEW, block.process, block.cqi
        k, size, spent, lead = block.last_rb, 0, 0.0, IDLE
        while k != IDLE:
            lead, values[size], spent = flow[cell, k], sinr[cell, k] * power[cell, k], spent + power[cell, k]
            rbs[lead] += 1
            bits[lead] += level.bits * fate.new
            size, k = size + 1, following[cell, k]
        # Chase combining.
        combined = effective_snr(values, size, level.beta) + (0.0 if fate.new else harq[u, block.process].sinr)
        margin = (10 * math.log10(max(combined, 1e-30)) - level.mean_db) / level.spread_db
        fate.received = draws[cell, block.last_rb] >= math.erfc(margin / math.sqrt(2)) / 2
        fate.ends = fate.received or (1 if fate.new else harq[u, block.process].sent + 1) >= most
        if fate.new and not fate.ends:
            fate.process = 0
            while harq[u, fate.process].sent:
                fate.process += 1
            kept = harq[u, fate.process]
            kept.cqi, kept.bits, kept.power, kept.flow = block.cqi, size * level.bits, spent / size, lead
            busy[u] += 1
        if not fate.ends:
            kept = harq[u, fate.process]
            kept.sent, kept.due, kept.sinr = kept.sent + 1, retry_tti, combined
        elif not fate.new:
            harq[u, fate.process].sent = 0
            busy[u] -= 1
