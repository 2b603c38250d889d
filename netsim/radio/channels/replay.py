"""A channel given as data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from netsim.core.arrays import Array, decibels, from_db, to_db
from netsim.core.errors import InputError
from netsim.core.values import NonNegative, Positive, PositiveCount, Value
from netsim.radio.carrier import Carrier, mcs_tables
from netsim.radio.links.settings import IdealLink
from netsim.radio.uplink.settings import Direction

# A logged CQI is replayed this far above its SNR threshold: safe from rounding, and well under the next threshold.
OVER_THRESHOLD_DB = 0.1
_BLOCK_TTIS = 128


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Value):
    """A recorded channel, which loops when it ends.

    Attributes:
        snr_db: Step × UE × RB. An RB axis of length 1 applies to all RBs.
        step_s: The length of a step. None is one TTI.
        offset_s: Where in the recording every UE starts. None draws the starts from the drop's seed.
        together: With random starts, this many consecutive UEs share one, since they were recorded together.
        direction: The one that was recorded. None serves for both.
    """

    snr_db: Any
    step_s: Positive | None = None
    offset_s: NonNegative | None = 0.0
    together: PositiveCount = 1
    direction: Direction | None = None

    def _check(self) -> None:
        self._set("snr_db", decibels("snr_db", self.snr_db))
        if self.snr_db.ndim != 3 or not self.snr_db.shape[0]:
            raise InputError(f"snr_db has shape {self.snr_db.shape}; give (ttis, ues, rbs), with a TTI or more.")

    def __repr__(self) -> str:
        return f"Replay(shape={self.snr_db.shape}, step_s={self.step_s}, offset_s={self.offset_s})"


def signals(replay: Replay, carrier: Carrier, rng: np.random.Generator) -> Iterator[Array]:
    """The linear SNR, UE × RB, of each TTI."""
    steps, ues, _ = replay.snr_db.shape
    steps_per_tti = 1.0 if replay.step_s is None else carrier.tti_s / replay.step_s
    if replay.offset_s is None:
        # Drawn in the UEs' order, so that further UEs do not move the earlier ones.
        first_tti = np.floor(rng.random(ues)[np.arange(ues) // replay.together] * steps / steps_per_tti)
    else:
        first_tti = np.full(ues, replay.offset_s / carrier.tti_s)
    all_ues = np.arange(ues)
    for block in count(0, _BLOCK_TTIS):
        ttis = first_tti + np.arange(block, block + _BLOCK_TTIS)[:, None]
        at = (ttis * steps_per_tti + 1e-6).astype(np.int64) % steps
        for step, changed in zip(at, [True, *np.diff(at, axis=0).any(axis=1)], strict=True):
            if changed:
                signal = np.broadcast_to(from_db(replay.snr_db[step, all_ues]), (ues, carrier.rbs)).copy()
            yield signal


def cqi_levels(carrier: Carrier) -> tuple[Array, Array]:
    """For each CQI from 0, an SNR in dB that gives it, and the bits that an RB then carries in a TTI."""
    table = mcs_tables(carrier, IdealLink().target_bler)[0]
    assert table is not None
    return to_db(table.snr) + OVER_THRESHOLD_DB, table.bits
