"""Hybrid ARQ for the LTE and NR PHYs: each UE's processes, the timing of ACKs and NACKs, and chase combining."""

from collections import deque
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.mac.retransmissions import place_retransmissions
from netsim.phy.blocks import TRANSPORT_BLOCK, TransportBlocks
from netsim.phy.grid import Retransmissions
from netsim.phy.timing import HarqConfig
from netsim.radio.carrier import Carrier, group_widths

# A block that waits for a retransmission. The fields from `mcs` on are those of its first transmission, but for
# `sinr`, which adds up over all, and `flow`, which is charged for the RBs of the later ones.
PROCESS = np.dtype(
    [("transmissions", "i8"), ("due_tti", "i8")]  # no transmissions: the process holds no block
    + [(name, "i8") for name in ("mcs", "bits", "flow", "shared")]
    + [(name, "f8") for name in ("symbols", "power", "sinr")]
)


class HarqState(NamedTuple):
    """The processes of all UEs. A process is busy while its block is `held`, or its last feedback is `awaited`."""

    processes: Records  # UE × process
    layers: Ints  # UE × process × RB group: those of the first transmission
    held: Ints  # for each UE: the blocks that will be sent again
    awaited: Ints  # for each UE: the blocks that will not, and whose ACK or NACK is still on its way


class HarqEntity:
    """The stop-and-wait processes of one carrier and direction. Feedback is never lost.

    In each downlink TTI, call `take_feedback` and `retransmissions` before scheduling. Call `combine` before the PHY
    decodes, and `record` after it. The uplink places its retransmissions itself, from `state`.

    Args:
        config: The numbers of processes and transmissions, and the timing.
        carrier: Gives the RB groups and the TDD pattern.
        sub_band_of: Each RB group's sub-band.
        ues: How many.
        cells: How many.
        max_layers: The most on one RB.
        max_ues: The most that a cell may retransmit to in a TTI, for the PDCCH.

    Attributes:
        retransmitted: How many retransmissions each UE has had.
    """

    def __init__(
        self,
        config: HarqConfig,
        carrier: Carrier,
        sub_band_of: Ints,
        ues: int,
        cells: int,
        max_layers: int,
        max_ues: int,
    ) -> None:
        self._config, self._sub_band_of, self._max_ues = config, sub_band_of, max_ues
        # From each slot of the TDD pattern until the feedback of its blocks is known.
        self._feedback_ttis = [config.feedback_tti(carrier.tdd, tti) - tti for tti in range(len(carrier.tdd))]
        self._width, shape = group_widths(carrier), (ues, config.processes)
        layers: Array = np.zeros((*shape, len(self._width)), np.int8)
        self.state = HarqState(np.zeros(shape, PROCESS), layers, *np.zeros((2, ues), np.int64))
        self._in_transit: deque[tuple[int, Records]] = deque()  # blocks, by the TTI in which their feedback is known
        self._retransmissions = Retransmissions.none(ues, cells, len(self._width), max_layers)
        self.retransmitted: Ints = np.zeros(ues, np.int64)
        self._place = fast_call(place_retransmissions, integers=1)
        self._combine, self._record = fast_call(_combine, integers=1), fast_call(_record, integers=2)

    def take_feedback(self, tti: int) -> list[Records]:
        """The earlier blocks whose ACK or NACK can first be used in this TTI. Those that have ended free a process."""
        arrived = []
        while self._in_transit and self._in_transit[0][0] < tti:
            arrived.append(self._in_transit.popleft()[1])
            _free_processes(self.state.awaited, arrived[-1])
        return arrived

    def retransmissions(self, tti: int, cell_of_ue: Ints, usable: Mask, sinr: Array) -> Retransmissions:
        """Place the blocks that are due on the `usable` groups, cell × RBG, by the estimated `sinr`, UE × sub-band.

        What it returns holds until the next call.
        """
        spectrum = usable, self._width, self._sub_band_of
        self._place(*self.state, cell_of_ue, sinr, *spectrum, self._max_ues, self._retransmissions, tti)
        return self._retransmissions

    def combine(self, blocks: TransportBlocks) -> None:
        """Chase combining: a retransmission's SINR, weighted by its symbols over the first's, adds to the earlier."""
        self._combine(self.state.processes, blocks.records, blocks.count)

    def record(self, tti: int, blocks: TransportBlocks) -> None:
        """Hold the blocks that failed for another transmission, mark those that end, and send the feedback of all."""
        config, known_tti = self._config, tti + self._feedback_ttis[tti % len(self._feedback_ttis)]
        sent = self._record(
            self.state,
            self.retransmitted,
            blocks.records,
            blocks.layers,
            config.transmissions,
            blocks.count,
            known_tti + config.prepare_ttis,
        )
        self._in_transit.append((known_tti, sent))

    def charge(self, ue: int, process: int, flow: int) -> None:
        """Count the retransmissions of this process toward this flow, in place of its block's first."""
        self.state.processes["flow"][ue, process] = flow

    def interrupt(self, ues: Ints, resume_tti: Ints, lose: Mask) -> Records:
        """These UEs change cell. Their blocks are sent again from those TTIs on, or are lost. Returns the lost ones."""
        processes = self.state.processes
        place, process = np.nonzero(processes["transmissions"][ues] * lose[:, None])
        lost = np.zeros(len(place), TRANSPORT_BLOCK)
        lost["ue"], lost["process"], lost["ends"] = ues[place], process, 1
        self.release(ues[lose])
        processes["due_tti"][ues] = np.maximum(processes["due_tti"][ues], resume_tti[:, None])
        # Neither what the UE had received of a block nor its place among other UEs' layers is of use in another cell.
        processes["sinr"][ues] = processes["shared"][ues] = 0
        return lost

    def release(self, ues: Ints) -> None:
        """Forget the blocks that are held for these UEs."""
        self.state.processes["transmissions"][ues] = self.state.held[ues] = 0


@kernel
def _free_processes(awaited: Ints, blocks: Records) -> None:
    for block in blocks:
        awaited[block.ue] -= block.ends


@kernel
def _combine(processes: Records, blocks: Records, count: int) -> None:
    for block in blocks[:count]:
        if not block.new:
            held = processes[block.ue, block.process]
            block.sinr = held.sinr + block.sinr * block.symbols / held.symbols


@kernel
def _record(
    state: HarqState,
    retransmitted: Ints,
    blocks: Records,
    layers: Ints,
    most_transmissions: int,
    count: int,
    due_tti: int,
) -> Records:
    """Returns a copy of the blocks."""
    for b, block in enumerate(blocks[:count]):
        ue = block.ue
        retransmitted[ue] += not block.new
        earlier = 0 if block.new else state.processes[ue, block.process].transmissions
        block.ends = block.received or earlier + 1 >= most_transmissions
        if block.ends:
            state.awaited[ue] += 1
            if not block.new:
                state.processes[ue, block.process].transmissions = 0
                state.held[ue] -= 1
            continue
        if block.new:
            # Take the UE's first free HARQ process. It gets a new block only while it has one.
            block.process = 0
            while state.processes[ue, block.process].transmissions and block.process + 1 < state.processes.shape[1]:
                block.process += 1
            held = state.processes[ue, block.process]
            held.mcs, held.bits, held.flow, held.shared = block.mcs, block.bits, block.flow, block.shared
            held.symbols, held.power = block.symbols, block.power
            for group in range(layers.shape[1]):
                state.layers[ue, block.process, group] = layers[b, group]
            state.held[ue] += 1
        held = state.processes[ue, block.process]
        held.transmissions, held.due_tti, held.sinr = earlier + 1, due_tti, block.sinr
    return blocks[:count].copy()
