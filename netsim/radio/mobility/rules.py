"""When a UE is handed over, and how long that takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError
from netsim.core.values import Decibels, NonNegative, Positive, Value

# TS 36.331 defines the layer 3 filter's coefficient for this sampling period.
FILTER_PERIOD_S = 0.2


@dataclass(frozen=True)
class Measurements:
    """What a handover rule is given, for all UEs at once.

    Attributes:
        rsrp_dbm: UE × cell: the RSRP, without fast fading. It is very low for a cell that is off, and for one
            outside the tier that the UE's service names.
        sinr_db: Each UE's wideband SINR in its serving cell, at full load.
        cell: Each UE's serving cell.
        now_s: The time, warm-up included.
        step_s: The time between two calls.
        memory: A dict that is kept from call to call.
        bias_db: Each cell's range-expansion bias. It is not in `rsrp_dbm`.
        tier: The name of each cell's tier.
        frequency_hz: Each cell's centre frequency.
        load: The share of each cell's RBs that it granted since the last call; in the downlink, if that has flows.
    """

    rsrp_dbm: Array
    sinr_db: Array
    cell: Ints
    now_s: float
    step_s: float
    memory: dict[str, Any]
    # A run gives all of these. The defaults are for measurements that are built by hand.
    bias_db: Array | float = 0.0
    tier: NDArray[np.str_] | None = None
    frequency_hz: Array | None = None
    load: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Handover(Value):
    """Handover by a rule of your own, with the timing and the failures of TR 36.839.

    Args:
        rule: A function of `Measurements` that returns the cell that each UE should have.
        period_s: The measurement period. The UEs' positions and gains are updated as often.
        preparation_s: The handover preparation time, from the rule's decision to the handover command.
        interruption_s: The handover execution time, from the command until the target cell can serve the UE.
        out_db: Qout. The timer T310 starts when the mean SINR over 0.2 s falls below it.
        in_db: Qin. T310 stops when the mean SINR over 0.1 s rises above it.
        t310_s: The length of T310. Its expiry is a radio link failure (RLF), and so is a command while it runs.
        reestablish_s: The RRC re-establishment time, from an RLF until the strongest cell serves the UE.
        ping_pong_s: A handover back to the previous cell within this time counts as a ping-pong.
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
    """Handover on event A3 (TS 36.331, 5.5.4.4): a neighbour becomes better than the serving cell by an offset.

        Mn + Ocn − Hys > Mp + Ocp + Off, throughout the time to trigger

    Mn and Mp are the RSRPs of the neighbour and of the serving cell, after the layer 3 filter. The defaults are set 3
    of TR 36.839. It leaves out measurement errors, fast fading, and the separate leaving condition. The other
    arguments are `Handover`'s.

    Args:
        offset_db: Off, the A3 offset.
        hysteresis_db: Hys, which adds to the offset.
        trigger_s: The time to trigger (TTT).
        filter_k: The layer 3 filter coefficient k. A sample of 0.2 s has the weight 2^(−k/4), so 0 is no filter.
        cell_offsets_db: Ocn and Ocp: the cell individual offset (CIO) of each cell. A tier's bias adds to it.
    """

    offset_db: Decibels = 2.0
    hysteresis_db: Annotated[float, Field(ge=0, le=200)] = 0.0
    trigger_s: NonNegative = 0.16
    filter_k: Annotated[float, Field(ge=0, le=19)] = 1.0
    cell_offsets_db: tuple[Decibels, ...] = ()
    rule: None = field(default=None, init=False, repr=False)

    def choose(self, measured: Measurements) -> Ints:
        memory, cell = measured.memory, measured.cell
        if not memory:
            memory |= {
                "level": measured.rsrp_dbm.copy(),
                "cell": cell,
                "since": np.full(measured.rsrp_dbm.shape, np.inf),
            }
        filtered_dbm, since_s = memory["level"], memory["since"]
        filtered_dbm += (1 - (1 - 2 ** (-self.filter_k / 4)) ** (measured.step_s / FILTER_PERIOD_S)) * (
            measured.rsrp_dbm - filtered_dbm
        )
        biased = filtered_dbm + (self.cell_offsets_db or 0) + measured.bias_db
        entered = self._entered(measured, filtered_dbm, biased)
        entered[np.arange(len(cell)), cell] = False
        since_s[cell != memory["cell"]], memory["cell"] = np.inf, cell
        since_s[:] = np.where(entered, np.minimum(since_s, measured.now_s), np.inf)
        triggered = measured.now_s - since_s >= self.trigger_s - 1e-9
        return np.where(triggered.any(axis=1), np.where(triggered, biased, -np.inf).argmax(axis=1), cell)

    def _entered(self, measured: Measurements, filtered_dbm: Array, biased_dbm: Array) -> Mask:
        """UE × cell: whether the entering condition holds for that neighbour."""
        serving_dbm = np.take_along_axis(biased_dbm, measured.cell[:, None], axis=1)
        return biased_dbm - self.hysteresis_db > serving_dbm + self.offset_db


@dataclass(frozen=True, kw_only=True)
class InterFrequency(A3):
    """Handover on A3 within a frequency, and on thresholds between frequencies and RATs (TS 38.331, 5.5.4).

        A2:  Ms + Hys < T                       the UE starts to measure other frequencies
        A4:  Mn − Hys > T                       it moves to a preferred tier
        A5:  Ms + Hys < T1  and  Mn − Hys > T2  it leaves a carrier at its edge

    Ms is the serving cell's filtered RSRP, and Mn a neighbour's with its offset and bias. Towards another RAT, A4 is
    called B1, and A5 is called B2. It leaves out measurement gaps. The other arguments are `A3`'s.

    Examples:
        >>> InterFrequency(a4_dbm={"nr": -100}, a5_dbm=(-115, -110))

    Args:
        a2_dbm: T of A2. None measures the other frequencies all the time.
        a4_dbm: T of A4 for each preferred tier, the most preferred first. A UE moves only up this list.
        a5_dbm: T1 and T2 of A5; None for no such event.
    """

    a2_dbm: Decibels | None = None
    a4_dbm: dict[str, Decibels] = field(default_factory=dict)
    a5_dbm: tuple[Decibels, Decibels] | None = (-115.0, -110.0)

    def _entered(self, measured: Measurements, filtered_dbm: Array, biased_dbm: Array) -> Mask:
        if measured.tier is None or measured.frequency_hz is None:
            raise InputError("InterFrequency needs each cell's tier and frequency_hz. Give them to Measurements.")
        cell, neighbour_dbm = measured.cell[:, None], biased_dbm - self.hysteresis_db
        serving_dbm = np.take_along_axis(filtered_dbm, cell, axis=1) + self.hysteresis_db
        places = {tier: place for place, tier in enumerate(self.a4_dbm)}
        place = np.array([places.get(tier, len(places)) for tier in measured.tier])
        between = (place < place[cell]) & (neighbour_dbm > np.array([*self.a4_dbm.values(), np.inf])[place])
        if self.a5_dbm is not None:
            between |= (serving_dbm < self.a5_dbm[0]) & (neighbour_dbm > self.a5_dbm[1])
        if self.a2_dbm is not None:
            between &= serving_dbm < self.a2_dbm
        same_frequency = measured.frequency_hz == measured.frequency_hz[cell]
        return np.where(same_frequency, super()._entered(measured, filtered_dbm, biased_dbm), between)
