"""Each cell's scheduler, and the one call of it in a TTI."""

from collections.abc import Iterable, Iterator
from typing import Any

from netsim.core.errors import InputError
from netsim.core.fresh import Copies, fresh
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Central, Scheduler, as_scheduler, label
from netsim.schedulers.interface.memory import Memory
from netsim.schedulers.interface.slot import Slot


class CellSchedulers(list[Scheduler]):
    """Each cell's scheduler. One that a process puts in is checked, as one that is given to `simulate`."""

    def __init__(self, schedulers: Iterable[Scheduler], scenario: Scenario) -> None:
        super().__init__(schedulers)
        self._scenario = scenario

    def __setitem__(self, cells: Any, given: Any) -> None:
        if not isinstance(cells, slice):
            super().__setitem__(cells, self._checked(given))
        elif len(given := list(given)) == len(self[cells]):
            super().__setitem__(cells, map(self._checked, given))
        else:
            raise InputError(f"sim.schedulers got {len(given)} schedulers for {len(self[cells])} cells. Give one each.")

    def _checked(self, given: Any) -> Scheduler:
        scheduler = as_scheduler(given)
        scheduler.check_scenario(self._scenario)
        return scheduler


def one_for_each_cell(scheduler: Scheduler, scenario: Scenario, copies: Copies) -> CellSchedulers:
    """`copies` are the run's copies of the scenario's objects, which a scheduler may refer to."""
    cells = scenario.network.layout.cells
    if isinstance(scheduler, Central):
        return CellSchedulers([fresh(scheduler, dict(copies))] * cells, scenario)
    return CellSchedulers([fresh(scheduler, dict(copies)) for _ in range(cells)], scenario)


def ask(schedulers: CellSchedulers, slots: list[Slot], memory: Memory) -> Iterator[Allocation]:
    """The allocation for each slot in turn. Each is used before the next is asked for, so arrays may be reused."""
    if isinstance(central := schedulers[0], Central) and all(one is central for one in schedulers):
        yield from central.allocate_all(slots)
        return
    for slot in slots:
        try:
            allocation = schedulers[slot.cell].allocate(slot)
        except Exception as error:
            error.add_note(f"In {describe(schedulers, slot.tti, slot.cell)}.")
            raise
        memory.write_back()
        yield allocation


def describe(schedulers: CellSchedulers, tti: int, cell: int) -> str:
    return f"scheduler {label(schedulers[cell])}, TTI {tti}, cell {cell}"
