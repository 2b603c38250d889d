"""Another objective for any of the models."""

from typing import Any

import pyomo.environ as pyo


def max_min(model: Any) -> Any:
    """Maximise the lowest UE's rate in place of the throughput, under the same requirements and quotas.

    max t   s.t.   rate[u] ≥ t for every UE

    The objective is `fairness`, in units of `model.unit_bps`. Returns the model, which is changed in place.

    Args:
        model: One of `netsim.models`.
    """
    model.lowest = pyo.Var(domain=pyo.NonNegativeReals)
    model.at_least_lowest = pyo.Constraint(model.ues, rule=lambda m, u: m.rate_bps[u] / m.unit_bps >= m.lowest)
    model.throughput.deactivate()
    model.fairness = pyo.Objective(expr=model.lowest, sense=pyo.maximize)
    return model
