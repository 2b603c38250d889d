"""A shorter way for any `Weighted` scheduler: each cell's gives its weights, and one kernel allocates for all."""

import numpy as np

from netsim.engine.ledger import BACKLOG, DELIVERED
from netsim.engine.world import World
from netsim.schedulers.interface.base import Scheduler, where
from netsim.schedulers.interface.priority import QUIET, Weighted, highest_in_each, weights_of
from netsim.schedulers.interface.slot import Slot


class Weighing:
    def __init__(self, world: World) -> None:
        self._world, self._weights = world, np.zeros(len(world.flows))
        self._whole_band = bool(world.channel.drop.usable.all())
        self._queues = world.ledger.status[BACKLOG], world.ledger.status[DELIVERED], world.tti_s

    def suits(self, schedulers: list[Scheduler]) -> bool:
        """Whether every cell has the whole band, and a scheduler that allocates as `Weighted` does."""
        for one in schedulers:
            if getattr(one.allocate, "__func__", None) is not Weighted.allocate:
                return False
        return self._whole_band

    @QUIET
    def grant(self, schedulers: list[Scheduler], slots: list[Slot]) -> None:
        """As laying each one's `allocate`."""
        world = self._world
        for slot in slots:
            try:
                self._weights[world.cells[slot.cell].rows] = weights_of(schedulers[slot.cell], slot)
            except Exception as error:
                error.add_note(f"In {where(schedulers, world.tti, slot.cell)}.")
                raise
            world.memory.settle()
        if world.ledger.any_backlog:
            first_row, rate_bps = world.roster.first_row, world.belief.rate_bps
            highest_in_each(world.serving, first_row, self._weights, rate_bps, *self._queues, world.grants.rows)
        world.grants.lay_rows()
