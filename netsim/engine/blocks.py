"""Transport blocks and HARQ. `snr` is what the base station believes, by UE × sub-band."""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import kernel
from netsim.engine.air import BLOCKS, ERRORS, RBS
from netsim.schedulers.allocation import IDLE

# A block waiting to be sent again; `sent` is 0 in a free process. `sinr` adds up over its transmissions.
PROCESS = np.dtype(
    [(name, "i8") for name in ("sent", "due", "cqi", "bits", "handle")] + [("sinr", "f8"), ("power", "f8")]
)
# Columns of a TTI's list of blocks. Its RBs are chained from FIRST_RB through `following`.
CELL, UE, FIRST_RB, PROCESS_INDEX, CQI = range(5)
NEW = -1
OFFSET_LIMIT_DB = 20.0


@kernel
def effective_snr(snr: Array, count: int, beta: float) -> float:
    """EESM of the first `count` values, taken from their least so that nothing underflows."""
    least, total = np.inf, 0.0
    for i in range(count):
        least = min(least, snr[i])
    for i in range(count):
        total += math.exp((least - snr[i]) / beta) if snr[i] > least else 1.0
    return least - beta * math.log(total / count)


@kernel
def best_cqi(snr: Array, count: int, threshold: Array, curves: Array) -> int:
    """The highest CQI whose effective SNR reaches its threshold; that lies between the least SNR and the mean."""
    least, mean = np.inf, 0.0
    for i in range(count):
        least, mean = min(least, snr[i]), mean + snr[i] / count
    for cqi in range(len(threshold) - 1, 0, -1):
        needed = threshold[cqi] * (1 - TOLERANCE)
        if mean >= needed and (least >= needed or effective_snr(snr, count, curves[cqi, 3]) >= needed):
            return cqi
    return 0


@kernel
def reserve(
    snr: Array,
    band_of: Ints,
    harq: Records,
    busy: Ints,
    first_row: Ints,
    tti: int,
    bits: Array,
    width: Array,
    budget: Array,
) -> Ints:
    """Give the blocks that are due, oldest first, their UEs' best groups.

    Returns cell × group: UE × processes + process, or -1.
    """
    cells, groups, processes, rbs = len(budget), len(width), harq.shape[1], width.sum()
    reserved, due = np.full((cells, groups), IDLE), np.empty(harq.size, np.int64)
    for cell in range(cells):
        count, free, budget[cell] = 0, rbs, 1.0
        for u in range(first_row[cell], first_row[cell + 1]):
            for p in range(processes if busy[u] else 0):
                if harq[u, p].sent and harq[u, p].due <= tti:
                    place = count
                    while place and harq[due[place - 1] // processes, due[place - 1] % processes].due > harq[u, p].due:
                        due[place] = due[place - 1]
                        place -= 1
                    due[place] = u * processes + p
                    count += 1
        for code in due[:count]:
            u = code // processes
            block = harq[u, code % processes]
            needed = math.ceil(block.bits / bits[block.cqi] - 1e-9)
            if needed > free or needed * block.power / rbs > budget[cell] + 1e-9:
                continue
            while needed > 0:
                best = IDLE
                for g in range(groups):
                    if reserved[cell, g] == IDLE and (best == IDLE or snr[u, band_of[g]] > snr[u, band_of[best]]):
                        best = g
                reserved[cell, best], needed, free = code, needed - int(width[best]), free - width[best]
                budget[cell] = max(budget[cell] - width[best] * block.power / rbs, 0.0)
    return reserved


@kernel
def pack(
    row: Ints,
    power: Array,
    cqi: Ints,
    snr: Array,
    band_of: Ints,
    group_of: Ints,
    reserved: Ints,
    harq: Records,
    threshold: Array,
    curves: Array,
) -> tuple[Ints, Ints]:
    """Lay the retransmissions on the grid, and make one block of each UE's new RBs. Returns them, and `following`."""
    (cells, rbs), processes = row.shape, harq.shape[1]
    blocks, following, count = np.empty((row.size, 5), np.int64), np.empty((cells, rbs), np.int64), 0
    block_of, values = np.full((len(snr), processes + 1), IDLE, np.int32), np.empty(rbs)
    for cell in range(cells):
        again = fresh = 0.0
        for k in range(rbs):
            code = reserved[cell, group_of[k]]
            if code != IDLE:
                row[cell, k], power[cell, k] = code // processes, harq[code // processes, code % processes].power
                again += power[cell, k]
            else:
                fresh += power[cell, k]
        # Retransmissions have first call on the power too.
        scale, first_block = min(max(rbs - again, 0.0) / fresh, 1.0) if fresh else 1.0, count
        for k in range(rbs):
            u, code, cqi[cell, k] = row[cell, k], reserved[cell, group_of[k]], 0
            if code == IDLE and u != IDLE:
                power[cell, k] *= scale
                if snr[u, band_of[group_of[k]]] * power[cell, k] < threshold[1] * (1 - TOLERANCE):
                    u = row[cell, k] = IDLE
                    power[cell, k] = 0.0
            elif again > rbs:
                power[cell, k] *= rbs / again
            if u == IDLE:
                continue
            p = NEW if code == IDLE else code % processes
            if block_of[u, p] == IDLE:
                block_of[u, p] = count
                blocks[count, CELL], blocks[count, UE], blocks[count, FIRST_RB], blocks[count, PROCESS_INDEX] = (
                    cell,
                    u,
                    IDLE,
                    p,
                )
                count += 1
            following[cell, k], blocks[block_of[u, p], FIRST_RB] = blocks[block_of[u, p], FIRST_RB], k
        for b in range(first_block, count):
            u, k, p, size = blocks[b, UE], blocks[b, FIRST_RB], blocks[b, PROCESS_INDEX], 0
            while k != IDLE:
                values[size], size, k = snr[u, band_of[group_of[k]]] * power[cell, k], size + 1, following[cell, k]
            blocks[b, CQI] = best_cqi(values, size, threshold, curves) if p == NEW else harq[u, p].cqi
            k = blocks[b, FIRST_RB]
            while k != IDLE:
                cqi[cell, k], k = blocks[b, CQI], following[cell, k]
    return blocks[:count], following


@kernel
def decode(
    blocks: Ints,
    following: Ints,
    power: Array,
    sinr: Array,
    draws: Array,
    curves: Array,
    bits: Array,
    harq: Records,
    busy: Ints,
    offset_db: Array,
    counts: Ints,
    rules: tuple[float, float, int, int],
) -> tuple[Array, Ints, Ints]:
    """`rules` are the outer loop's steps up and down, the TTI of a retry, and the most transmissions.

    Returns rows of each UE's new bits received and failed; the process of each failed block; and the
    retransmitted blocks that ended, as rows of UE, handle, bits and whether they were received.
    """
    up_db, down_db, retry_tti, most = rules
    new_bits, process_of = np.zeros((2, len(sinr))), np.full(len(sinr), IDLE)
    ended, count, values = np.empty((len(blocks), 4), np.int64), 0, np.empty(power.shape[1])
    for b in range(len(blocks)):
        cell, u, k, p, cqi = (
            blocks[b, CELL],
            blocks[b, UE],
            blocks[b, FIRST_RB],
            blocks[b, PROCESS_INDEX],
            blocks[b, CQI],
        )
        size, spent, draw = 0, 0.0, draws[cell, k]
        while k != IDLE:
            values[size], spent = sinr[u, k] * power[cell, k], spent + power[cell, k]
            size, k = size + 1, following[cell, k]
        combined = effective_snr(values, size, curves[cqi, 3]) + (0.0 if p == NEW else harq[u, p].sinr)
        margin = (10 * math.log10(max(combined, 1e-30)) - curves[cqi, 1]) / curves[cqi, 2]
        failed = draw < math.erfc(margin / math.sqrt(2)) / 2
        counts[RBS, u] += size
        if p == NEW:
            counts[BLOCKS, u] += 1
            counts[ERRORS, u] += failed
            new_bits[int(failed), u] = size * bits[cqi]
            # At the top of the table a step up could change nothing, and would only wind the loop up.
            step_db = -down_db if failed else up_db * (cqi < len(bits) - 1)
            offset_db[u] = min(max(offset_db[u] + step_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
            if not failed:
                continue
            p = 0
            while harq[u, p].sent:
                p += 1
            harq[u, p].cqi, harq[u, p].bits, harq[u, p].power = cqi, size * bits[cqi], spent / size
            harq[u, p].handle, process_of[u] = IDLE, p
            busy[u] += 1
        block = harq[u, p]
        block.sent, block.due, block.sinr = block.sent + 1, retry_tti, combined
        if blocks[b, PROCESS_INDEX] != NEW and (not failed or block.sent >= most):
            ended[count, 0], ended[count, 1], ended[count, 2], ended[count, 3] = u, block.handle, block.bits, not failed
            block.sent, count = 0, count + 1
            busy[u] -= 1
    return new_bits, process_of, ended[:count]
