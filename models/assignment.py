"""Assigning RBs at equal power, in one TTI or over a timespan."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netsim.models import parts


def relaxation(rate_bps: ArrayLike, required_bps: ArrayLike) -> Any:
    """The LP relaxation: x[u, k] is UE u's share of RB k, and every UE meets its requirement.

    max Σ r x   s.t.   Σ_u x[u, k] ≤ 1   and   Σ_k r[u, k] x[u, k] ≥ ψ[u],   0 ≤ x ≤ 1

    Args:
        rate_bps: UE × RB.
        required_bps: One requirement for all UEs, or one for each.
    """
    rate = parts.rates("rate_bps", rate_bps, "UE × RB")
    model = parts.rate_model("relaxation", len(rate), _by_index(rate), integer=False)
    parts.one_ue_per_rb(model, lambda index: index[1:])
    parts.meets_requirement(model, parts.per_ue("required_bps", required_bps, len(rate)))
    return model


def snapshot(
    rate_bps: ArrayLike,
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    room_bps: ArrayLike | None = None,
    max_ues: int | None = None,
    ue_id: ArrayLike | None = None,
) -> Any:
    """One TTI: x[u, k] gives RB k to UE u, and `satisfied[u]`, ρ, chooses who meets its requirement.

    max Σ r x   s.t.   Σ_u x[u, k] ≤ 1,   Σ_k r[u, k] x[u, k] ≥ ψ[u] ρ[u],   Σ_{u in s} ρ[u] ≥ ξ[s]

    Args:
        rate_bps: UE × RB.
        required_bps: One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        room_bps: The rate that would empty each queue.
        max_ues: The most UEs that get RBs: the PDCCH's limit. By default there is none.
        ue_id: Each row's UE, where several rows are flows of one UE, which needs only one grant.
    """
    model = _program("snapshot", parts.rates("rate_bps", rate_bps, "UE × RB"), required_bps, service, min_satisfied)
    parts.capped_by_queues(model, room_bps)
    parts.pdcch_limit(model, max_ues, ue_id, lambda index: [(*index, 0)])
    return model


def timespan(
    rate_bps: ArrayLike,
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    max_ues: int | None = None,
    ue_id: ArrayLike | None = None,
) -> Any:
    """As `snapshot` over rates of TTI × UE × RB, with x[u, k, t] and each rate averaged over the TTIs.

    Args:
        rate_bps: TTI × UE × RB.
        required_bps: One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        max_ues: The most UEs that get RBs in each TTI: the PDCCH's limit. By default there is none.
        ue_id: Each row's UE, where several rows are flows of one UE, which needs only one grant.
    """
    rate = parts.rates("rate_bps", rate_bps, "TTI × UE × RB")
    model = _program("timespan", rate.transpose(1, 2, 0) / len(rate), required_bps, service, min_satisfied)
    parts.pdcch_limit(model, max_ues, ue_id, lambda index: [index])
    return model


def _program(
    name: str, rate: parts.Array, required_bps: ArrayLike, service: ArrayLike | None, min_satisfied: ArrayLike | None
) -> Any:
    worth_bps = _by_index(rate)
    required = parts.whole_steps(parts.per_ue("required_bps", required_bps, len(rate)), worth_bps)
    model = parts.rate_model(name, len(rate), worth_bps, integer=True)
    parts.one_ue_per_rb(model, lambda index: index[1:])
    parts.satisfied_quota(model, service, min_satisfied, integer=True)
    parts.meets_requirement(model, required, lambda u: model.satisfied[u])
    parts.enough_rbs(model, rate.reshape(len(rate), -1), required)
    return model


def _by_index(rate: parts.Array) -> dict[parts.Index, float]:
    return {index: float(value) for index, value in np.ndenumerate(rate)}
