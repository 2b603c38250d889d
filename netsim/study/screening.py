"""Choosing drops by whether their targets are feasible, and bounding their throughput."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from netsim.core.errors import InputError, RunError
from netsim.engine.offline_bound import check_boundable, clairvoyant, first_slot
from netsim.optimize.columns import power_bound_bps
from netsim.optimize.relaxation import relax
from netsim.scenario import Scenario
from netsim.scenario.population import outline
from netsim.schedulers import IJRAPA, JRAPA, PRARMEC, RMEC, Optimal, OptimalPower, RMECPlus
from netsim.schedulers.interface.pdcch import within_limit
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis.powered import mcs_options

Keep = Literal["feasible", "infeasible"]
MOST_DRAWS = 20_000
DECISION_LIMIT_S = 10.0


class Draws(NamedTuple):
    """How many random drops were drawn until one was kept, and for how many the solver ran out of time."""

    drawn: int = 1
    undecided: int = 0


def drop_seed(seed: int, drop: int, draws: Draws | None = None) -> int:
    """The seed of a drop. It is the same at every sweep point, so that points are paired too.

    It has 52 bits, so that it stays exact when pandas converts a row to floats.
    """
    key = drop, (draws or Draws()).drawn - 1
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 12)


@dataclass(frozen=True)
class Screen:
    """The study's options `keep`, `bound` and `power`."""

    keep: Keep | None
    bound: bool
    power: bool

    def check(self, scenario: Scenario) -> None:
        if self.keep or self.bound:
            check_boundable(scenario)
        if (self.keep or self.power) and (outline(scenario).ttis > 1 or scenario.network.carrier.tdd != "D"):
            tti_s = scenario.network.carrier.tti_s
            raise InputError(f"keep= and power= are for snapshots. Set duration_s={tti_s:g}, with no warm-up or TDD.")

    def draw(self, scenario: Scenario, seed: int, drop: int) -> Draws:
        """Each drop draws from a sequence of its own until one is kept, so drops do not depend on each other."""
        undecided = 0
        for drawn in range(1, MOST_DRAWS + 1):
            verdict = self.keep and judge(first_slot(scenario, drop_seed(seed, drop, Draws(drawn))), self.power)
            if verdict == self.keep:
                return Draws(drawn, undecided)
            undecided += verdict == "undecided"
        raise RunError(f"None of {MOST_DRAWS:,} draws was {self.keep}. Change the load, or leave out keep=.")

    def bound_bps(self, scenario: Scenario, seed: int) -> float:
        return _power_bound_bps(first_slot(scenario, seed)) if self.power else clairvoyant(scenario, seed).bound


def judge(slot: Slot, power: bool) -> str:
    """Return "feasible", "infeasible" or "undecided", trying a relaxation, heuristics, then the integer program."""
    from netsim.optimize.exact import Search

    if np.isnan(_power_bound_bps(slot)) if power else _plainly_infeasible(slot):
        return "infeasible"
    for heuristic in (IJRAPA(), JRAPA(), PRARMEC()) if power else (RMEC(), RMECPlus()):
        if not slot.shortfall(slot.served_bps(within_limit(slot, heuristic.allocate(slot)))):
            return "feasible"
    model = (OptimalPower if power else Optimal)().model(slot)
    status = Search("highs", DECISION_LIMIT_S, 0.0).feasibility(model).status
    return "feasible" if status == "optimal" else status


def _power_bound_bps(slot: Slot) -> float:
    return power_bound_bps(mcs_options(slot), slot.need_bps, slot.service, slot.min_satisfied)


def _plainly_infeasible(slot: Slot) -> bool:
    """Two quick proofs of infeasibility.

    Either the required UEs need more RBs than there are, or the LP relaxation cannot serve the services that must
    satisfy all their UEs.
    """
    from netsim.models.parts import fewest_rbs

    need_bps, rbs = slot.need_bps, slot.rate_bps.shape[1]
    least = fewest_rbs(slot.rate_bps, need_bps)
    if sum(np.sort(least[slot.service == s])[:quota].sum() for s, quota in enumerate(slot.min_satisfied)) > rbs:
        return True
    whole = np.bincount(slot.service, minlength=len(slot.min_satisfied)) == slot.min_satisfied
    certain = np.flatnonzero(whole[slot.service])
    return len(relax(slot.rate_bps, need_bps, certain)) < len(certain)
