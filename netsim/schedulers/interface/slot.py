"""What a scheduler is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.core.arrays import Array, Ints, Mask, Records, frozen, reaches, to_db, whole_numbers
from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr.layers import Beams
from netsim.radio.nr.precoding import estimated_layers
from netsim.radio.uplink.settings import Direction
from netsim.schedulers.interface.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.interface.memory import Memory, SlotOrigin
from netsim.schedulers.interface.pusch import PuschRates, check_runs, run_bits, served_bits
from netsim.schedulers.interface.slot_fields import BY_CELL, BY_ROW, checked_indices, converted, grant_count
from netsim.schedulers.interface.snapshot import direction_fields, snapshot_fields


@dataclass(frozen=True, eq=False, repr=False)
class Slot:
    """One cell's problem in one TTI. It is read-only.

    Arrays have a row for each flow. Two flows of one UE have the same rates and the same `ue_id`. Columns are RBs,
    or RB groups (RBGs).

    A flow with legs in several cells has a row in each. `required_bps`, `due_bits` and `delivered_bits` are then this
    leg's part, and `avg_rate_bps` is the whole flow's. A part of what is due may move to another leg.

    An uplink slot is granted K2 ahead, and shows what the cell expects by then. Its backlog and head-of-line delay come
    from buffer reports, and bits that are granted count as delivered. Its columns are single RBs, and its rates do not
    add up over them: ask `served_bps` or `run_bps`.

    Attributes:
        rate_bps: Flow × RB, at equal power, estimated from the CSI. Zero on an RB that cannot be granted.
        flow_id: Each row's `flow` in the results.
        ue_id: Each row's `ue` in the results.
        service: The index of each flow's service.
        priority: Its service's priority; lower comes first.
        required_bps: Its required rate, ψ: the guaranteed bit rate (GBR).
        delay_budget_s: Its packet delay budget (PDB); infinite without one.
        on_time: The share of its packets that must arrive within that.
        window_s: The length of the windows in which it must be served; infinite without one.
        windows_met: The share of those that must be met.
        stop_tti: The first TTI after it leaves, or after the run.
        adaptive: Whether it asks for less when served slowly, so that its queue does not show its demand.
        present: Whether it has started and has not left. An absent flow has no rate and no backlog.
        counted: Whether it is present and has been offered data. Only these count toward a quota.
        min_satisfied: For each service, how many of its counted flows to satisfy, ξ.
        avg_rate_bps: The mean rate since its start, or an exponential one with `Scenario(average_window_s=...)`.
        backlog_bits: Its buffer status: the bits that wait to be sent; infinite for a full buffer.
        hol_delay_s: The head-of-line delay: the age of its oldest packet.
        hol_bits: What is left of that packet.
        due_bits: What a link of rate ψ would have delivered by the end of this TTI.
        delivered_bits: What has been delivered. This, `due_bits` and the counts of packets restart after a warm-up.
        packets_on_time: Those received within the budget.
        packets_late: Those received after it, or lost.
        granted_rbs: The RBs that the MAC really granted to it for new data in the last slot. They differ from
            the scheduler's allocation where that broke the PDCCH's limit, or named a flow that could not be served.
        max_rbs: In the uplink, the RBs that its UE can fill before it runs out of power. It is at least 1, and need
            not be whole. On more RBs, its SINR falls in proportion. In the downlink it is all of the carrier's.
        other_legs: A record of what the flow's other legs add to its `required_bps`, `due_bits`, `delivered_bits` and
            `backlog_bits`. They are all zero for a flow with one leg.
        service_names: In the order of `service`.
        resent: For each RB, the `flow_id` whose HARQ retransmission or configured grant takes it, or -1.
        cell: The cell's index.
        tier: The name of its tier.
        direction: "downlink" or "uplink".
        tti: The index of the TTI in which the data is sent.
        ttis: The run's length, warm-up included.
        tti_s: A TTI's length.
        downlink_share: The share of TTIs that carry data in this slot's direction.
        report_age_s: The link's CQI delay plus half its period: the mean age of the CSI. In the uplink, K2 stands
            for the delay. It is 0 on the ideal link.
        power_budget: The share of the power that retransmissions leave. More than that is scaled down.
        max_ues: How many UEs can still be granted: the PDCCH's limit, less those with a retransmission. With no limit
            it is at least the number of rows.
        mcs: The SINR that each CQI needs, and its bits on an RB in this TTI.
        beams: The UEs' ranks and precoders, where several can share an RB: on an `NRLink` with an array. Else None.
        rng: The cell's own random generator.
    """

    rate_bps: Array
    flow_id: Ints
    ue_id: Ints
    service: Ints
    priority: Ints
    required_bps: Array
    delay_budget_s: Array
    on_time: Array
    window_s: Array
    windows_met: Array
    stop_tti: Array
    adaptive: Mask
    present: Mask
    counted: Mask
    min_satisfied: Ints
    avg_rate_bps: Array
    backlog_bits: Array
    hol_delay_s: Array
    hol_bits: Array
    due_bits: Array
    delivered_bits: Array
    packets_on_time: Array
    packets_late: Array
    granted_rbs: Array
    max_rbs: Array
    other_legs: Records
    service_names: tuple[str, ...]
    resent: Ints
    cell: int
    tier: str
    direction: Direction
    tti: int
    ttis: int
    tti_s: float
    downlink_share: float
    report_age_s: float
    power_budget: float
    max_ues: int
    mcs: McsTable
    beams: Beams | None
    rng: np.random.Generator
    _snr: Callable[[], Array] | None  # few schedulers need the SNRs, so they are worked out on request
    _origin: SlotOrigin
    _pusch: PuschRates | None

    def __post_init__(self) -> None:
        """A slot edited with `dataclasses.replace` may hold arrays of any type and size, and kernels check none."""
        rows, rbs = len(self.flow_id), len(self.mcs.width)
        for name in ("rate_bps", *sorted(BY_ROW)):
            array = converted(name, getattr(self, name))
            if array.shape != ((rows, rbs) if name == "rate_bps" else (rows,)):
                raise InputError(
                    f"{name} has shape {array.shape} in a slot of {rows} UEs and {rbs} RBs. "
                    "Edit its values, not its shape; `slot.subset` takes some rows or RBs."
                )
            object.__setattr__(self, name, array)
        object.__setattr__(self, "min_satisfied", whole_numbers("min_satisfied", self.min_satisfied, 10**9))
        object.__setattr__(self, "max_ues", grant_count(self.max_ues))
        if self.min_satisfied.ndim != 1 or self.service.max(initial=-1) >= len(self.min_satisfied):
            raise InputError(f"min_satisfied={self.min_satisfied.tolist()} should have a quota for each service.")

    @classmethod
    @spellchecked
    def snapshot(
        cls,
        *,
        required_bps: ArrayLike,
        rate_bps: ArrayLike | None = None,
        snr_db: ArrayLike | None = None,
        service: ArrayLike | None = None,
        min_satisfied: ArrayLike | None = None,
        max_ues: int | None = None,
        direction: Direction = "downlink",
        max_rbs: ArrayLike | None = None,
    ) -> "Slot":
        """A one-TTI problem, with full buffers.

        Args:
            required_bps: One requirement for all UEs, or one for each.
            rate_bps: UE × RB. Give this or `snr_db`.
            snr_db: UE × RB at equal power. They become rates by the thesis's link.
            service: Each UE's service, numbered from 0; by default there is one.
            min_satisfied: How many UEs of each service to satisfy; by default all.
            max_ues: The most UEs that may be granted, as by a `Pdcch`; by default all.
            direction: An "uplink" needs `snr_db`, and each UE's RBs must be adjacent.
            max_rbs: In the uplink, the RBs that each UE can fill before it runs out of power; by default all.
        """
        fields = snapshot_fields(required_bps, rate_bps, snr_db, service, min_satisfied)
        fields |= direction_fields(fields, direction, max_rbs)
        ues = len(fields["rate_bps"])
        fields["max_ues"] = ues if max_ues is None else grant_count(max_ues)
        return assembled(fields | {"_origin": SlotOrigin(Memory(ues), slice(None))})

    @cached_property
    def snr(self) -> Array:
        """Flow × RB, linear, at equal power. A snapshot that was given rates has none."""
        if self._snr is None:
            raise InputError("Allocating power needs the SNRs: give snr_db instead of rate_bps.")
        return frozen(self._snr())

    @cached_property
    def snr_db(self) -> Array:
        """Flow × RB, at equal power. NaN in a snapshot that was given rates."""
        return frozen(np.full(self.rate_bps.shape, np.nan) if self._snr is None else to_db(self.snr))

    @property
    def room_bps(self) -> Array:
        """The rate that would empty each queue in this TTI."""
        return self.backlog_bits / self.tti_s

    @property
    def need_bps(self) -> Array:
        """The requirement for this TTI alone, with its part of the uplink slots', up to `room_bps`."""
        return np.minimum(self.required_bps / self.downlink_share, self.room_bps)

    def served_bps(self, allocation: Allocation) -> Array:
        """Each flow's rate under `allocation`, as estimated from the CSI, before block errors."""
        check_allocation(allocation, len(self.rate_bps), len(self.mcs.width), most_layers(self))
        if (pusch := self._pusch) is not None:
            check_runs(allocation, pusch, self.ue_id)
            may_join = allocation.ue.ndim == 2 and pusch.max_layers > 1
            return served_bits(np.array(allocation.ue, ndmin=2), may_join, self.ue_id, self.present, pusch) / self.tti_s
        if self.beams is not None:
            return self._layered_bps(allocation, self.beams).sum(axis=1)
        owner, mcs = allocation.ue if allocation.ue.ndim == 1 else allocation.ue.max(axis=0, initial=IDLE), self.mcs
        rbs = np.flatnonzero(owner != IDLE)
        owner = owner[rbs]
        if allocation.power is None:
            rates = self.rate_bps[owner, rbs]
        else:
            cqi = mcs.cqi(self.snr[owner, rbs] * allocation.power[rbs] / mcs.equal_power[rbs])
            rates = mcs.rate_bps[cqi.astype(int)] * mcs.width[rbs]
        return np.bincount(owner, rates, len(self.rate_bps)).astype(float)

    def run_bps(self) -> Array:
        """In the uplink, flow × first RB × last RB: the rate on each run of RBs. Zero where none can be granted."""
        return run_bits(self.ue_id, pusch_of(self)) * (self.present / self.tti_s)[:, None, None]

    def group_bps(self, rows: ArrayLike) -> Array:
        """Flow × RB: what each would get if these rows shared every RB. Name a row once for each of its layers."""
        streams = np.repeat(np.reshape(rows, (-1, 1)), self.rate_bps.shape[1], axis=1)
        check_allocation(group := Allocation(streams), len(self.rate_bps), len(self.mcs.width), most_layers(self))
        if self.beams is not None:
            return self._layered_bps(group, self.beams)
        if self._pusch is not None:
            return np.outer(self.served_bps(group), self.mcs.equal_power)
        return self.rate_bps * np.isin(np.arange(len(self.rate_bps)), streams)[:, None]

    def _layered_bps(self, allocation: Allocation, beams: Beams) -> Array:
        mcs, rate_bps = self.mcs, np.zeros(self.rate_bps.shape)
        power = np.ones(len(mcs.width)) if allocation.power is None else allocation.power / mcs.equal_power
        there = np.where(np.append(self.present, False)[allocation.ue], allocation.ue, IDLE)
        layers = estimated_layers(there, power, self.ue_id, beams, mcs.snr[1])
        each_bps = mcs.rate_bps[mcs.cqi(layers["estimated_sinr"]).astype(int)] * mcs.width[layers["group"]]
        np.add.at(rate_bps, (layers["flow"], layers["group"]), each_bps)
        return rate_bps

    def satisfied(self, served_bps: Array) -> Mask:
        """Which flows would get their `need_bps` from these rates."""
        return reaches(served_bps, self.need_bps)

    def shortfall(self, served_bps: Array) -> int:
        """How many more flows the services would need satisfied, given these rates."""
        met = np.bincount(self.service[self.satisfied(served_bps) & self.counted], minlength=len(self.min_satisfied))
        return int(np.maximum(self.min_satisfied - met, 0).sum())

    @spellchecked
    def subset(self, rows: Any = None, rbs: Any = None) -> "Slot":
        """Part of the problem, to hand on to another scheduler.

        The allocation that comes back names rows and RBs of the part, and shares of those RBs' power. No quota is
        more than the flows that are left, and `memory` is still each flow's own.

        Args:
            rows: The flows to keep, as indices, a mask or a slice; by default all.
            rbs: The RBs to keep, likewise.
        """
        fields = {name: getattr(self, name) for name in BY_CELL}
        chosen = checked_indices("rows", rows, len(self.rate_bps))
        columns = checked_indices("rbs", rbs, self.rate_bps.shape[1])

        def cut(grid: Array) -> Array:
            grid = grid if rows is None else grid.take(chosen, axis=0)
            return frozen(grid if rbs is None else grid.take(columns, axis=1))

        fields["_lookup"] = lambda name: getattr(self, name) if rows is None else frozen(getattr(self, name)[chosen])
        if rows is not None:
            sizes = np.bincount(self.service[chosen][self.counted[chosen]], minlength=len(self.min_satisfied))
            fields["min_satisfied"] = frozen(np.minimum(self.min_satisfied, sizes))
            kept = self._origin.rows
            places = chosen + (kept.start or 0) if isinstance(kept, slice) else kept[chosen]
            fields["_origin"] = self._origin._replace(rows=places)
        if rbs is not None:
            if not len(columns):
                raise InputError("rbs= leaves no RB. Skip the scheduler instead of handing it an empty slot.")
            fields["mcs"] = replace(self.mcs, width=frozen(self.mcs.width[columns]))
            fields["resent"] = frozen(self.resent[columns])
            if self._pusch is not None:
                fields["_pusch"] = self._pusch._replace(rb=self._pusch.rb[columns])
            if self.beams is not None:
                by_rb = {name: frozen(getattr(self.beams, name)[columns]) for name in ("band", "resent", "closed")}
                fields["beams"] = self.beams._replace(**by_rb)
        fields["rate_bps"], fields["_snr"] = cut(self.rate_bps), self._snr and (lambda: cut(self.snr))
        return assembled(fields, _Subset)

    def memory(self, name: str, initial: ArrayLike = 0.0, *, owner: object = None) -> NDArray[Any]:
        """An array to change in place, with a row for each flow. The engine keeps each row with its flow.

        Args:
            name: The same name gives the same values in the next TTI. Ask again in each.
            initial: What a flow's row holds at first: a number, an array or a NumPy record. It sets the type.
            owner: Pass `self`, and two schedulers in one cell do not share a name. After a handover, a flow's row
                goes to the scheduler of the same class that serves it in the new cell.
        """
        memory, rows = self._origin.memory, self._origin.rows
        if owner is None:
            return memory.get(name, rows, initial)
        return memory.get_owned(name, self.cell, owner, rows, initial)

    def note(self, name: str, value: float, *, mean: bool = False) -> None:
        """Give the run's totals a column `name`: the largest `value` noted in any TTI and cell.

        With `mean`, it is the mean of those noted after the warm-up. A NaN makes either NaN.
        """
        self._origin.memory.note(name, value, mean)

    def __repr__(self) -> str:
        return f"Slot(ues={len(self.rate_bps)}, rbs={self.rate_bps.shape[1]}, tti={self.tti} of {self.ttis})"


class _Subset(Slot):
    """It cuts each array by row when that is first read: most schedulers read only a few."""

    def __getattr__(self, name: str) -> Any:
        if name not in BY_ROW:
            raise AttributeError(f"'Slot' object has no attribute {name!r}", name=name, obj=self)
        return vars(self).setdefault(name, self._lookup(name))


def assembled(fields: dict[str, Any], kind: type[Slot] = Slot) -> Slot:
    """A slot of fields that are known to be sound. Checking them would take longer than a simple scheduler does."""
    slot = object.__new__(kind)
    object.__setattr__(slot, "__dict__", fields)
    return slot


def origin_of(slot: Slot) -> SlotOrigin:
    return slot._origin  # noqa: SLF001 (a method would be promised to users)


def pusch_of(slot: Slot) -> PuschRates:
    if (pusch := slot._pusch) is None:  # noqa: SLF001
        raise InputError("This is a downlink slot, whose rates add up over RBs. Use its rate_bps.")
    return pusch


def decision_tti(slot: Slot) -> int:
    """The TTI in which the slot is decided."""
    return pusch_of(slot).grant_tti if slot.direction == "uplink" else slot.tti


def most_layers(slot: Slot) -> int:
    if slot.direction == "uplink":
        return pusch_of(slot).max_layers
    return 1 if slot.beams is None else slot.beams.resent.shape[1]


def edited(slot: Slot, **changes: Any) -> Slot:
    """As `dataclasses.replace`, for values that are known to be sound."""
    return assembled(vars(slot) | changes, type(slot))
