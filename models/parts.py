"""The families of variables and constraints that the models share.

Every model has variables x[u, ...], the share of some resource that UE u takes, each of which gives a rate.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Index = tuple[int, ...]


def rates(name: str, values: ArrayLike, axes: str) -> Array:
    """`values` as a checked array with the axes named, as in "UE × RB"."""
    array = np.asarray(values, dtype=float)
    if array.ndim != len(axes.split("×")) or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; give a non-empty array of {axes}.")
    if (bad := ~(np.isfinite(array) & (array >= 0))).any():
        raise ValueError(f"{name} holds {array[bad][0]}; give finite values of zero or more.")
    return array


def per_ue(name: str, values: ArrayLike, ues: int) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim and array.shape != (ues,):
        raise ValueError(f"{name} has shape {array.shape}; give one value, or one for each of the {ues} UEs.")
    return rates(name, np.broadcast_to(array, ues), "UE")


def rate_model(name: str, ues: int, worth_bps: Mapping[Index, float], integer: bool) -> Any:
    """A model with x, each UE's `rate_bps`, and their sum as the objective."""
    model = pyo.ConcreteModel(name=name)
    model.ues = pyo.RangeSet(0, ues - 1)
    model.x = pyo.Var(list(worth_bps), domain=pyo.Binary if integer else pyo.UnitInterval)
    model.unit_bps = max(worth_bps.values(), default=0.0) or 1.0
    of_ue = _grouped(worth_bps, lambda index: index[0])
    model.rate_bps = pyo.Expression(
        model.ues, rule=lambda m, u: pyo.quicksum(worth_bps[index] * m.x[index] for index in of_ue[u])
    )
    total = pyo.quicksum(worth / model.unit_bps * model.x[index] for index, worth in worth_bps.items())
    model.throughput = pyo.Objective(expr=total, sense=pyo.maximize)
    return model


def one_ue_per_rb(model: Any, rb_of: Callable[[Index], Index]) -> None:
    """Σ_u x ≤ 1 on each RB. The thesis has an equality, whose optimum is the same, but bars idle RBs."""
    on_rb = _grouped(model.x, rb_of)
    model.one_ue_per_rb = pyo.Constraint(list(on_rb), rule=lambda m, *rb: pyo.quicksum(m.x[i] for i in on_rb[rb]) <= 1)


def meets_requirement(model: Any, required_bps: Array, chosen: Callable[[int], Any] = lambda u: 1) -> None:
    """rate_u ≥ ψ_u ρ_u, where ρ is `chosen`."""

    def rule(m: Any, u: int) -> Any:
        return m.rate_bps[u] / float(required_bps[u]) >= chosen(u) if required_bps[u] else pyo.Constraint.Skip

    model.meets_requirement = pyo.Constraint(model.ues, rule=rule)


def _grouped(indices: Any, key: Callable[[Index], Any]) -> dict[Any, list[Index]]:
    groups: dict[Any, list[Index]] = defaultdict(list)
    for index in indices:
        groups[key(index)].append(index)
    return groups


def satisfied_quota(model: Any, service: ArrayLike | None, min_satisfied: ArrayLike | None, integer: bool) -> None:
    """Σ_{u in s} ρ_u ≥ ξ_s, with ρ as `satisfied`. Each service's `shortfall` is fixed at zero until freed."""
    group = per_ue("service", 0 if service is None else service, len(model.ues)).astype(int)
    quotas = np.bincount(group) if min_satisfied is None else np.asarray(min_satisfied, dtype=int)
    quotas = np.full(group.max() + 1, quotas) if quotas.ndim == 0 else quotas
    if len(quotas) <= group.max():
        raise ValueError(f"min_satisfied has {len(quotas)} values; give one for each of {group.max() + 1} services.")
    model.services = pyo.RangeSet(0, len(quotas) - 1)
    model.satisfied = pyo.Var(model.ues, domain=pyo.Binary if integer else pyo.UnitInterval)
    model.shortfall = pyo.Var(model.services, domain=pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals)
    model.shortfall.fix(0)

    def rule(m: Any, s: int) -> Any:
        return sum(m.satisfied[u] for u in np.flatnonzero(group == s).tolist()) + m.shortfall[s] >= int(quotas[s])

    model.satisfied_quota = pyo.Constraint(model.services, rule=rule)


def enough_rbs(model: Any, best_bps: Array, required_bps: Array) -> None:
    """A satisfied UE holds at least as many RBs as its best ones would take: implied, but it speeds up proofs."""
    least, of_ue = fewest_rbs(best_bps, required_bps), _grouped(model.x, lambda index: index[0])

    def rule(m: Any, u: int) -> Any:
        held = pyo.quicksum(m.x[index] for index in of_ue[u])
        return held >= int(least[u]) * m.satisfied[u] if least[u] else pyo.Constraint.Skip

    model.enough_rbs = pyo.Constraint(model.ues, rule=rule)


def fewest_rbs(rate_bps: Array, required_bps: Array) -> NDArray[np.int64]:
    """For each UE; one more than there are, if all of them are too few."""
    gathered = np.cumsum(-np.sort(-rate_bps, axis=1), axis=1)
    return (gathered < required_bps[:, None] * (1 - 1e-9)).sum(axis=1) + (required_bps > 0)


def whole_steps(required_bps: Array, worth_bps: Mapping[Index, float]) -> Array:
    """Requirements rounded up to a multiple of the rates' common divisor, so that no near miss passes a solver."""
    worth = np.array(list(worth_bps.values()))
    if not worth.any() or (worth % 1).any() or worth.max() > 2**53:
        return required_bps
    step = np.gcd.reduce(worth.astype(np.int64))
    return np.ceil(required_bps * (1 - 1e-9) / step) * step


def capped_by_queues(model: Any, room_bps: ArrayLike | None) -> None:
    """Count in the objective only the rate that each UE has data for."""
    if room_bps is None:
        return
    room = np.broadcast_to(np.asarray(room_bps, dtype=float), len(model.ues)) / model.unit_bps
    model.carried = pyo.Var(model.ues, bounds=lambda m, u: (0, float(room[u])))
    model.carries_its_rate = pyo.Constraint(model.ues, rule=lambda m, u: m.carried[u] <= m.rate_bps[u] / m.unit_bps)
    model.throughput.expr = pyo.quicksum(model.carried.values())


def grant_count(max_ues: Any) -> int:
    if isinstance(max_ues, bool) or not isinstance(max_ues, int | np.integer) or max_ues < 0:
        raise ValueError(f"max_ues={max_ues!r} should be a whole number of UEs, 0 or more.")
    return int(max_ues)


def pdcch_limit(model: Any, max_ues: int | None, ue_id: ArrayLike | None, uses: Callable[[Index], list[Index]]) -> None:
    """Σ x ≤ granted[i, t] on each RB for each UE i, and Σ_i granted[i, t] ≤ `max_ues` in each TTI t.

    `uses` gives the (row, RB, TTI) of each transmission that a variable x stands for.
    """
    if max_ues is None:
        return
    most = grant_count(max_ues)
    ues = np.arange(len(model.ues)) if ue_id is None else np.asarray(ue_id)
    if ues.shape != (len(model.ues),) or ues.dtype.kind not in "iu":
        raise ValueError(f"ue_id={ue_id!r} should hold a whole number for each of the {len(model.ues)} rows.")
    on_rb: dict[Index, list[Index]] = defaultdict(list)
    for index in model.x:
        for key in sorted({(int(ues[row]), rb, tti) for row, rb, tti in uses(index)}):
            on_rb[key].append(index)
    model.granted = pyo.Var(sorted({(ue, tti) for ue, _, tti in on_rb}), domain=pyo.Binary)
    in_tti = _grouped(model.granted, lambda index: index[1])

    def needs_grant(m: Any, ue: int, rb: int, tti: int) -> Any:
        return pyo.quicksum(m.x[index] for index in on_rb[ue, rb, tti]) <= m.granted[ue, tti]

    model.needs_grant = pyo.Constraint(list(on_rb), rule=needs_grant)
    model.pdcch_limit = pyo.Constraint(
        list(in_tti), rule=lambda m, tti: pyo.quicksum(m.granted[index] for index in in_tti[tti]) <= most
    )
