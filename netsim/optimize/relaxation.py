"""The per-TTI relaxation of `models.relaxation`, on any of the three solvers."""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.optimize.flow import STALLED, solve_flow
from netsim.optimize.solvers import LpSolver, Solver, solve, values


def relax(rate_bps: Array, need_bps: Array, order: Ints, solver: LpSolver = "native") -> Array:
    """The optimal shares of the longest feasible prefix of the UEs in `order`, one row for each."""
    if solver == "native":
        shares, kept, optimal = solve_flow(rate_bps, need_bps, order)
        while kept != STALLED and not optimal:
            shares, kept, optimal = solve_flow(rate_bps, need_bps, order[:kept])
        if optimal:
            return shares[:kept]
    backend: Solver = "highs" if solver == "native" else solver
    found = longest_prefix(len(order), lambda n: _by_model(rate_bps[order[:n]], need_bps[order[:n]], backend))
    return np.zeros((0, rate_bps.shape[1])) if found is None else found


def longest_prefix(count: int, attempt: Callable[[int], Array | None]) -> Array | None:
    """The answer for the largest n from 1 to `count` that has one, given that all smaller ones do."""
    best, low, high, n = None, 0, count, count
    while low < high:
        answer = attempt(n)
        if answer is None:
            high = n - 1
        else:
            best, low = answer, n
        n = (low + high + 1) // 2
    return best


def _by_model(rate_bps: Array, need_bps: Array, solver: Solver) -> Array | None:
    from netsim import models

    if (rate_bps.sum(axis=1) < need_bps * (1 - 1e-10)).any():
        return None
    model = models.relaxation(rate_bps, need_bps)
    return values(model.x, rate_bps.shape) if solve(model, solver).status == "optimal" else None
