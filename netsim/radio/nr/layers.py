"""From an allocation to layers."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import inner_kernel, kernel

NONE = -1  # for a flow, a UE, or the HARQ process of a new block
# A layer on one RB group. It is number `index` of the `mine` to its UE, and number `place` of the `total` there.
LAYER = np.dtype(
    [(name, "i8") for name in ("cell", "group", "flow", "ue", "process", "index", "mine", "place", "total", "mcs")]
    + [("power", "f8"), ("estimated_sinr", "f8"), ("sinr", "f8")]
)
RESENT = np.dtype([(name, "i8") for name in ("ue", "flow", "process")])


class Beams(NamedTuple):
    """What a base station knows of its UEs' directions. A UE's row is its `ue_id`.

    Attributes:
        vectors: UE × sub-band × layer × port: the reported precoders (PMI), of norm 1.
        snr: UE × sub-band: the linear effective SINR of the UE's layers, if each had all of the RB's power.
        alone_snr: The same when the UE has the RB to itself, so that its layers share the power.
        layer_snr: UE × sub-band × layer: each layer's own SINR with all of the RB's power, the strongest first.
        rank: The layers that each UE asks for (RI); 0 while it can take no new block.
        shared_rank: Those that it asks for if it shares RBs: at most two, or half its antennas if that is more.
        leakage: The share of the other UEs' power that each is expected to hear, as its report is old and coarse.
        band: The sub-band of each of the slot's RBs.
        resent: RB × layer: the `ue` of each retransmitted layer that is there already, then -1.
        closed: The RBs that cannot be joined.
    """

    vectors: Array
    snr: Array
    alone_snr: Array
    layer_snr: Array
    rank: Ints
    shared_rank: Ints
    leakage: Array
    band: Ints
    resent: Records
    closed: Mask


class LayerRequests(NamedTuple):
    """The layers that the allocations of all cells ask for."""

    flow: Ints  # cell × stream × group
    joins: Mask  # for each cell: whether its allocation has streams, and so may join retransmissions
    power: Array  # cell × group; 1 is equal power
    ue_of: Ints  # each flow's


@kernel
def map_layers(
    requests: LayerRequests, resent: Records, closed: Mask, beams: Beams, least_snr: float, layers: Records
) -> int:
    """Write the `layers`, by cell and group, with each UE's together, and return their number.

    `resent` and `closed` have a first axis of cells, and `layers` has room for as many as `resent`.

    A UE that is alone on an RB gets its rank, or its `shared_rank` if it shares another RB, since one MCS must suit
    all its layers. Left out are entries beyond a UE's rank or the most layers, and those under `least_snr`, which
    is under CQI 1.
    """
    (cells, groups, most), count = resent.shape, 0
    ue, flow, process = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    shares = _sharing_ues(requests, resent, closed, beams.rank)
    for cell in range(cells):
        for group in range(groups):
            old = 0
            while old < most and resent[cell, group, old].ue != NONE:
                again = resent[cell, group, old]
                ue[old], flow[old], process[old], old = again.ue, again.flow, again.process, old + 1
            total = old
            if not closed[cell, group] and (requests.joins[cell] or not old):
                total = _add_new_layers(requests, (cell, group), beams, least_snr, (ue, flow), old)
            if not old and total and ue[0] == ue[total - 1]:
                u, named = ue[0], total
                restricted = shares[u] and named <= beams.shared_rank[u]
                total = beams.shared_rank[u] if restricted else beams.rank[u]
                for place in range(named, total):
                    ue[place], flow[place] = u, flow[place % named]
            process[old:total] = NONE
            for place in range(total):
                layer = layers[count + place]
                layer.cell, layer.group, layer.place, layer.total = cell, group, place, total
                layer.ue, layer.flow, layer.process = ue[place], flow[place], process[place]
                layer.power, layer.index, layer.mine = 1.0 if old else requests.power[cell, group], 0, 0
                for other in range(total):
                    layer.mine += ue[other] == ue[place]
                    layer.index += ue[other] == ue[place] and other < place
            count += total
    return count


@kernel
def _sharing_ues(requests: LayerRequests, resent: Records, closed: Mask, rank: Ints) -> Mask:
    """The UEs that the allocations put on an RB beside another UE."""
    shares = np.zeros(len(rank), np.bool_)
    for cell, joins in enumerate(requests.joins):
        for group in range(closed.shape[1] if joins else 0):
            first = resent[cell, group, 0].ue
            for stream in range(0 if closed[cell, group] else requests.flow.shape[1]):
                flow = requests.flow[cell, stream, group]
                if flow == NONE or rank[requests.ue_of[flow]] == 0:
                    continue
                if first == NONE:
                    first = requests.ue_of[flow]
                elif requests.ue_of[flow] != first:
                    shares[first] = shares[requests.ue_of[flow]] = True
    return shares


@inner_kernel
def _add_new_layers(
    requests: LayerRequests, at: tuple[int, int], beams: Beams, least_snr: float, chosen: tuple[Ints, Ints], old: int
) -> int:
    """Add new layers after the `old` ones. Returns how many there are in all."""
    (cell, group), (ue, flow), rank, total = at, chosen, beams.rank, old
    for stream in range(requests.flow.shape[1] if requests.joins[cell] else 1):
        f = requests.flow[cell, stream, group]
        if f == NONE or total == len(ue):
            continue
        u, mine, place = requests.ue_of[f], 0, total
        for other in range(total):
            if ue[other] == u:
                mine, place = mine + 1, other + 1
        power = 1.0 if old else requests.power[cell, group]
        if mine < rank[u] and beams.alone_snr[u, beams.band[group]] * power >= least_snr * (1 - 1e-6):
            for other in range(total, place, -1):
                ue[other], flow[other] = ue[other - 1], flow[other - 1]
            ue[place], flow[place], total = u, f, total + 1
    return total
