"""Solving the integer programs: each answer is rechecked, and an infeasible problem gets the least shortfall."""

import math
import time
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from netsim.core.arrays import TOLERANCE
from netsim.optimize.solvers import Outcome, Solver, solve

MOST_CUTS = 25


@dataclass(frozen=True)
class Search:
    """`time_limit_s` holds for each of the up to three solves. GLPK rounds it up to whole seconds."""

    solver: Solver
    time_limit_s: float | None
    gap: float

    def optimum(self, model: Any) -> Outcome:
        """The outcome in bit/s."""
        outcome = self._rechecked(model, self.gap)
        return Outcome(outcome.status, outcome.objective * model.unit_bps, outcome.bound * model.unit_bps)

    def feasibility(self, model: Any) -> Outcome:
        """Stop at the first solution."""
        return self._rechecked(model, 1e9)

    def best_solution(self, model: Any) -> tuple[Outcome, bool]:
        """Leave the fewest UEs missing from the quotas, then maximise the rate. Also, whether any was found."""
        model.shortfall.unfix()
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        objective.deactivate()
        model.missing = pyo.Objective(expr=pyo.quicksum(model.shortfall.values()))
        fewest = self._rechecked(model, 0.0)
        model.missing.deactivate()
        objective.activate()
        if fewest.status not in ("optimal", "feasible"):
            return fewest, False
        first = [(variable, variable.value) for variable in model.x.values()]
        model.least_shortfall = pyo.Constraint(expr=model.missing.expr <= round(fewest.objective))
        outcome = self.optimum(model)
        if math.isnan(outcome.objective):
            for variable, value in first:
                variable.set_value(value, skip_validation=True)
        proven = fewest.status == outcome.status == "optimal"
        return Outcome("optimal" if proven else "feasible", outcome.objective, outcome.bound), True

    def _rechecked(self, model: Any, gap: float) -> Outcome:
        deadline = time.monotonic() + (self.time_limit_s or math.inf)
        for _ in range(MOST_CUTS):
            left_s = None if self.time_limit_s is None else max(deadline - time.monotonic(), 0.001)
            outcome = solve(model, self.solver, time_limit_s=left_s, gap=gap)
            if outcome.status not in ("optimal", "feasible") or not _cut_near_misses(model):
                return outcome
        return Outcome("undecided", bound=outcome.bound)


def _cut_near_misses(model: Any) -> bool:
    """Round the solution. Where it holds only within the solver's tolerance, forbid it; say whether it did."""
    for variable in (*model.x.values(), *model.satisfied.values()):
        variable.set_value(round(variable.value or 0), skip_validation=True)
    cuts = [
        pyo.quicksum(x for index, x in model.x.items() if index[0] == u and not x.value) >= model.satisfied[u]
        for u, constraint in model.meets_requirement.items()
        if constraint.active and constraint.slack() < -TOLERANCE
    ]
    if hasattr(model, "power_budget") and model.power_budget.slack() < -TOLERANCE:
        chosen = [x for x in model.x.values() if x.value]
        cuts.append(pyo.quicksum(chosen) <= len(chosen) - 1)
    if cuts and not hasattr(model, "near_misses"):
        model.near_misses = pyo.ConstraintList()
    for cut in cuts:
        model.near_misses.add(cut)
    return bool(cuts)
