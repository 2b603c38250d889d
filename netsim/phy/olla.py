"""Outer-loop link adaptation (OLLA): an offset to each UE's reported SINR, which holds its BLER at a target."""

import numpy as np

from netsim.core.arrays import Array, Ints, Record, Records
from netsim.core.jit import kernel

OFFSET_LIMIT_DB = 20.0
MOST_LAYERS = 4


class Olla:
    """The OLLA of all UEs, for every PHY that has one (Sampath et al., 1997).

        NACK: offset −= step
        ACK:  offset += step × target / (1 − target)

    So the offset stands still on average when a share `target` of first transmissions fails. A block that
    shared its RBs with other UEs moves it half as far, and an ACK at the top MCS does not move it.

    Args:
        ues: How many.
        target_bler: The target.
        step_db: The step.
        low_ranks: Ranks above this have an offset of their own, since their CQIs err differently.
        own_targets: Each UE's target, in place of `target_bler`.

    Attributes:
        offset_db: UE × (low ranks, high ranks).
        gain: The same, linear.
    """

    def __init__(
        self,
        ues: int,
        target_bler: float,
        step_db: float,
        low_ranks: int = MOST_LAYERS,
        own_targets: Array | None = None,
    ) -> None:
        self.up_db, self.down_db, self._low_ranks = step_db * target_bler / (1 - target_bler), float(step_db), low_ranks
        self.offset_db, self.gain = np.zeros((ues, 2)), np.ones((ues, 2))
        targets = np.full(ues, target_bler) if own_targets is None else own_targets
        self._own_up_db = step_db * targets / (1 - targets)

    def update(self, blocks: Records) -> None:
        """Take in the ACKs and NACKs of these records of `TRANSPORT_BLOCK`. Only first transmissions count."""
        _update(self.offset_db, self.gain, blocks, self._own_up_db, self.down_db, self._low_ranks)

    def apply(self, reported: Array, rank: Ints, out: Array) -> None:
        """Write to `out` the `reported` linear SINRs, UE × sub-band, moved by each UE's offset for its `rank`."""
        _apply(self.gain, reported, rank, self._low_ranks, out)

    def raise_silenced(self, reported: Array, least_sinr: float) -> None:
        """Call it at each CSI report of rank 1, UE × sub-band. `least_sinr` is the threshold of CQI 1.

        If OLLA pushes every sub-band below CQI 1, the UE is never scheduled and sends no ACKs. Instead, raise its
        offset at each CSI report as an ACK would.
        """
        _raise_silenced(self.offset_db, self.gain, reported, least_sinr, self.up_db)


@kernel
def feedback_step_db(block: Record, up_db: float, down_db: float) -> float:
    """A NACK lowers the offset, and an ACK raises it, unless the MCS is the top one and could not follow."""
    if not block.received:
        return -down_db
    return 0.0 if block.top_mcs else up_db


@kernel
def _update(offset_db: Array, gain: Array, blocks: Records, up_db: Array, down_db: float, low_ranks: int) -> None:
    for block in blocks:
        if block.new:
            # On shared RBs the leakage from other UEs may be to blame, and it has a loop of its own.
            step_db = feedback_step_db(block, up_db[block.ue], down_db) / (2 if block.shared else 1)
            _move(offset_db, gain, block.ue, int(block.rank > low_ranks), step_db)


@kernel
def _raise_silenced(offset_db: Array, gain: Array, reported: Array, least_sinr: float, up_db: float) -> None:
    for ue in range(len(reported)):
        best = 0.0
        for band in range(reported.shape[1]):
            best = max(best, reported[ue, band])
        if best > 0 and best * gain[ue, 0] < least_sinr:
            _move(offset_db, gain, ue, 0, up_db)


@kernel
def _move(offset_db: Array, gain: Array, ue: int, column: int, step_db: float) -> None:
    offset_db[ue, column] = min(max(offset_db[ue, column] + step_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
    gain[ue, column] = 10.0 ** (offset_db[ue, column] / 10)


@kernel
def _apply(gain: Array, reported: Array, rank: Ints, low_ranks: int, out: Array) -> None:
    for ue in range(len(reported)):
        factor = gain[ue, int(rank[ue] > low_ranks)]
        for band in range(reported.shape[1]):
            out[ue, band] = reported[ue, band] * factor
