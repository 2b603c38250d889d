"""A channel given as data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from netsim.core.arrays import Array, decibels, from_db
from netsim.core.errors import InputError
from netsim.core.values import Positive, Value
from netsim.radio.carrier import Carrier


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Value):
    """SNRs as step × UE × RB, where one RB stands for all. A step lasts `step_s`, or one TTI; they loop."""

    snr_db: Any
    step_s: Positive | None = None

    def _check(self) -> None:
        self._set("snr_db", decibels("snr_db", self.snr_db))
        if self.snr_db.ndim != 3 or not self.snr_db.shape[0]:
            raise InputError(f"snr_db has shape {self.snr_db.shape}; give (ttis, ues, rbs), with a TTI or more.")

    def __repr__(self) -> str:
        return f"Replay(shape={self.snr_db.shape}, step_s={self.step_s})"


def signals(replay: Replay, carrier: Carrier, rng: np.random.Generator) -> Iterator[Array]:
    """The linear SNR, UE × RB, of each TTI."""
    steps, ues, _ = replay.snr_db.shape
    shown = -1
    for tti in count():
        step = (tti if replay.step_s is None else int(tti * carrier.tti_s / replay.step_s + 1e-9)) % steps
        if step != shown:
            shown, signal = step, np.broadcast_to(from_db(replay.snr_db[step]), (ues, carrier.rbs)).copy()
        yield signal
