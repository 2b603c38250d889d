"""The offline bound: what a scheduler could carry if it knew the whole run's channel."""

import math
from collections.abc import Iterator

import numpy as np

from netsim.core.arrays import Array
from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.core.limits import check_limit
from netsim.engine.stack import Stack
from netsim.optimize import dual
from netsim.optimize.solvers import Outcome, Solver
from netsim.radio import IdealLink
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario import Scenario
from netsim.scenario.parts import sends_in
from netsim.scenario.population import outline
from netsim.schedulers import Optimal
from netsim.schedulers.interface.slot import Slot
from netsim.service import has_packets

# The multipliers are fitted on about this many RBs, spread evenly over the run.
SAMPLE_RBS = 10_000


@spellchecked
def clairvoyant(
    scenario: Scenario,
    seed: int = 0,
    *,
    exact: bool = False,
    solver: Solver = "highs",
    time_limit_s: float | None = 60.0,
    gap: float = 0.0,
) -> Outcome:
    """The timespan problem for one drop, in bit/s: no run at equal power that meets its targets passes `bound`.

    Args:
        scenario: One cell with full buffers, on the ideal link.
        seed: The drop, as in `simulate`.
        exact: Solve the integer program, for small cases. Otherwise only the bound is computed, and the status is
            "undecided", or "infeasible" if the bound proves it.
        solver: For `exact`: "highs" or "glpk".
        time_limit_s: For a solve; None for no limit. GLPK rounds it up to whole seconds.
        gap: It may stop within this share of its bound.
    """
    slot = first_slot(scenario, seed)
    ttis, problem = (
        outline(scenario).ttis - outline(scenario).warmup_ttis,
        (slot.required_bps, slot.service, slot.min_satisfied),
    )
    if not len(slot.service):
        return Outcome("optimal", 0.0, 0.0)
    if exact:
        from netsim import models
        from netsim.optimize.exact import Search

        settings = Optimal(solver=solver, time_limit_s=time_limit_s, gap=gap)
        check_limit("model variables", ttis * slot.rate_bps.size, "Leave out exact=True to get the bound.")
        rates = list(_rates(scenario, seed)) or [np.zeros_like(slot.rate_bps)]
        model = models.timespan(np.array(rates) * (len(rates) / ttis), *problem)
        return Search(settings.solver, settings.time_limit_s, settings.gap).optimum(model)

    stride = math.ceil(ttis * slot.rate_bps.shape[1] / SAMPLE_RBS)
    # A stride that shares a factor with the TDD pattern would always meet the same kind of slot.
    while math.gcd(stride, sum(kind != "U" for kind in scenario.network.carrier.tdd)) > 1:
        stride += 1
    sample, seen = [], 0
    for seen, rate_bps in enumerate(_rates(scenario, seed), 1):
        if (seen - 1) % stride == 0:
            sample.append(rate_bps.T)
    mu = np.zeros((1, len(slot.service)))
    if sample:
        mu = dual.multipliers(np.vstack(sample), seen / len(sample) / ttis, *problem)
    bound_bps = dual.bound_bps(_rates(scenario, seed), ttis, mu, *problem)
    return Outcome("infeasible" if math.isnan(bound_bps) else "undecided", bound=bound_bps)


def check_boundable(scenario: Scenario) -> None:
    """The rates must not depend on what is scheduled."""
    network = scenario.network
    steady = not any(has_packets(s) or s.start_s or s.stop_s is not None for s in scenario.services)
    if scenario.processes or network.switched_off:
        raise InputError("Bounds and feasibility cannot foresee what processes do, and need a cell that is on.")
    if sends_in(scenario, UPLINK):
        raise InputError("Bounds and feasibility are for the downlink. For one uplink slot, use Optimal().solve(slot).")
    if network.blank_subframes:
        raise InputError("Bounds and feasibility need a cell that sends in every slot. Leave out blank_subframes.")
    if network.tiers or network.layout.cells > 1 or type(network.link) is not IdealLink or not steady:
        raise InputError(
            "Bounds and feasibility need one cell, an IdealLink, and full buffers that last the whole run."
        )


def first_slot(scenario: Scenario, seed: int) -> Slot:
    """That of the first downlink TTI. It has no rows if the scenario has no UEs."""
    stack, carrier = Stack(fresh(scenario), seed), scenario.network.carrier
    check_boundable(scenario)
    for tti in range(len(carrier.tdd)):
        for slots in stack.run_tti(tti):
            return slots[0]
    return Slot.snapshot(required_bps=0, snr_db=np.zeros((0, carrier.rbs)))


def _rates(scenario: Scenario, seed: int) -> Iterator[Array]:
    """Of each measured downlink TTI. Nothing is granted, since no rate depends on that."""
    stack = Stack(fresh(scenario), seed)
    next(stack.run_tti(0), None)
    for tti in range(stack.size.warmup_ttis, stack.size.ttis):
        for slot in next(stack.run_tti(tti), []):
            yield slot.rate_bps
