"""A base station: it poses each TTI's problem to its own scheduler."""

import copy
from functools import partial

from netsim.core.arrays import frozen
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.engine.world import World
from netsim.schedulers.base import Scheduler
from netsim.schedulers.slot import Slot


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
            "_on_time": world.on_time[rows],
            "_player": frozen(world.ledger.ues["player"][rows].astype(float)),
            "_stop_tti": frozen(world.ledger.ues["stop"][rows].astype(float)),
            "_downlink_share": 1 - tdd.count("U") / len(tdd),
            "_plain": True,
            "ttis": world.ttis,
            "tti_s": world.tti_s,
            "rng": stream(world.seed, Stream.SCHEDULER, cell),
        }

    def slot(self) -> Slot:
        world, rows = self.world, self.rows
        air, state = world.air, world.state[:, rows]
        # A frozen dataclass's own __init__ would take as long as a simple scheduler does.
        slot = object.__new__(Slot)
        slot.__dict__.update(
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
            _packets=state[6:],
            tti=world.tti,
            power_budget=air.power_budget.item(self.cell),
            _snr=partial(air.snr, rows),
            _table=world.table,
        )
        return slot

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
