"""What the engine asks of a link."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.legs import Legs
from netsim.mac.grants import Grid
from netsim.phy.outcome import Outcome
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr.layers import Beams

# `blocks` and `errors` count first transmissions. A link with layers also counts the UE's RBs: once for each layer,
# once, and where it was the first UE on them.
UE_TALLY = np.dtype([("blocks", "i8"), ("errors", "i8")] + [(name, "f8") for name in ("layer_rbs", "rbs", "first_rbs")])


@dataclass(slots=True)
class Belief:
    """What the base stations believe in one TTI. Nothing in it changes afterwards."""

    rate_bps: Array  # row × RB group
    snr: Callable[[slice], Array]  # the same for some rows, on request: few schedulers need it
    power_budget: list[float]  # each cell's share of the power that retransmissions leave
    resent: Ints  # cell × RB group: the flow whose block is sent again there, or -1
    beams: Callable[[int], Beams] | None = None  # of a cell, if it can send to several UEs on an RB


class Air(NamedTuple):
    """What decides the fates of a TTI's blocks, as cell × RB."""

    sinr: Array  # at equal power
    draws: Array  # uniform

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "Air":
        return cls(np.zeros(shape), np.zeros(shape))


class Tally:
    def __init__(self, flows: int, ues: int) -> None:
        self.rbs: Ints = np.zeros(flows, np.int64)  # sent to each flow
        self.ues: Records = np.zeros(ues, UE_TALLY)

    def restart(self) -> None:
        self.rbs[:] = self.ues[:] = 0


def postponed(processes: Records, held: Ints, ues: Ints, until: Ints, lose: Mask, out: Outcome) -> int:
    """`Phy.postpone` for HARQ processes, UE × process, of which each UE has `held` in use."""
    place, process = np.nonzero(processes["sent"][ues] * lose[:, None])
    fates = out.fates[: len(place)]
    fates[:] = 0
    fates["ue"], fates["process"], fates["ends"] = ues[place], process, 1
    processes["sent"][ues[lose]] = held[ues[lose]] = 0
    # What the UE had received of a block is of no use in another cell.
    processes["due"][ues], processes["sinr"][ues] = np.maximum(processes["due"][ues], until[:, None]), 0
    return len(fates)


class Phy(Protocol):
    tables: list[McsTable | None]  # for each slot of the TDD pattern; None in the uplink
    harq_processes: int
    grid: Grid  # for the grants to fill
    outcome: Outcome  # of the last `carry` or `postpone`
    tally: Tally

    def believe(self, tti: int, table: McsTable, legs: Legs, present: Mask) -> Belief:
        """`present` has an entry for each row. The others get no rate."""

    def reported_snr(self) -> Array:
        """UE × RB group: the linear SINR that the latest CSI report stands for, without the OLLA offset."""

    def carry(self, tti: int, table: McsTable) -> int:
        """Send what was granted, and whatever must be sent again. The grid is changed to what was sent.

        Returns the number of fates in `outcome`.
        """

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> int:
        """These UEs change cell. Their blocks are sent again from those TTIs on, or lost. Returns how many are lost."""

    def charge(self, ue: int, process: int, flow: int) -> None:
        """Count the retransmissions of this HARQ process toward this flow, in place of its block's first."""

    def release(self, ues: Ints) -> None:
        """Forget these UEs' blocks: none of their flows is left."""
