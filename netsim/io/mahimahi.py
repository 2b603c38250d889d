"""Reading a Mahimahi link trace as a sequence of CQIs."""

import math
from bisect import bisect_right

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.io.text.sheet import FilePath, Sheet, is_number, tell
from netsim.io.text.table import Table

SUFFIXES = (".down", ".up")
STEP_S = 1e-3
PACKET_BITS = 8 * 1500
# A burst that takes longer than this to send is no longer the link that was recorded.
LONGEST_LAG_S = 0.1
SHORTEST_LOOP_S = 10


def read_cqis(path: FilePath, rb_bits: Array, rbs: int, ues: int) -> Ints:
    """For each millisecond, the wideband CQI at which the whole carrier delivers what the link does.

    Args:
        path: The trace.
        rb_bits: The bits that an RB carries in a millisecond, at each CQI from 0 to 15.
        rbs: The RBs of the carrier.
        ues: How many UEs will replay the trace, to check the memory that this takes.
    """
    opportunities = _delivery_opportunities(path, ues)
    # A loop as short as the one-line trace of 12 Mbit/s is repeated, so that the CQIs can average out.
    offered = PACKET_BITS * np.tile(opportunities, math.ceil(SHORTEST_LOOP_S / STEP_S / len(opportunities)))
    bits = (rb_bits * rbs).tolist()
    mean_bps = offered.mean() / STEP_S
    if offered.mean() > bits[-1]:
        raise InputError(
            f"{path} carries {mean_bps:,.0f} bit/s, which {rbs} RBs cannot. "
            f"Give rbs={math.ceil(offered.mean() / rb_bits[-1])} or more."
        )
    # The CQI is rounded down, and the bits that it leaves over move to the next millisecond. The trace loops, so a
    # second pass starts with the backlog that the first one ends with.
    backlog_bits = peak_backlog_bits = 0.0
    for _ in range(2):
        cqis = []
        for new in offered.tolist():
            cqis.append(bisect_right(bits, backlog_bits + new) - 1)
            backlog_bits += new - bits[cqis[-1]]
            peak_backlog_bits = max(peak_backlog_bits, backlog_bits)
    if (lag_s := peak_backlog_bits / bits[-1] * STEP_S) > LONGEST_LAG_S:
        warn(f"{path}: {rbs} RBs delay its bursts by up to {lag_s:.2g} s. Raise rbs.")
    tell(
        path,
        f"a Mahimahi link, 1,500 bytes at each time in ms; {len(opportunities) * STEP_S:.6g} s, {mean_bps:,.0f} bit/s",
    )
    return np.array(cqis)


def _delivery_opportunities(path: FilePath, ues: int) -> Array:
    """How many packets may leave in each millisecond of the loop, which ends at the last time."""
    sheet = Sheet(path, ".")
    first = next((row for row in sheet.head if is_number(row.cells[0])), sheet.head[0])
    for row in sheet.head:
        if row.line >= first.line and len(row.cells) > 1:
            raise sheet.error(row.line, "a Mahimahi trace has one time in each row. For CQIs, use Network.drive_test.")
    above = [row for row in sheet.head if row.line < first.line]
    table = Table(sheet, above[-1] if above else None, first.line)
    if table.meanings and table.meanings[0].kind and table.meanings[0] not in (("time", ""), ("time", "ms")):
        raise table.error(0, f"it is headed {table.title(0)}, but a Mahimahi trace has times in ms. Convert it.")
    table.check_width(1)
    times_ms = table.numbers(0)
    wrong = ~np.isfinite(times_ms) | (times_ms != times_ms.round()) | (times_ms < np.r_[0, times_ms[:-1]])
    for row in np.flatnonzero(wrong)[:1]:
        raise table.error(row, f"{table.cell(row, 0)} should be whole milliseconds, no fewer than in the row before.")
    if not (period := int(times_ms[-1])):
        raise InputError(f"{path} spans no time, so it cannot loop. End it with a time above 0.")
    check_limit("bytes in an array file", 8 * period * ues, f"Use fewer UEs, or a part of {path} that starts at 0.")
    return np.bincount(times_ms.astype(int) % period, minlength=period)
