"""A channel that carries what a Mahimahi link does."""

import math
from bisect import bisect_right

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.warning import warn
from netsim.io.text.sheet import FilePath, Sheet, is_number, tell
from netsim.io.text.table import Table
from netsim.radio.carrier import Carrier
from netsim.radio.channels.replay import cqi_levels

SUFFIXES = (".down", ".up")
STEP_S = 1e-3
PACKET_BITS = 8 * 1500
# A burst that takes longer than this to carry is no longer the link that was recorded.
LONGEST_LAG_S = 0.1
SHORTEST_LOOP_S = 10


def link_snr_db(path: FilePath, carrier: Carrier, ues: int) -> Array:
    """For each millisecond, the flat SNR at which the whole carrier keeps up with the link."""
    chances = _chances(path, ues)
    # A loop as short as the one-line trace of 12 Mbit/s is repeated, so that the CQIs can average out.
    offered = PACKET_BITS * np.tile(chances, math.ceil(SHORTEST_LOOP_S / STEP_S / len(chances)))
    snr_db, rb_bits = cqi_levels(carrier)
    bits = (rb_bits * carrier.rbs).tolist()
    mean_bps = offered.mean() / STEP_S
    if offered.mean() > bits[-1]:
        raise InputError(
            f"{path} carries {mean_bps:,.0f} bit/s, which {carrier.rbs} RBs cannot. "
            f"Give rbs={math.ceil(offered.mean() / rb_bits[-1])} or more."
        )
    # What no CQI fits exactly is owed to the next millisecond. The second lap starts with what the first left.
    owed = most = 0.0
    for _ in range(2):
        cqis = []
        for new in offered.tolist():
            cqis.append(bisect_right(bits, owed + new) - 1)
            owed += new - bits[cqis[-1]]
            most = max(most, owed)
    if (lag_s := most / bits[-1] * STEP_S) > LONGEST_LAG_S:
        warn(f"{path}: {carrier.rbs} RBs delay its bursts by up to {lag_s:.2g} s. Raise rbs.")
    tell(path, f"a Mahimahi link, 1,500 bytes at each time in ms; {len(chances) * STEP_S:.6g} s, {mean_bps:,.0f} bit/s")
    return snr_db[cqis]


def _chances(path: FilePath, ues: int) -> Array:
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
