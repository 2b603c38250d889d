"""The settings of the single-stream links: CSI, link adaptation and HARQ."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from netsim.core.values import NonNegative, PositiveCount, Probability, Value


@dataclass(frozen=True, kw_only=True)
class IdealLink(Value):
    """The thesis's link: the channel is known, and each RB has its own MCS and its own error draw.

    Args:
        target_bler: Each RB takes the highest CQI that fails no more often.
    """

    target_bler: Probability = 1e-4


@dataclass(frozen=True, kw_only=True)
class PracticalLink(Value):
    """Delayed CQI reports by sub-band, one MCS for each transport block, an outer loop, and HARQ.

    Args:
        target_bler: Of first transmissions.
        cqi_period_s: The time between a UE's reports.
        cqi_delay_s: The age of a report when it arrives.
        subband_rbs: The RBs that share a CQI.
        outer_step_db: A failed block lowers its UE's SNR offset by so much.
        transmissions: The most times that a block is sent, with chase combining.
        retry_ttis: From one to the next.
        harq_processes: The most blocks of a UE that wait to be sent again.
    """

    target_bler: Probability = 0.1
    cqi_period_s: NonNegative = 0.005
    cqi_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.004
    subband_rbs: PositiveCount = 8
    outer_step_db: Annotated[float, Field(ge=0, le=10)] = 0.5
    transmissions: PositiveCount = 4
    retry_ttis: PositiveCount = 8
    harq_processes: Annotated[int, Field(ge=1, le=64)] = 16
