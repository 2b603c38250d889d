"""The settings of the single-stream links: CSI, link adaptation and HARQ."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from netsim.core.values import NonNegative, PositiveCount, Probability, Value


@dataclass(frozen=True, kw_only=True)
class IdealLink(Value):
    """The thesis's link: the channel is known, and each RB has its own MCS and its own error draw.

    CSI is exact and immediate, but for interference, which is that of the TTI before. There is no OLLA and no HARQ:
    the bits of an RB that fails stay in their queue.

    Args:
        target_bler: Each RB takes the highest CQI that fails no more often.
    """

    target_bler: Probability = 1e-4


@dataclass(frozen=True, kw_only=True)
class PracticalLink(Value):
    """An LTE-like link: delayed CSI by sub-band, one MCS for each transport block by EESM, OLLA, and HARQ.

    A UE gets one block in a TTI: a new one, or a retransmission. ACKs and NACKs are never lost.

    Args:
        target_bler: Of first transmissions.
        cqi_period_s: The time between a UE's reports.
        cqi_delay_s: The age of a report when it arrives.
        subband_rbs: The RBs that share a CQI.
        outer_step_db: OLLA's step: a NACK lowers the UE's SINR offset by so much, and an ACK raises it by this
            times `target_bler` / (1 − `target_bler`).
        transmissions: The most times that a block is sent, with chase combining.
        retry_ttis: The HARQ round trip. The UE sends its ACK or NACK after half of it (K1), or under TDD in the
            first uplink slot from then on. After the other half the base station can use the process again.
        harq_processes: The most blocks of a UE that wait for their feedback or for a retransmission.
    """

    target_bler: Probability = 0.1
    cqi_period_s: NonNegative = 0.005
    cqi_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.004
    subband_rbs: PositiveCount = 8
    outer_step_db: Annotated[float, Field(ge=0, le=10)] = 0.5
    transmissions: PositiveCount = 4
    retry_ttis: PositiveCount = 8
    harq_processes: Annotated[int, Field(ge=1, le=64)] = 16
