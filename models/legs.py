"""Several RATs or cells: assigning their RBs together, and attaching each UE to one of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from scipy.special import xlogy

from netsim.models import parts


def multirat(
    rate_bps: Sequence[ArrayLike],
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    max_legs: int | None = None,
) -> Any:
    """One TTI on several RATs or cells: x[u, c, k] gives RB k of RAT c to UE u, whose legs add up to its rate.

    max Σ r x   s.t.   Σ_u x[u, c, k] ≤ 1,   Σ_{c, k} r[u, c, k] x[u, c, k] ≥ ψ[u] ρ[u],   Σ_{u in s} ρ[u] ≥ ξ[s]

    A limit on the legs adds the binary `leg[u, c]`, with x[u, c, k] ≤ leg[u, c] and Σ_c leg[u, c] ≤ `max_legs`.

    Args:
        rate_bps: A UE × RB array in bit/s for each RAT or cell. All have the same UEs, and any number of RBs. A row
            of zeros means that the UE has no leg there.
        required_bps: In bit/s, over all of a UE's legs. One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        max_legs: The most RATs on which a UE gets RBs: 1 is one RAT at a time. By default there is no limit.
    """
    rates = _rates_by_rat(rate_bps)
    ues = len(rates[0])
    worth_bps: dict[parts.Index, float] = {
        (ue, rat, rb): float(value) for rat, rate in enumerate(rates) for (ue, rb), value in np.ndenumerate(rate)
    }
    required = parts.whole_steps(parts.per_ue("required_bps", required_bps, ues), worth_bps)
    model = parts.rate_model("multirat", ues, worth_bps, integer=True)
    model.rats = pyo.RangeSet(0, len(rates) - 1)
    parts.one_ue_per_rb(model, lambda index: index[1:])
    parts.satisfied_quota(model, service, min_satisfied, integer=True)
    parts.meets_requirement(model, required, lambda u: model.satisfied[u])
    parts.enough_rbs(model, np.hstack(rates), required)
    _no_rbs_without_a_leg(model, rates)
    if max_legs is not None:
        _leg_limit(model, _leg_count(max_legs))
        if max_legs == 1:
            _one_leg_is_enough(model, rates, required)
    return model


def association(rate_bps: ArrayLike) -> Any:
    """The proportionally fair attachment: x[u, c] attaches UE u to cell c, whose K[c] UEs share its time equally.

    max Σ x[u, c] ln(r[u, c] / K[c])   s.t.   Σ_c x[u, c] = 1,   K[c] = Σ_u x[u, c]

    That is the problem of Ye et al. (2013). It is linear here: `place[c, n]` is 1 if cell c has an n-th UE, which costs
    n ln n − (n − 1) ln(n − 1). These costs rise with n, so the places fill in order and cost K ln K in all. The
    objective, `utility`, is the sum of the natural logarithms of the UEs' rates in bit/s.

    Args:
        rate_bps: UE × cell: the rate in bit/s that the UE would get with the cell to itself. Zero means no link, and
            every UE needs at least one.
    """
    rate = parts.rates("rate_bps", rate_bps, "UE × cell")
    linked = rate > 0
    if not linked.any(axis=1).all():
        ue = int(linked.any(axis=1).argmin())
        raise ValueError(f"rate_bps gives UE {ue} no link to any cell; give it a rate above zero, or leave it out.")
    model = pyo.ConcreteModel(name="association")
    model.ues, model.cells = pyo.RangeSet(0, rate.shape[0] - 1), pyo.RangeSet(0, rate.shape[1] - 1)
    model.x = pyo.Var(model.ues, model.cells, domain=pyo.Binary)
    for ue, cell in np.argwhere(~linked).tolist():
        model.x[ue, cell].fix(0)
    places = {cell: range(1, count + 1) for cell, count in enumerate(linked.sum(axis=0).tolist()) if count}
    model.place = pyo.Var([(cell, n) for cell in places for n in places[cell]], domain=pyo.UnitInterval)

    def one_place_per_ue(m: Any, cell: int) -> Any:
        return pyo.quicksum(m.x[:, cell]) == pyo.quicksum(m.place[cell, n] for n in places[cell])

    model.one_cell_per_ue = pyo.Constraint(model.ues, rule=lambda m, ue: pyo.quicksum(m.x[ue, :]) == 1)
    model.one_place_per_ue = pyo.Constraint(list(places), rule=one_place_per_ue)
    alone = pyo.quicksum(float(np.log(rate[ue, cell])) * model.x[ue, cell] for ue, cell in np.argwhere(linked).tolist())
    sharing = pyo.quicksum(float(xlogy(n, n) - xlogy(n - 1, n - 1)) * model.place[cell, n] for cell, n in model.place)
    model.utility = pyo.Objective(expr=alone - sharing, sense=pyo.maximize)
    return model


def _rates_by_rat(rate_bps: Sequence[ArrayLike]) -> list[parts.Array]:
    arrays = list(rate_bps) if isinstance(rate_bps, Iterable) else []
    if not arrays:
        raise ValueError(f"rate_bps={rate_bps!r} should be a list with a UE × RB array for each RAT.")
    rates = [parts.rates(f"rate_bps[{rat}]", array, "UE × RB") for rat, array in enumerate(arrays)]
    ues = [len(rate) for rate in rates]
    if len(set(ues)) > 1:
        raise ValueError(f"rate_bps has {ues} UEs on its RATs; give each UE a row on all, of zeros if it has no leg.")
    return rates


def _leg_count(max_legs: Any) -> int:
    if isinstance(max_legs, bool) or not isinstance(max_legs, int | np.integer) or max_legs < 1:
        raise ValueError(f"max_legs={max_legs!r} should be a whole number of legs, 1 or more, or None for no limit.")
    return int(max_legs)


def _no_rbs_without_a_leg(model: Any, rates: list[parts.Array]) -> None:
    """A solver would otherwise be free to give an RB that nobody can use to a UE that has no leg there."""
    for (ue, rat, _), x in model.x.items():
        if not rates[rat][ue].any():
            x.fix(0)


def _leg_limit(model: Any, max_legs: int) -> None:
    model.leg = pyo.Var(model.ues, model.rats, domain=pyo.Binary)
    model.needs_leg = pyo.Constraint(list(model.x), rule=lambda m, ue, rat, rb: m.x[ue, rat, rb] <= m.leg[ue, rat])
    model.leg_limit = pyo.Constraint(model.ues, rule=lambda m, ue: pyo.quicksum(m.leg[ue, :]) <= max_legs)


def _one_leg_is_enough(model: Any, rates: list[parts.Array], required_bps: parts.Array) -> None:
    """As `enough_rbs`, on a satisfied UE's only leg: implied, but it speeds up proofs."""
    least = [parts.fewest_rbs(rate, required_bps) for rate in rates]

    def rule(m: Any, ue: int, rat: int) -> Any:
        if not required_bps[ue]:
            return pyo.Constraint.Skip
        return pyo.quicksum(m.x[ue, rat, :]) >= int(least[rat][ue]) * (m.leg[ue, rat] + m.satisfied[ue] - 1)

    model.enough_rbs_on_leg = pyo.Constraint(model.ues, model.rats, rule=rule)
