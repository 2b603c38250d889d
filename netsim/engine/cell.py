"""A base station: it poses each TTI's problem to its own scheduler."""

import copy

import numpy as np

from netsim.core.arrays import frozen
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.engine.world import World
from netsim.scenario import quota
from netsim.schedulers.base import Scheduler
from netsim.schedulers.slot import Slot


class BaseStation:
    def __init__(self, world: World, cell: int, scheduler: Scheduler) -> None:
        self.world, self.cell, self.scheduler = world, cell, copy.deepcopy(scheduler)
        self.first, last = world.channel.first_row[cell : cell + 2].tolist()
        self.rows = rows = slice(self.first, last)
        services = world.scenario.services
        sizes = np.bincount(world.service[rows], minlength=len(services))
        self.min_satisfied = frozen(np.array([quota(s.satisfy, n) for s, n in zip(services, sizes, strict=True)]))
        self.empty = self.first == last
        self._constants = (
            world.required_bps[rows],
            world.service[rows],
            self.min_satisfied,
            world.channel.ue_id[rows],
            world.delay_budget_s[rows],
            frozen(np.array([service.on_time for service in services])[world.service[rows]]),
            frozen(world.ledger.ues["stop"][rows].astype(float)),
        )
        self._rng = stream(world.seed, Stream.SCHEDULER, cell)

    def slot(self) -> Slot:
        world, rows = self.world, self.rows
        assert world.table is not None
        state = world.state[:, rows]
        return Slot(
            world.rate_bps[rows],
            *self._constants,
            *(state[0], state[1], state[2], state[3], state[4], state[5], state[6:]),
            world.tti,
            world.ttis,
            world.tti_s,
            world.air.power_budget.item(self.cell),
            self._rng,
            world.air.snr[rows],
            world.table,
        )

    def schedule(self) -> None:
        slot = self.slot()
        try:
            allocation = self.scheduler.allocate(slot)
        except Exception as error:
            error.add_note(f"In {self._where()}.")
            raise
        try:
            self.world.air.grid.grant(self.cell, self.first, slot, allocation)
        except InputError as error:
            raise InputError(f"Wrong allocation from {self._where()}: {error}") from None

    def _where(self) -> str:
        return f"scheduler {self.scheduler._label}, TTI {self.world.tti}, cell {self.cell}"
