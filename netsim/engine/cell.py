"""A base station: it poses each TTI's problem to its own scheduler."""

import copy
from functools import partial

import numpy as np

from netsim.core.arrays import frozen
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.engine.world import World
from netsim.schedulers.base import Scheduler, label
from netsim.schedulers.slot import Keeping, Slot, assembled


class BaseStation:
    def __init__(self, world: World, cell: int, scheduler: Scheduler) -> None:
        self.world, self.cell, self.scheduler = world, cell, copy.deepcopy(scheduler)
        self.first, last = world.channel.first_row[cell : cell + 2].tolist()
        self.rows = rows = slice(self.first, last)
        self.empty = self.first == last
        tdd = world.scenario.network.carrier.tdd
        self._constants = {
            "required_bps": world.required_bps[rows],
            "service": world.service[rows],
            "ue_id": world.channel.ue_id[rows],
            "delay_budget_s": world.delay_budget_s[rows],
            "flow_id": world.channel.ue_id[rows],
            "priority": frozen(np.array([s.priority for s in world.scenario.services])[world.service[rows]]),
            "on_time": world.on_time[rows],
            "adaptive": frozen(world.ledger.ues["player"][rows].astype(bool)),
            "stop_tti": frozen(world.ledger.ues["stop"][rows].astype(float)),
            "downlink_share": 1 - tdd.count("U") / len(tdd),
            "cell": cell,
            "_keeping": Keeping(world.memory, rows),
            "ttis": world.ttis,
            "tti_s": world.tti_s,
            "rng": stream(world.seed, Stream.SCHEDULER, cell),
        }

    def slot(self) -> Slot:
        world, rows = self.world, self.rows
        air, state = world.air, world.state[:, rows]
        return assembled(
            self._constants,
            rate_bps=air.rate_bps[rows],
            present=world.attendance.present[rows],
            counted=world.attendance.counted[rows],
            min_satisfied=world.attendance.min_satisfied[self.cell],
            avg_rate_bps=state[0],
            backlog_bits=state[1],
            hol_delay_s=state[2],
            hol_bits=state[3],
            due_bits=state[4],
            delivered_bits=state[5],
            packets_on_time=state[6],
            packets_late=state[7],
            tti=world.tti,
            power_budget=air.power_budget.item(self.cell),
            _snr=partial(air.snr, rows),
            mcs=world.table,
        )

    def schedule(self) -> None:
        slot = self.slot()
        try:
            allocation = self.scheduler.allocate(slot)
        except Exception as error:
            error.add_note(f"In {self._where()}.")
            raise
        self.world.memory.settle()
        try:
            self.world.air.grid.grant(self.cell, self.first, slot, allocation)
        except InputError as error:
            raise InputError(f"Wrong allocation from {self._where()}: {error}") from None

    def _where(self) -> str:
        return f"scheduler {label(self.scheduler)}, TTI {self.world.tti}, cell {self.cell}"
