"""What a base station draws."""

from dataclasses import dataclass

from netsim.core.values import NonNegative, PositiveCount, Value


@dataclass(frozen=True, kw_only=True)
class EARTH(Value):
    """The model of Auer et al. (2011), for each cell and TTI. The defaults are those of a macro sector.

    A cell that sends draws `chains` × `idle_w` + `slope` × the power sent. Any other draws `chains` × `sleep_w`.

    Args:
        chains: Of radio hardware. They do not follow the antenna.
        idle_w: Of a chain that sends next to nothing.
        slope: The watts drawn for each watt sent.
        sleep_w: Of a chain in a TTI with nothing to send, in an uplink slot, or while its cell is off.
    """

    chains: PositiveCount = 2
    idle_w: NonNegative = 130.0
    slope: NonNegative = 4.7
    sleep_w: NonNegative = 75.0
