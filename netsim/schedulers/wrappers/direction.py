"""A scheduler for each direction."""

from dataclasses import dataclass

from netsim.core.fresh import fresh
from netsim.radio.uplink.settings import DOWNLINK, UPLINK
from netsim.scenario import Scenario
from netsim.scenario.parts import only_directions, sends_in
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler, as_scheduler, label
from netsim.schedulers.interface.slot import Slot


@dataclass
class ByDirection(Scheduler):
    """One scheduler for the downlink, and another for the uplink. Without it, each direction has a copy of one.

    Examples:
        >>> ByDirection(downlink=PacePower(), uplink=TRMEC())

    Args:
        downlink: Schedules the downlink's flows.
        uplink: Schedules the uplink's.
    """

    downlink: Scheduler
    uplink: Scheduler

    def __post_init__(self) -> None:
        # One scheduler that is given for both must not share its state.
        self.downlink, self.uplink = as_scheduler(self.downlink), as_scheduler(self.uplink)
        self.uplink = fresh(self.uplink) if self.uplink is self.downlink else self.uplink

    @property
    def name(self) -> str:
        return f"ByDirection({label(self.downlink)}, {label(self.uplink)})"

    def check_scenario(self, scenario: Scenario) -> None:
        for direction, scheduler in ((DOWNLINK, self.downlink), (UPLINK, self.uplink)):
            if sends_in(scenario, direction):
                scheduler.check_scenario(only_directions(scenario, [direction]))

    def allocate(self, slot: Slot) -> Allocation:
        return (self.uplink if slot.direction == UPLINK else self.downlink).allocate(slot)
