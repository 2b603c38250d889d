"""How channel reports become transmissions."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from netsim.core.values import NonNegative, PositiveCount, Probability, Value


@dataclass(frozen=True, kw_only=True)
class IdealLink(Value):
    """The thesis's link: the channel is known, and each RB has its own MCS and its own error draw."""

    target_bler: Probability = 1e-4


@dataclass(frozen=True, kw_only=True)
class PracticalLink(Value):
    """Delayed CQI reports by sub-band, one MCS for each transport block, an outer loop, and HARQ.

    A failed block lowers its UE's SNR offset by `outer_step_db`, and is sent again `retry_ttis` later, with
    chase combining, until it has been sent `transmissions` times. `target_bler` is for the first of them.
    """

    target_bler: Probability = 0.1
    cqi_period_s: NonNegative = 0.005
    cqi_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.004
    subband_rbs: PositiveCount = 8
    outer_step_db: Annotated[float, Field(ge=0, le=10)] = 0.5
    transmissions: PositiveCount = 4
    retry_ttis: PositiveCount = 8
    harq_processes: Annotated[int, Field(ge=1, le=64)] = 16
