"""Each cell's scheduler, and the one call of it in a TTI."""

from collections.abc import Iterable, Iterator
from typing import Any

from netsim.core.errors import InputError
from netsim.core.fresh import Copies, fresh
from netsim.core.threads import THREADS, over_spans
from netsim.radio.uplink.settings import Direction
from netsim.scenario import Scenario
from netsim.scenario.parts import only_directions, tier_scenarios
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Central, Scheduler, as_scheduler, label
from netsim.schedulers.interface.memory import Memory
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.wrappers.direction import ByDirection
from netsim.schedulers.wrappers.multiuser import MultiUser, prepared
from netsim.schedulers.wrappers.tier import ByTier, scheduler_of


class CellSchedulers(list[Scheduler]):
    """Each cell's scheduler. One that a process puts in is checked, as one that is given to `simulate`."""

    def __init__(self, schedulers: Iterable[Scheduler], scenarios: list[Scenario]) -> None:
        """`scenarios` has, for each cell, that of its tier and direction."""
        super().__init__(schedulers)
        self._scenarios = scenarios

    def __setitem__(self, cells: Any, given: Any) -> None:
        if not isinstance(cells, slice):
            super().__setitem__(cells, self._checked(given, self._scenarios[cells]))
        elif len(given := list(given)) == len(self[cells]):
            super().__setitem__(cells, map(self._checked, given, self._scenarios[cells]))
        else:
            raise InputError(f"sim.schedulers got {len(given)} schedulers for {len(self[cells])} cells. Give one each.")

    def _checked(self, given: Any, scenario: Scenario) -> Scheduler:
        scheduler = as_scheduler(given)
        scheduler.check_scenario(scenario)
        return scheduler


def one_for_each_cell(
    scheduler: Scheduler, scenario: Scenario, directions: list[Direction], copies: Copies
) -> list[CellSchedulers]:
    """For each direction, a copy for each cell of every tier. A `Central` scheduler has one copy for all.

    `copies` are the run's copies of the scenario's objects, which a scheduler may refer to.
    """
    central: dict[int, Scheduler] = {}
    found = []
    for direction in directions:
        each, scenarios = [], []
        for tier, part in tier_scenarios(scenario).items():
            own, cells = _unwrapped(scheduler, tier, direction), part.network.layout.cells
            if isinstance(own, Central) and id(own) not in central:
                central[id(own)] = fresh(own, dict(copies))
            each += [central[id(own)] if id(own) in central else fresh(own, dict(copies)) for _ in range(cells)]
            scenarios += [only_directions(part, [direction])] * cells
        found.append(CellSchedulers(each, scenarios))
    return found


def _unwrapped(scheduler: Scheduler, tier: str, direction: Direction) -> Scheduler:
    if type(scheduler) is ByTier:
        return _unwrapped(scheduler_of(scheduler, tier), tier, direction)
    if type(scheduler) is ByDirection:
        return _unwrapped(getattr(scheduler, direction), tier, direction)
    return scheduler


def ask(schedulers: CellSchedulers, slots: list[Slot], memory: Memory) -> Iterator[Allocation]:
    """The allocation for each slot in turn. Each is used before the next is asked for, so arrays may be reused."""
    central = schedulers[slots[0].cell]
    if isinstance(central, Central) and all(schedulers[slot.cell] is central for slot in slots):
        yield from central.allocate_all(slots)
        return
    if THREADS.get() > 1 and all(type(schedulers[slot.cell]) is MultiUser for slot in slots):
        yield from _paired_in_threads(schedulers, slots, memory)
        return
    for slot in slots:
        try:
            allocation = schedulers[slot.cell].allocate(slot)
        except Exception as error:
            error.add_note(f"In {describe(schedulers, slot.tti, slot.cell)}.")
            raise
        memory.write_back()
        yield allocation


def _paired_in_threads(schedulers: CellSchedulers, slots: list[Slot], memory: Memory) -> list[Allocation]:
    """The user's weights are still asked for in turn, and in this thread. Only MU-MIMO's pairing is shared out."""
    pairings, allocations = [], dict[int, Allocation]()
    for slot in slots:
        try:
            pairings.append(prepared(schedulers[slot.cell], slot))
        except Exception as error:
            error.add_note(f"In {describe(schedulers, slot.tti, slot.cell)}.")
            raise
        memory.write_back()
    over_spans(lambda part: allocations.update({i: pairings[i]() for i in range(part.start, part.stop)}), len(slots))
    return [allocations[i] for i in range(len(slots))]


def describe(schedulers: CellSchedulers, tti: int, cell: int) -> str:
    return f"scheduler {label(schedulers[cell])}, TTI {tti}, cell {cell}"
