"""The base class of all schedulers."""

import inspect
from typing import Any

from netsim.core.checks.arguments import Spellchecked
from netsim.core.errors import InputError
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario import Scenario
from netsim.scenario.parts import sends_in, tier_scenarios
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.settings import CheckedSettings
from netsim.schedulers.interface.slot import Slot


class Scheduler(Spellchecked, CheckedSettings):
    """Decides, each TTI, which UE gets each RB. It may keep state: every cell of every drop has its own copy."""

    def allocate(self, slot: Slot) -> Allocation:
        """Decide which flow gets each RB of one cell in one TTI, from the CSI, queues and targets in `slot`."""
        raise NotImplementedError(f"{type(self).__name__} needs an allocate(self, slot) method.")

    def check_scenario(self, scenario: Scenario) -> None:
        """Called before a run. Raise an error here if the scheduler cannot work on this scenario.

        With several tiers it is called for each, with that tier's network and the services that may use it.
        """


class Central(Scheduler):
    """A scheduler of which a drop has one copy, which sees the slots of all cells of a carrier at once."""

    def allocate_all(self, slots: list[Slot]) -> list[Allocation]:
        raise NotImplementedError

    def allocate(self, slot: Slot) -> Allocation:
        return self.allocate_all([slot])[0]


def check_on_all_tiers(scheduler: Scheduler, scenario: Scenario) -> None:
    tiers = tier_scenarios(scenario)
    for name, part in tiers.items():
        try:
            scheduler.check_scenario(part)
        except InputError as error:
            if len(tiers) == 1 or "ByTier" in str(error):
                raise
            raise InputError(f"In the tier {name!r}: {error} ByTier gives each tier its own scheduler.") from None


def label(scheduler: Scheduler) -> str:
    """Its name in tables: its own `name` if it has one, else its class's."""
    return str(getattr(scheduler, "name", type(scheduler).__name__))


def downlink_only(self: Scheduler, scenario: Scenario) -> None:
    """A `check_scenario` for the schedulers that count on rates adding up over any RBs."""
    if sends_in(scenario, UPLINK):
        raise InputError(
            f"{label(self)} cannot schedule the uplink, where a UE's RBs are one block and share its power. "
            f"Give the uplink another, as in ByDirection(downlink={label(self)}(), uplink=TRMEC())."
        )


def as_scheduler(candidate: Any) -> Scheduler:
    if isinstance(candidate, type) and issubclass(candidate, Scheduler):
        try:
            inspect.signature(candidate.__init__).bind(None)
        except TypeError:
            raise InputError(f"{candidate.__name__} needs arguments. Write {candidate.__name__}(...).") from None
        candidate = candidate()
    if not isinstance(candidate, Scheduler):
        raise InputError(
            f"{candidate!r} is not a scheduler. Give one such as TRMEC(), a subclass of Scheduler, "
            "or a function decorated with @metric."
        )
    if type(candidate).allocate is Scheduler.allocate:
        raise InputError(f"{type(candidate).__name__} needs an allocate(self, slot) method.")
    return candidate
