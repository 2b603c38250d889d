"""`MultiUser`'s greedy choice against the Pyomo model over candidate groups, on frozen slots of dense urban.

Six UEs have one or two layers each, and the candidates are all 728 groups of them.
"""

import dataclasses
import itertools

import numpy as np
import pandas as pd

from netsim import Scenario, Service, Simulation, Slot, models, presets
from netsim.optimize import solve
from netsim.results.statistics import intervals
from netsim.schedulers import MaxRate, MultiUser, Pace, ProportionalFair

UES, TTIS, REQUIRED_BPS = 6, 500, 6e6
GROUPS = [np.repeat(range(UES), layers) for layers in itertools.product(range(3), repeat=UES) if any(layers)]


def converged_slots(seed: int) -> list[Slot]:
    """Slots with no retransmissions, taken after OLLA has converged."""
    network = presets.dense_urban(7)
    network = network.replace(link=network.link.replace(max_rank=2, transmissions=1))
    scenario = Scenario(network, [Service("s", UES, target_bps=REQUIRED_BPS)], 1)
    simulation = Simulation(scenario, seed, scheduler=MultiUser(ProportionalFair()))
    for _ in range(200):
        simulation.step()
    return simulation.slots


def paced_bps(slot: Slot) -> np.ndarray:
    """Each UE's mean rate when `MultiUser(Pace())` schedules this same channel for `TTIS` TTIs."""
    scheduler, delivered = MultiUser(Pace()), np.zeros(UES)
    for tti in range(TTIS):
        due = slot.required_bps * slot.tti_s * (tti + 1)
        now = dataclasses.replace(slot, tti=tti, stop_tti=np.full(UES, TTIS), due_bits=due, delivered_bits=delivered)
        delivered = delivered + now.served_bps(scheduler.allocate(now)) * slot.tti_s
    return delivered / TTIS / slot.tti_s


def gaps(slot: Slot) -> dict[str, float]:
    rate_bps = np.array([slot.group_bps(rows) for rows in GROUPS])
    row = {"no_targets": slot.served_bps(MultiUser(MaxRate()).allocate(slot)).sum() / rate_bps.sum(axis=1).max(0).sum()}
    model = models.multiuser(rate_bps, slot.required_bps, time_shared=True)
    outcome = solve(model)
    if outcome.status == "optimal":
        served_bps = paced_bps(slot)
        row["all_met"] = float(slot.satisfied(served_bps).all())
        row["with_targets"] = served_bps.sum() / (outcome.objective * model.unit_bps) if row["all_met"] else np.nan
    return row


if __name__ == "__main__":
    rows = pd.DataFrame([gaps(slot) for seed in (2000, 2001) for slot in converged_slots(seed)])
    print(rows.count(), intervals(rows.assign(all=""), ["all"], list(rows)).round(3).T, sep="\n")
