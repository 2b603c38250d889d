"""The uplink as the user states it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from netsim.core.errors import InputError
from netsim.core.values import Decibels, NonNegative, Positive, PositiveCount, Share, Value

Direction = Literal["downlink", "uplink"]
DOWNLINK: Direction = "downlink"
UPLINK: Direction = "uplink"
# The least power that a UE can send (TS 38.101-1, 6.3.1).
MIN_POWER_DBM = -40.0


@dataclass(frozen=True)
class ClosedLoop(Value):
    """Closed-loop power control, with commands that accumulate (TS 38.213, 7.1.1).

    After each block the cell commands −1 dB if its SINR was over the target by more than the margin, +1 dB if it was
    under by more than the margin, and +3 dB if by more than three margins. A UE at its highest or lowest power ignores
    a command that would take it further.

    Args:
        target_sinr_db: The SINR that each UE's blocks should have.
        margin_db: Within this of the target, no command is sent.
    """

    target_sinr_db: Decibels = 10.0
    margin_db: Annotated[float, Field(ge=0, le=100)] = 3.0


@dataclass(frozen=True)
class ConfiguredGrant(Value):
    """A standing uplink grant for each UE of a service. It needs no scheduling request and no PDCCH grant.

    Examples:
        >>> Service("robots", 8, direction="uplink", traffic=CBR(160e3, 40), grant=ConfiguredGrant(0.002, 40))

    Args:
        period_s: The time between a UE's grants. Under TDD each waits for the next uplink slot.
        packet_bytes: What each grant must hold. It gets the fewest RBs that do.
    """

    period_s: Annotated[float, Field(ge=1e-6, allow_inf_nan=False)]
    packet_bytes: PositiveCount


@dataclass(frozen=True, kw_only=True)
class Uplink(Value):
    """The UEs' transmitters, the cells' receivers, and how a cell learns of a UE's data.

    A UE that is granted M RBs sends P = min(P_max, P0 + 10 log10(2^μ M) + α PL + f) dBm (TS 38.213, 7.1.1), where PL is
    its coupling loss and f the closed loop's offset. The network's `link` sets link adaptation and HARQ.

    Examples:
        >>> presets.urban_macro().replace(uplink=Uplink(p0_dbm=-81, alpha=0.8))

    Args:
        max_power_dbm: P_max, the most that a UE can send over all its RBs.
        p0_dbm: P0, the power on an RB of 180 kHz at no path loss.
        alpha: α, the share of its path loss that a UE makes up for.
        noise_figure_db: Of the cells' receivers.
        sr_period_s: The time between a UE's chances to send a scheduling request (SR). It is rounded to whole TTIs.
        contiguous: Whether a grant must be one run of adjacent RBs.
        k2_ttis: K2: from a grant to its data, at least. Under TDD grants leave only in slots with a downlink.
        first_grant_bytes: What a cell assumes that a flow holds, from its SR until its buffer status report (BSR).
        bsr_retry_s: A UE with data that has sent nothing for this long asks again, in case its report was lost.
        true_queues: Show the schedulers the UEs' real queues at once, with no SR or BSR. It is for theory.
        closed_loop: Adds the offset f. None is open-loop control alone.
        power_rule: Your own open loop, in place of P0 and α: a function of two arrays, each UE's coupling loss in dB to
            its cell and to the strongest other cell. It returns each UE's power on one RB in dBm.
        interference_margin_db: Raises the cells' noise, to stand for UEs that are not simulated.
    """

    max_power_dbm: Annotated[float, Field(ge=MIN_POWER_DBM, le=200)] = 23.0
    p0_dbm: Decibels = -90.0
    alpha: Share = 0.8
    noise_figure_db: Decibels = 5.0
    sr_period_s: NonNegative = 0.01
    contiguous: StrictBool = True
    k2_ttis: Annotated[int, Field(ge=0, le=32)] = 4
    first_grant_bytes: PositiveCount = 512
    bsr_retry_s: Positive = 0.08
    true_queues: StrictBool = False
    closed_loop: ClosedLoop | None = None
    power_rule: Callable[..., Any] | None = None
    interference_margin_db: Decibels = 0.0

    def _check(self) -> None:
        if isinstance(self.power_rule, type):
            raise InputError(f"Uplink: power_rule={self.power_rule.__name__} is a class. Give a function or an object.")
