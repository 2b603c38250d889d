"""Assigning RBs and power together, in one TTI.

x[u, k, m] sends to UE u on RB k with MCS m. It takes `power[u, k, m]`, a share of the budget, and gives the rate
`mcs_bps[m]`, or `mcs_bps[k, m]` where RBs differ in width. Choices that exceed the budget get no variable.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from netsim.models import parts

# A choice that takes this many power budgets could get only a negligible share of an RB.
MAX_POWER = 1e7


def power_program(
    power: ArrayLike,
    mcs_bps: ArrayLike,
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    room_bps: ArrayLike | None = None,
    max_ues: int | None = None,
    ue_id: ArrayLike | None = None,
) -> Any:
    """max Σ r x   s.t.   Σ p x ≤ 1,   Σ_{u,m} x ≤ 1,   Σ_{k,m} r x ≥ ψ[u] ρ[u],   Σ_{u in s} ρ[u] ≥ ξ[s]

    Args:
        power: UE × RB × MCS: the share of the budget that each choice takes.
        mcs_bps: The rate of each MCS, or RB × MCS.
        required_bps: One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        room_bps: The rate that would empty each queue.
        max_ues: The most UEs that get RBs: the PDCCH's limit. By default there is none.
        ue_id: Each row's UE, where several rows are flows of one UE, which needs only one grant.
    """
    model, worth_bps, best_bps = _with_budget("power_program", power, mcs_bps, integer=True)
    required = parts.whole_steps(parts.per_ue("required_bps", required_bps, len(best_bps)), worth_bps)
    parts.satisfied_quota(model, service, min_satisfied, integer=True)
    parts.meets_requirement(model, required, lambda u: model.satisfied[u])
    parts.enough_rbs(model, best_bps, required)
    parts.capped_by_queues(model, room_bps)
    parts.pdcch_limit(model, max_ues, ue_id, lambda index: [(*index[:2], 0)])
    return model


def power_relaxation(power: ArrayLike, mcs_bps: ArrayLike, required_bps: ArrayLike) -> Any:
    """`power_program` with 0 ≤ x ≤ 1, and every UE meeting its requirement.

    Args:
        power: UE × RB × MCS: the share of the budget that each choice takes.
        mcs_bps: The rate of each MCS, or RB × MCS.
        required_bps: One requirement for all UEs, or one for each.
    """
    model, _, best_bps = _with_budget("power_relaxation", power, mcs_bps, integer=False)
    parts.meets_requirement(model, parts.per_ue("required_bps", required_bps, len(best_bps)))
    return model


def _with_budget(
    name: str, power: ArrayLike, mcs_bps: ArrayLike, integer: bool
) -> tuple[Any, dict[parts.Index, float], parts.Array]:
    cost = parts.rates("power", np.minimum(power, 2 * MAX_POWER), "UE × RB × MCS")
    worth = parts.rates("mcs_bps", np.broadcast_to(np.asarray(mcs_bps), cost.shape), "UE × RB × MCS")
    offered = cost <= (1 + 1e-9 if integer else MAX_POWER)
    # Every UE keeps one variable, fixed at zero if need be, so that its constraints exist.
    unreachable = np.flatnonzero(~offered.any(axis=(1, 2))).tolist()
    worth_bps = {tuple(index): float(worth[tuple(index)]) for index in np.argwhere(offered).tolist()}
    model = parts.rate_model(name, len(cost), worth_bps | {(u, 0, 0): 0.0 for u in unreachable}, integer)
    for u in unreachable:
        model.x[u, 0, 0].setub(0)
    parts.one_ue_per_rb(model, lambda index: index[1:2])
    model.power_budget = pyo.Constraint(expr=pyo.quicksum(float(cost[i]) * x for i, x in model.x.items()) <= 1)
    return model, worth_bps, (worth * offered).max(axis=2)
