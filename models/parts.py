"""The families of variables and constraints that the models share.

Every model has variables x[u, ...], the share of some resource that UE u takes, each worth a rate.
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


def one_ue_per_rb(model: Any, rb_of: Callable[[Index], Any]) -> None:
    """Σ_u x ≤ 1 on each RB. The thesis has an equality, whose optimum is the same, but bars idle RBs."""
    on_rb = _grouped(model.x, rb_of)
    model.one_ue_per_rb = pyo.Constraint(
        list(on_rb), rule=lambda m, *rb: pyo.quicksum(m.x[i] for i in on_rb[rb if len(rb) > 1 else rb[0]]) <= 1
    )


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
