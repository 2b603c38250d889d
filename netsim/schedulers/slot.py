"""What a scheduler is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, decibels, from_db, frozen, numbers, reaches, to_db
from netsim.core.arrays import whole_numbers as counts
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.radio import Carrier, IdealLink
from netsim.radio.mcs import McsTable

IDLE = -1
_INDEX = np.dtype(np.int64)


class Allocation:
    """`ue[k]` holds RB k, or is -1. `power[k]` is RB k's share of the total; None is equal power."""

    __slots__ = ("power", "ue")

    def __init__(self, ue: ArrayLike, power: ArrayLike | None = None) -> None:
        owners = np.asarray(ue)
        if owners.dtype != _INDEX:
            if owners.dtype.kind not in "iuf" or not (np.isfinite(owners) & (owners == owners.round())).all():
                raise InputError(f"An Allocation holds a whole UE index, or -1, for each RB, not {owners!r}.")
            owners = owners.astype(np.int64)
        self.ue: Ints = owners
        self.power: Array | None = None if power is None else np.asarray(power, dtype=float)

    def __repr__(self) -> str:
        power = "" if self.power is None else f", power={self.power!r}"
        return f"Allocation(ue={self.ue!r}{power})"


@dataclass(frozen=True, eq=False, repr=False)
class Slot:
    """One cell's problem in one TTI. Read-only; arrays have a row for each UE, and a column for each RB."""

    rate_bps: Array  # r, at equal power
    required_bps: Array  # ψ
    service: Ints
    min_satisfied: Ints  # ξ, for each service: how many of its `counted` UEs to satisfy
    present: Mask  # has started and has not left; the others have no rate and no backlog
    counted: Mask  # is present, and has been offered data
    ue_id: Ints  # each row's `ue` in the result
    delay_budget_s: Array  # infinite without one
    _on_time: Array
    _stop_tti: Array
    _player: Array
    avg_rate_bps: Array
    backlog_bits: Array  # infinite for a full buffer
    hol_delay_s: Array  # the age of the oldest packet
    hol_bits: Array  # what is left of it
    due_bits: Array  # what a link of rate ψ would have delivered by the end of this TTI
    delivered_bits: Array
    _packets: Array  # rows of those on time, and of those late or lost
    tti: int
    ttis: int
    tti_s: float
    power_budget: float  # the share of the power that retransmissions leave
    rng: np.random.Generator
    _snr: Callable[[], Array] | None
    _table: McsTable
    _downlink_share: float = 1.0
    # Set by the engine, whose rates and counters are contiguous doubles. No field, so `replace` does not pass it on.
    _plain: ClassVar[bool] = False

    @classmethod
    def snapshot(
        cls,
        *,
        required_bps: ArrayLike,
        rate_bps: ArrayLike | None = None,
        snr_db: ArrayLike | None = None,
        service: ArrayLike | None = None,
        min_satisfied: ArrayLike | None = None,
    ) -> "Slot":
        """A one-TTI problem from a UE × RB array of rates or of SNRs; by default all UEs are to be satisfied.

        `service` numbers each UE's service from 0. SNRs become rates by the thesis's link.
        """
        if rate_bps is not None and snr_db is None:
            name, grid = "rate_bps", numbers("rate_bps", rate_bps, 0)
        elif snr_db is not None and rate_bps is None:
            name, grid = "snr_db", decibels("snr_db", snr_db)
        else:
            raise InputError("A snapshot needs either rate_bps or snr_db, and not both.")
        if grid.ndim != 2 or not grid.shape[1]:
            raise InputError(f"{name} has shape {grid.shape}; give a row for each UE and a column for each RB.")
        ues, carrier = len(grid), Carrier(rbs=grid.shape[1])
        check_limit("UEs", ues, "Rows are UEs and columns are RBs.")
        table = carrier._tables(IdealLink().target_bler)[0]
        assert table is not None
        snr = frozen(from_db(grid)) if name == "snr_db" else None
        required = _spread("required_bps", numbers("required_bps", required_bps, 0), ues, "UE")
        group, quotas = _services(service, min_satisfied, ues)
        zeros, endless = frozen(np.zeros(ues)), frozen(np.full(ues, np.inf))
        return cls(
            rate_bps=grid if snr is None else frozen(table.rates(snr)),
            required_bps=required,
            service=group,
            min_satisfied=quotas,
            present=frozen(np.ones(ues, bool)),
            counted=frozen(np.ones(ues, bool)),
            ue_id=frozen(np.arange(ues)),
            delay_budget_s=endless,
            avg_rate_bps=zeros,
            backlog_bits=endless,
            hol_delay_s=zeros,
            hol_bits=zeros,
            _stop_tti=frozen(np.ones(ues)),
            due_bits=frozen(required * carrier.tti_s),
            delivered_bits=zeros,
            _packets=frozen(np.zeros((2, ues))),
            _on_time=zeros,
            _player=zeros,
            tti=0,
            ttis=1,
            tti_s=carrier.tti_s,
            power_budget=1.0,
            rng=np.random.default_rng(0),
            _snr=None if snr is None else snr.view,
            _table=table,
        )

    @cached_property
    def snr_db(self) -> Array:
        """At equal power. NaN in a snapshot that was given rates."""
        return frozen(np.full(self.rate_bps.shape, np.nan) if self._snr is None else to_db(self._snr()))

    def served_bps(self, allocation: Allocation) -> Array:
        """Each UE's rate, before block errors."""
        self._check(allocation)
        rbs = np.flatnonzero(allocation.ue != IDLE)
        owner, table = allocation.ue[rbs], self._table
        if allocation.power is None:
            rates = self.rate_bps[owner, rbs]
        else:
            cqi = table.cqi(self._linear_snr()[owner, rbs] * allocation.power[rbs] / table.equal_power[rbs])
            rates = table.rate_bps[cqi.astype(int)] * table.width[rbs]
        return np.bincount(owner, rates, len(self.rate_bps)).astype(float)

    def _rows(self, rows: Ints) -> "Slot":
        shared, snr = ("min_satisfied", "_packets", "snr_db"), self._snr
        arrays: dict[str, Any] = {
            k: frozen(v[rows]) for k, v in vars(self).items() if isinstance(v, np.ndarray) and k not in shared
        }
        return replace(self, **arrays, _packets=frozen(self._packets[:, rows]), _snr=snr and (lambda: snr()[rows]))

    @property
    def _room_bps(self) -> Array:
        """The rate that would empty each queue in this TTI."""
        return self.backlog_bits / self.tti_s

    @property
    def _need_bps(self) -> Array:
        """The requirement for this TTI alone, with its part of the uplink slots'."""
        return np.minimum(self.required_bps / self._downlink_share, self._room_bps)

    def _satisfied(self, served_bps: Array) -> Mask:
        return reaches(served_bps, self._need_bps)

    def _shortfall(self, served_bps: Array) -> int:
        """How many more UEs the services need satisfied."""
        met = np.bincount(self.service[self._satisfied(served_bps) & self.counted], minlength=len(self.min_satisfied))
        return int(np.maximum(self.min_satisfied - met, 0).sum())

    def _linear_snr(self) -> Array:
        if self._snr is None:
            raise InputError("Allocating power needs the SNRs: give snr_db instead of rate_bps.")
        return self._snr()

    def _check(self, allocation: Allocation) -> None:
        if not isinstance(allocation, Allocation):
            raise InputError(f"expected an Allocation, got {type(allocation).__name__}; return Allocation(ue).")
        (ues, rbs), owner, power = self.rate_bps.shape, allocation.ue, allocation.power
        for name, array in (("ue", owner), ("power", power)):
            if array is not None and array.shape != (rbs,):
                raise InputError(f"the Allocation's {name} has shape {array.shape}; it needs ({rbs},), one per RB.")
        if (wrong := (owner < IDLE) | (owner >= ues)).any():
            rb = wrong.argmax()
            raise InputError(f"RB {rb} goes to UE {owner[rb]}; give a row from 0 to {ues - 1}, or -1.")
        if power is not None and numbers("power", power, 0, np.inf).sum() > 1 + 1000 * TOLERANCE:
            raise InputError(f"the power shares add up to {power.sum():.7g}; the budget is 1.")

    def __repr__(self) -> str:
        return f"Slot(ues={len(self.rate_bps)}, rbs={self.rate_bps.shape[1]}, tti={self.tti} of {self.ttis})"


def _spread(name: str, values: np.ndarray, count: int, what: str) -> np.ndarray:
    if values.ndim and values.shape != (count,):
        raise InputError(f"{name} has shape {values.shape}; give one value, or one for each {what} ({count}).")
    return frozen(np.broadcast_to(values, count).copy())


def _services(service: ArrayLike | None, min_satisfied: ArrayLike | None, ues: int) -> tuple[Ints, Ints]:
    group = _spread("service", counts("service", 0 if service is None else service, 10_000), ues, "UE")
    if min_satisfied is None:
        return group, frozen(np.bincount(group, minlength=1))
    quotas = counts("min_satisfied", min_satisfied, ues)
    sizes = np.bincount(group, minlength=max(quotas.size, 1))
    quotas = _spread("min_satisfied", quotas, len(sizes), "service")
    if (quotas > sizes).any():
        raise InputError(f"min_satisfied={quotas.tolist()} is more than the services have: {sizes.tolist()} UEs.")
    return group, quotas
