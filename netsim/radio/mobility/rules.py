"""When a UE is handed over, and how long that takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, Ints
from netsim.core.values import Decibels, NonNegative, Positive, Value

# The filter's coefficient is defined for samples so far apart.
FILTER_PERIOD_S = 0.2


@dataclass(frozen=True)
class Measurements:
    """What a handover rule is given, for all UEs at once.

    Attributes:
        rsrp_dbm: UE × cell: the power received on a subcarrier, without fast fading. Very low for a cell that is off.
        sinr_db: Of each UE's own cell, when all cells send.
        cell: That serves each UE.
        now_s: The time, warm-up included.
        step_s: The time between two calls.
        memory: A dict that is kept from call to call.
    """

    rsrp_dbm: Array
    sinr_db: Array
    cell: Ints
    now_s: float
    step_s: float
    memory: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Handover(Value):
    """Handover by a rule of your own, with the timing and the failures of TR 36.839.

    Args:
        rule: A function of `Measurements` that returns the cell that each UE should have.
        period_s: Between measurements. The UEs' gains are brought up to date as often.
        preparation_s: From the rule's choice to the command.
        interruption_s: From the command until the new cell sends to the UE.
        out_db: Under this mean SINR over 0.2 s, the timer T310 starts.
        in_db: Above this mean over 0.1 s, it stops.
        t310_s: When it runs out the link has failed. So it has if a command comes while it runs.
        reestablish_s: From a failure until the UE is served again, by the strongest cell.
        ping_pong_s: A handover back to the cell before, within this time, is a ping-pong.
    """

    rule: Callable[[Measurements], Any] | None = None
    period_s: Positive = 0.02
    preparation_s: NonNegative = 0.05
    interruption_s: NonNegative = 0.04
    out_db: Decibels = -8.0
    in_db: Decibels = -6.0
    t310_s: NonNegative = 1.0
    reestablish_s: NonNegative = 0.25
    ping_pong_s: NonNegative = 1.0

    def choose(self, measured: Measurements) -> Any:
        """The cell that each UE should have. With no rule, only a failure changes it."""
        return measured.cell if self.rule is None else self.rule(measured)


@dataclass(frozen=True, kw_only=True)
class A3(Handover):
    """Event A3: a neighbour has been better than the own cell, by an offset, for a time. The rest is as in `Handover`.

    The defaults are the third of TR 36.839's five sets.

    Args:
        offset_db: By which it must be better.
        hysteresis_db: Adds to the offset.
        trigger_s: For which it must be.
        filter_k: Each measurement of 0.2 s has a weight of 2^(−k/4) in the UE's average; 0 is no filter.
        cell_offsets_db: One for each cell, added to what is measured of it.
    """

    offset_db: Decibels = 2.0
    hysteresis_db: Annotated[float, Field(ge=0, le=200)] = 0.0
    trigger_s: NonNegative = 0.16
    filter_k: Annotated[float, Field(ge=0, le=19)] = 1.0
    cell_offsets_db: tuple[Decibels, ...] = ()
    rule: None = field(default=None, init=False, repr=False)

    def choose(self, measured: Measurements) -> Ints:
        memory, cell, ues = measured.memory, measured.cell, np.arange(len(measured.cell))
        if not memory:
            memory |= {
                "level": measured.rsrp_dbm.copy(),
                "cell": cell,
                "since": np.full(measured.rsrp_dbm.shape, np.inf),
            }
        level, since_s = memory["level"], memory["since"]
        level += (1 - (1 - 2 ** (-self.filter_k / 4)) ** (measured.step_s / FILTER_PERIOD_S)) * (
            measured.rsrp_dbm - level
        )
        biased = level + (self.cell_offsets_db or 0)
        better = biased - self.hysteresis_db > biased[ues, cell, None] + self.offset_db
        better[ues, cell] = False
        since_s[cell != memory["cell"]], memory["cell"] = np.inf, cell
        since_s[:] = np.where(better, np.minimum(since_s, measured.now_s), np.inf)
        ripe = measured.now_s - since_s >= self.trigger_s - 1e-9
        return np.where(ripe.any(axis=1), np.where(ripe, biased, -np.inf).argmax(axis=1), cell)
