"""A user's own gains between every UE and cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.core.arrays import Array, from_db, to_db
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import Positive, PositiveCount, Value
from netsim.io.gainarrays import AXES, as_real_array
from netsim.radio.geometry.layout import Layout

# The gain that stands for no path at all.
NO_PATH_DB = -300.0
# Gains are converted from dB in blocks of this size, to bound the memory that it takes.
_BLOCK_GAINS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Unplaced(Layout):
    """Cells whose positions are not known."""

    count: PositiveCount

    def _check(self) -> None:
        check_limit("cells", self.count, "Rows are UEs, and columns are cells.")

    @property
    def cells(self) -> int:
        return self.count


@dataclass(frozen=True, eq=False, repr=False)
class GainMap(Value):
    """Coupling gains in dB, as time step × UE × cell × RB.

    An RB axis of length 1 applies to all RBs. Each step lasts `step_s`, and the last one holds to the end of the run.
    """

    gain_db: Any
    step_s: Positive | None = None

    def _check(self) -> None:
        gain_db = as_real_array(self.gain_db)
        if gain_db.ndim != len(AXES) or not gain_db.size:
            raise InputError(f"gain_db has shape {gain_db.shape}; give at least one UE and one cell.")
        if np.isnan(gain_db.max()):
            place = [int(i) for i in np.unravel_index(np.isnan(gain_db).argmax(), gain_db.shape)]
            raise InputError(
                f"The gain of UE {place[1]} from cell {place[2]} is nan, in step {place[0]} on RB {place[3]}. "
                f"Where there is no path, give a gain of {NO_PATH_DB:g}."
            )
        if gain_db.max() >= 0:
            raise InputError(
                f"gain_db holds {gain_db.max():g}, but a path's gain in dB is negative. "
                "Change the sign of losses, and take 10 log10 of linear gains."
            )
        if len(gain_db) > 1 and self.step_s is None:
            raise InputError(f"The gains have {len(gain_db)} steps of time. Give step_s, the seconds that each lasts.")
        # This is the only copy that is made, and single precision stays so, as gains may fill much of the memory.
        dtype = np.float32 if gain_db.dtype == np.float32 else float
        self._set("gain_db", np.maximum(gain_db, NO_PATH_DB, dtype=dtype, order="C"))

    def step_at(self, now_s: float) -> int:
        return min(int(now_s / (self.step_s or np.inf) + 1e-6), len(self.gain_db) - 1)

    def mean_db(self, step: int) -> Array:
        """UE × cell: the linear mean over the RBs, in dB."""
        gain_db = self.gain_db[step]
        if gain_db.shape[2] == 1:
            return np.asarray(gain_db[..., 0], float)
        blocks = np.array_split(gain_db, gain_db.size // _BLOCK_GAINS + 1)
        return to_db(np.concatenate([from_db(block).mean(axis=2) for block in blocks]))

    def __repr__(self) -> str:
        return f"GainMap(shape={self.gain_db.shape}, step_s={self.step_s})"
