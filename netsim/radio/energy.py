"""The power consumption of a base station."""

from dataclasses import dataclass

from netsim.core.values import NonNegative, PositiveCount, Value


@dataclass(frozen=True, kw_only=True)
class EARTH(Value):
    """The EARTH power model (Auer et al., 2011), for each cell and TTI. The defaults are those of a macro sector.

        P = N P_0 + Δ_p P_out   while the cell transmits
        P = N P_sleep           otherwise

    It leaves out deeper sleep modes, the time to wake up, and the power for reception.

    Args:
        chains: N, the number of transceiver chains. It does not follow the antenna's ports.
        idle_w: P_0, what one chain consumes at the least output power.
        slope: Δ_p, the watts consumed for each watt of output power P_out.
        sleep_w: P_sleep, what one chain consumes in an empty TTI, in an uplink slot, or while its cell is off.
    """

    chains: PositiveCount = 2
    idle_w: NonNegative = 130.0
    slope: NonNegative = 4.7
    sleep_w: NonNegative = 75.0
