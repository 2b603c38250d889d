"""The exact optima, by integer programming."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import NonNegative, Positive, Value
from netsim.optimize.loading import McsOptions
from netsim.optimize.solvers import Outcome, Solver, Status, require, values
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario import Scenario
from netsim.scenario.parts import sends_in, shares_uplink_ues
from netsim.schedulers.classic import MaxRate
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler, label
from netsim.schedulers.interface.counted import on_counted
from netsim.schedulers.interface.pdcch import may_bind
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis.powered import allocation_of, mcs_options, one_stream_only
from netsim.schedulers.thesis.transfers import release_spare


@dataclass(frozen=True)
class Solution:
    """`status` is that of the problem with all its quotas; see `netsim.optimize.Outcome`.

    Unless it is "optimal" or "feasible", `allocation` is the best solution found, `shortfall` UEs short of the
    quotas. `proven` says that none is better. No allocation with as small a shortfall passes `bound_bps`.
    """

    allocation: Allocation
    status: Status
    throughput_bps: float
    bound_bps: float
    shortfall: int
    proven: bool


@dataclass(kw_only=True)
class Optimal(Scheduler, Value):
    """The optimum of `models.snapshot` in each TTI; if there is none, the fewest UEs short and then the highest rate.

    A PDCCH limit is one more constraint of the model. In the uplink the model is `models.uplink`.

    Args:
        solver: "highs" or "glpk".
        time_limit_s: For each of a TTI's up to three solves; None for no limit. GLPK rounds it up to whole seconds.
        gap: It may stop within this share of its bound.
        constraints: A function of the Pyomo model, and if it likes of the slot, that edits the model first.
    """

    solver: Solver = "highs"
    time_limit_s: Positive | None = 30.0
    gap: NonNegative = 0.0
    constraints: Callable[..., Any] | None = None

    def _check(self) -> None:
        require(self.solver)

    def check_scenario(self, scenario: Scenario) -> None:
        if sends_in(scenario, UPLINK) and not scenario.network.uplink.contiguous:
            raise InputError(
                f"{label(self)} chooses among contiguous runs, so with contiguous=False it would not be the optimum. "
                "Leave that option out, or use RMEC."
            )
        if shares_uplink_ues(scenario):
            raise InputError(f"{label(self)} gives each uplink UE's run to one flow, and some UEs have two. Use RMEC.")

    def allocate(self, slot: Slot) -> Allocation:
        slot.note("solver_gap", 0.0)
        # The user's constraints may name UEs by row, so they get every row.
        return self._allocate(slot) if self.constraints else on_counted(self._allocate, slot)

    def _allocate(self, slot: Slot) -> Allocation:
        solution = self.solve(slot)
        if not solution.proven:
            gap = 1 - solution.throughput_bps / solution.bound_bps if solution.bound_bps > 0 else 1.0
            slot.note("solver_gap", 1.0 if solution.status == "undecided" else gap)
        return solution.allocation

    def solve(self, slot: Slot) -> Solution:
        """The allocation, with what is known about it."""
        from netsim.optimize.exact import Search

        if not len(slot.rate_bps):
            return Solution(MaxRate().allocate(slot), "optimal", 0.0, 0.0, 0, True)
        model, search = self.model(slot), Search(self.solver, self.time_limit_s, self.gap)
        strict = best = search.optimum(model)
        found = strict.status in ("optimal", "feasible")
        if not found:
            best, found = search.best_solution(model)
        if not found and self.constraints is not None:
            reason = "admit no allocation" if best.status == "infeasible" else "gave no allocation in time_limit_s"
            raise InputError(f"The constraints added to {label(self)} {reason}. Loosen them, or allow more time.")
        if not model.throughput.active:
            # The bound is then on some other objective.
            best = Outcome(best.status, best.objective)
        return _solution(slot, self._allocation(model, slot) if found else MaxRate().allocate(slot), strict, best)

    def model(self, slot: Slot) -> Any:
        """The slot's Pyomo model, with `constraints` applied."""
        model = self._build(slot, slot.room_bps if np.isfinite(slot.backlog_bits).any() else None)
        if self.constraints is not None:
            wants_slot = len(inspect.signature(self.constraints).parameters) > 1
            self.constraints(*(model, slot)[: 1 + wants_slot])
        return model

    def _build(self, slot: Slot, room_bps: Array | None) -> Any:
        from netsim import models

        if slot.direction == UPLINK:
            check_limit("model variables", slot.rate_bps.size * (slot.rate_bps.shape[1] + 1) // 2, "Use RMEC.")
            limit = slot.max_ues if may_bind(slot) else None
            return models.uplink(
                _runs_with_data(slot), slot.need_bps, *self._quotas(slot), room_bps=room_bps, max_ues=limit
            )
        check_limit("model variables", slot.rate_bps.size, "Use RMECPlus.")
        return models.snapshot(slot.rate_bps, slot.need_bps, *self._quotas(slot), room_bps=room_bps, **_pdcch(slot))

    def _quotas(self, slot: Slot) -> tuple[Ints, Ints]:
        """Each UE's service and each service's quota. UEs that do not count are in a service of their own."""
        service, quotas = slot.service, slot.min_satisfied
        if not slot.counted.all():
            service, quotas = np.where(slot.counted, service, len(quotas)), np.append(quotas, 0)
        if self.constraints is not None:
            return service, quotas
        # Even a service with no UEs would move the solver among equal optima.
        used, service = np.unique(service, return_inverse=True)
        return service, quotas[used]

    def _allocation(self, model: Any, slot: Slot) -> Allocation:
        if slot.direction == UPLINK:
            run_bps, owner = _runs_with_data(slot), np.full(slot.rate_bps.shape[1], IDLE)
            for row, first, last in np.argwhere(values(model.x, run_bps.shape) * run_bps > 0):
                owner[first : last + 1] = row
            return Allocation(owner)
        x = values(model.x, slot.rate_bps.shape) * (slot.rate_bps > 0)
        owner = np.where(x.any(axis=0), x.argmax(axis=0), IDLE)
        release_spare(owner, slot.rate_bps, slot.backlog_bits, slot.tti_s)
        return Allocation(owner)


@dataclass(kw_only=True)
class OptimalPower(Optimal):
    """The optimum of `models.power_program`, RBs and power together; otherwise as `Optimal`."""

    check_scenario = one_stream_only

    def _build(self, slot: Slot, room_bps: Array | None) -> Any:
        from netsim import models

        options = mcs_options(slot)
        check_limit("model variables", slot.rate_bps.size * options.levels, "Use PRARMEC.")
        return models.power_program(
            options.power(), options.mcs_bps(), slot.need_bps, *self._quotas(slot), room_bps=room_bps, **_pdcch(slot)
        )

    def _allocation(self, model: Any, slot: Slot) -> Allocation:
        options: McsOptions = mcs_options(slot)
        x = values(model.x, (*slot.rate_bps.shape, options.levels))
        owner = np.where(x.any(axis=(0, 2)), x.any(axis=2).argmax(axis=0), IDLE)
        level = x.any(axis=0).argmax(axis=1) + 1
        rate_bps = np.tile(options.rate_bps[level] * options.width, (len(x), 1))
        release_spare(owner, rate_bps, slot.backlog_bits, slot.tti_s)
        return allocation_of(slot, options, owner, level)


def _runs_with_data(slot: Slot) -> Array:
    """The rate of each run, up to what would empty its queue, so that no run is wider than its data needs."""
    return np.minimum(slot.run_bps(), slot.room_bps[:, None, None])


def _pdcch(slot: Slot) -> dict[str, Any]:
    """A model's arguments for the slot's limit on grants."""
    return {"max_ues": slot.max_ues, "ue_id": slot.ue_id} if may_bind(slot) else {}


def _solution(slot: Slot, allocation: Allocation, strict: Outcome, best: Outcome) -> Solution:
    served_bps = slot.served_bps(allocation)
    throughput_bps, shortfall = float(np.minimum(served_bps, slot.room_bps).sum()), slot.shortfall(served_bps)
    proven, status = best.status == "optimal", strict.status
    if status == "undecided" and (proven or not shortfall):
        # The search for the best solution has settled what the first solve could not.
        status = "infeasible" if shortfall else "optimal" if proven else "feasible"
    bound_bps = throughput_bps if proven else math.inf if math.isnan(best.bound) else max(best.bound, throughput_bps)
    return Solution(allocation, status, throughput_bps, bound_bps, shortfall, proven)
