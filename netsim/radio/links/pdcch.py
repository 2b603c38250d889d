"""The control channel's limit on grants."""

from dataclasses import dataclass

from netsim.core.values import PositiveCount, Value


@dataclass(frozen=True)
class Pdcch(Value):
    """The PDCCH as a limit on the UEs that a cell can grant in one TTI, retransmissions included.

    A real cell grants 4 to 16. Every grant counts as one, whatever its aggregation level would be, and none is lost.
    The symbols that the PDCCH takes are part of the carrier's `overhead`, or of `NRLink`'s `control_symbols`.

    Examples:
        >>> presets.urban_macro().replace(pdcch=Pdcch(max_ues=8))

    Args:
        max_ues: The most UEs with a downlink grant. A UE with several flows or layers needs only one.
        max_uplink_ues: The same for uplink grants. It counts for each uplink slot, and configured grants are free.
    """

    max_ues: PositiveCount = 8
    max_uplink_ues: PositiveCount = 8
