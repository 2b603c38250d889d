"""A channel given as data."""

from dataclasses import dataclass
from typing import Any

from netsim.core.arrays import decibels
from netsim.core.errors import InputError
from netsim.core.values import Positive, Value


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
