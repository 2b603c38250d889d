"""When what a UE sends reaches its base station."""

from netsim.radio.carrier import Carrier


def next_uplink(carrier: Carrier, tti: int) -> int:
    """The first TTI from this one on with an uplink: a U slot, or else an S slot, or under FDD any."""
    pattern = carrier.tdd
    kind = "U" if "U" in pattern else "S" if "S" in pattern else "D"
    return tti + (2 * pattern).index(kind, tti % len(pattern)) - tti % len(pattern)
