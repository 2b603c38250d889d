"""Assigning RBs to groups of UEs that share them by spatial multiplexing."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from netsim.models import parts


def multiuser(
    rate_bps: ArrayLike,
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    time_shared: bool = False,
    max_ues: int | None = None,
    ue_id: ArrayLike | None = None,
) -> Any:
    """`snapshot` over candidate groups: x[g, k] gives RB k to group g, in which UE u gets r[g, u, k].

    max Σ r x   s.t.   Σ_g x[g, k] ≤ 1,   Σ_{g,k} r[g, u, k] x[g, k] ≥ ψ[u] ρ[u],   Σ_{u in s} ρ[u] ≥ ξ[s]

    Args:
        rate_bps: Group × UE × RB, as `[slot.group_bps(rows) for rows in candidates]`.
        required_bps: One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        time_shared: Groups may take turns on an RB, so x is a share. The choice of UEs stays whole.
        max_ues: The most UEs that get RBs: the PDCCH's limit. By default there is none.
        ue_id: Each row's UE, where several rows are flows of one UE, which needs only one grant.
    """
    rate = parts.rates("rate_bps", rate_bps, "group × UE × RB")
    groups, ues, rbs = rate.shape
    model = pyo.ConcreteModel(name="multiuser")
    model.ues = pyo.RangeSet(0, ues - 1)
    model.x = pyo.Var(list(np.ndindex(groups, rbs)), domain=pyo.UnitInterval if time_shared else pyo.Binary)
    model.unit_bps = float(rate.max()) or 1.0

    def rate_of(m: Any, u: int) -> Any:
        return pyo.quicksum(float(rate[g, u, k]) * m.x[g, k] for g, k in np.argwhere(rate[:, u]).tolist())

    model.rate_bps = pyo.Expression(model.ues, rule=rate_of)
    model.throughput = pyo.Objective(expr=pyo.quicksum(model.rate_bps.values()) / model.unit_bps, sense=pyo.maximize)
    parts.one_ue_per_rb(model, lambda index: index[1:])
    parts.satisfied_quota(model, service, min_satisfied, integer=True)
    parts.meets_requirement(model, parts.per_ue("required_bps", required_bps, ues), lambda u: model.satisfied[u])

    def members(index: parts.Index) -> list[parts.Index]:
        group, rb = index
        return [(u, rb, 0) for u in np.flatnonzero(rate[group, :, rb]).tolist()]

    parts.pdcch_limit(model, max_ues, ue_id, members)
    return model
