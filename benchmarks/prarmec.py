"""The whole of PRARMEC against one scipy.optimize.linprog solve of its LP relaxation, at 30 UEs × 100 RBs.

The LP has a share x[u, k, m] of each RB k for each UE u and MCS m. It maximises the total rate, such that no RB is used
more than once, every UE gets its required rate, and the total power is kept to.
"""

import numpy as np
from common import best_of, seconds, show
from scipy import sparse
from scipy.optimize import linprog

from netsim import Scenario, Service, Slot, presets
from netsim.engine.offline_bound import first_slot
from netsim.optimize.columns import power_bound_bps
from netsim.schedulers import PRARMEC
from netsim.schedulers.thesis.powered import mcs_options


def bound_bps(slot: Slot) -> float:
    return power_bound_bps(mcs_options(slot), slot.required_bps, slot.service, slot.min_satisfied)


def linprog_s(slot: Slot) -> float:
    options = mcs_options(slot)
    power = options.power()
    u, k, m = (axis.ravel() for axis in np.indices(power.shape))
    rate, column = options.rate_bps[m + 1] / 1e6, np.arange(power.size)
    per_rb, per_ue = sparse.csr_array((np.ones(power.size), (k, column))), sparse.csr_array((-rate, (u, column)))
    rows = sparse.vstack([per_rb, per_ue, sparse.csr_array(power.reshape(1, -1))]).tocsr()
    limits, answers = np.r_[np.ones(k.max() + 1), -slot.required_bps / 1e6, 1], []
    time = seconds(lambda: answers.append(linprog(-rate, rows, limits, bounds=(0, 1))))
    assert np.isclose(-answers[0].fun * 1e6, bound_bps(slot), rtol=1e-5)
    return time


if __name__ == "__main__":
    scenario = Scenario(presets.omni_800m(), [Service("web", 30, target_mos=4.4)], 1e-3)
    slots = [slot for seed in range(60) if np.isfinite(bound_bps(slot := first_slot(scenario, seed)))][:5]
    times = best_of(
        {
            "linprog": lambda: float(np.mean([linprog_s(slot) for slot in slots])),
            "PRARMEC": lambda: seconds(lambda: [PRARMEC().allocate(slot) for slot in slots]) / len(slots),
        },
        rounds=1,
    )
    print({name: f"{time * 1e3:.1f} ms" for name, time in times.items()})
    show("linprog / PRARMEC", times["linprog"] / times["PRARMEC"], ">= 20")
