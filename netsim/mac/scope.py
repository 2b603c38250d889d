"""The carrier and cells that one MAC serves, and what it shares with the other carriers' MACs."""

from typing import NamedTuple

from netsim.core.arrays import Ints, Mask
from netsim.mac.leg_shares import LegShares
from netsim.radio.tiers.topology import CarrierCells
from netsim.schedulers.interface.memory import Memory


class MacScope(NamedTuple):
    carrier: int
    cells: CarrierCells
    flows: Ints  # those of its direction that may use the carrier
    served: Mask  # by flow: those that do at the start
    memory: Memory  # of all carriers in this direction
    first_row: int  # its own in that memory
    shares: LegShares | None  # None if no flow has several legs
    ttis: int  # the run's length, in the carrier's TTIs
    seed: int  # the carrier's
