"""A scheduler for each tier."""

from collections.abc import Mapping
from dataclasses import dataclass

from netsim.core.errors import InputError, unknown
from netsim.core.fresh import fresh
from netsim.radio.tiers.settings import MAIN
from netsim.scenario import Scenario
from netsim.scenario.parts import tier_scenarios, whole_network
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler, as_scheduler, label
from netsim.schedulers.interface.slot import Slot


@dataclass
class ByTier(Scheduler):
    """A scheduler for each tier of a network. Without it, the cells of all tiers have copies of one.

    Examples:
        >>> ByTier({"nr": MultiUser(Pace())}, default=Pace())

    Args:
        schedulers: By the tier's name. The network's own cells are "main".
        default: For the tiers that are not named.
    """

    schedulers: Mapping[str, Scheduler]
    default: Scheduler | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.schedulers, Mapping):
            raise InputError(f'ByTier got {self.schedulers!r}; give a dict, as in {{"pico": Pace()}}.')
        # One scheduler that is given for several tiers must not share its state.
        vars(self)["schedulers"] = {tier: fresh(as_scheduler(one)) for tier, one in self.schedulers.items()}
        self.default = None if self.default is None else as_scheduler(self.default)

    @property
    def name(self) -> str:
        named = [f"{tier}: {label(one)}" for tier, one in self.schedulers.items()]
        return f"ByTier({', '.join(named + ([label(self.default)] if self.default else []))})"

    def check_scenario(self, scenario: Scenario) -> None:
        known = [MAIN, *(tier.name for tier in whole_network(scenario).tiers)]
        for name in self.schedulers:
            if name not in known:
                raise unknown("tier in ByTier", name, known)
        for tier, part in tier_scenarios(scenario).items():
            scheduler_of(self, tier).check_scenario(part)

    def allocate(self, slot: Slot) -> Allocation:
        return scheduler_of(self, slot.tier).allocate(slot)


def scheduler_of(by_tier: ByTier, tier: str) -> Scheduler:
    if (scheduler := by_tier.schedulers.get(tier, by_tier.default)) is None:
        raise InputError(f"{by_tier.name} has no scheduler for the tier {tier!r}. Name one, or give default=.")
    return scheduler
