"""Assigning one run of adjacent RBs to each UE, as the uplink must."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray

from netsim.models import parts


def uplink(
    run_bps: ArrayLike,
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    room_bps: ArrayLike | None = None,
    max_ues: int | None = None,
) -> Any:
    """One uplink slot as set partitioning: x[u, a, b] gives UE u the RBs from a to b, both included.

    max Σ r x   s.t.   Σ_{a, b} x[u, a, b] ≤ 1,   Σ_{u, a ≤ k ≤ b} x[u, a, b] ≤ 1,
                       Σ_{a, b} r[u, a, b] x[u, a, b] ≥ ψ[u] ρ[u],   Σ_{u in s} ρ[u] ≥ ξ[s]

    A run that carries no more than a part of itself is never needed, and has no variable. The first two constraints
    are those of Wong, Oteri and McCoy (2009), and the last two those of `snapshot`.

    Args:
        run_bps: UE × first RB × last RB: the rate on each run, as `slot.run_bps()` gives it.
        required_bps: One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        room_bps: The rate that would empty each queue.
        max_ues: The most UEs that get a run: the PDCCH's limit. By default there is none.
    """
    rate = parts.rates("run_bps", run_bps, "UE × first RB × last RB")
    if rate.shape[1] != rate.shape[2] or np.tril(rate, -1).any():
        raise ValueError(f"run_bps has shape {rate.shape}; give a square for each UE, with zeros where last < first.")
    worth_bps = {tuple(index): float(rate[tuple(index)]) for index in np.argwhere(_useful(rate)).tolist()}
    required = parts.whole_steps(parts.per_ue("required_bps", required_bps, len(rate)), worth_bps)
    model = parts.rate_model("uplink", len(rate), worth_bps, integer=True)
    of_ue, on_rb = defaultdict(list), defaultdict(list)
    for (ue, first, last), x in model.x.items():
        of_ue[ue].append(x)
        for rb in range(first, last + 1):
            on_rb[rb].append(x)
    model.one_run_per_ue = pyo.Constraint(list(of_ue), rule=lambda m, ue: pyo.quicksum(of_ue[ue]) <= 1)
    model.one_ue_per_rb = pyo.Constraint(list(on_rb), rule=lambda m, rb: pyo.quicksum(on_rb[rb]) <= 1)
    parts.satisfied_quota(model, service, min_satisfied, integer=True)
    parts.meets_requirement(model, required, lambda u: model.satisfied[u])

    def holds_enough(m: Any, ue: int) -> Any:
        enough = [x for x in of_ue[ue] if worth_bps[x.index()] >= required[ue] * (1 - 1e-9)]
        return pyo.quicksum(enough) >= m.satisfied[ue] if required[ue] else pyo.Constraint.Skip

    # A satisfied UE holds a run that is enough by itself. That is implied, but it speeds up proofs.
    model.holds_enough = pyo.Constraint(model.ues, rule=holds_enough)
    parts.capped_by_queues(model, room_bps)
    if max_ues is not None:
        model.pdcch_limit = pyo.Constraint(expr=pyo.quicksum(model.x.values()) <= parts.grant_count(max_ues))
    return model


def _useful(rate: parts.Array) -> NDArray[np.bool_]:
    """The runs that carry more than any part of them, and each UE's first RB, so that every UE has a variable."""
    within = np.maximum.accumulate(np.maximum.accumulate(rate, axis=2)[:, ::-1], axis=1)[:, ::-1]
    part = np.zeros(rate.shape)
    part[:, :-1] = within[:, 1:]
    part[:, :, 1:] = np.maximum(part[:, :, 1:], within[:, :, :-1])
    useful: NDArray[np.bool_] = rate > part
    useful[:, 0, 0] = True
    return useful
