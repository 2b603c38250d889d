"""A whole TRMEC TTI against one scipy.optimize.linprog solve of its LP."""

import numpy as np
from common import best_of, peak_mb, sample_slots, seconds, show, tti_s, web
from scipy import sparse
from scipy.optimize import linprog

from netsim import Slot
from netsim.schedulers import TRMEC


def linprog_s(slot: Slot) -> float:
    rate, need = slot.rate_bps / 1e6, TRMEC()._need_bps(slot) / 1e6
    ues, rbs = rate.shape
    per_rb, per_ue = sparse.hstack([sparse.eye(rbs)] * ues).tocsr(), sparse.block_diag(list(rate[:, None])).tocsr()
    return seconds(lambda: linprog(-rate.ravel(), -per_ue, -need, per_rb, np.ones(rbs), bounds=(0, 1)))


if __name__ == "__main__":
    slots = [slot for seed in range(3) for slot in sample_slots(web(80, 4.0), TRMEC(), seed)[0][::3]]
    times = best_of(
        {
            "linprog": lambda: float(np.mean([linprog_s(slot) for slot in slots])),
            "tti": lambda: tti_s(web(80, 4.0), TRMEC()),
            "overload": lambda: tti_s(web(150, 4.4), TRMEC()),
        },
        rounds=10,
    )
    print({name: f"{time * 1e3:.3f} ms" for name, time in times.items()})
    show("linprog / whole TTI, 80 UEs at MOS 4", times["linprog"] / times["tti"], ">= 150")
    show("TTI of 150 UEs at MOS 4.4 / that TTI", times["overload"] / times["tti"], "<= 5")
    show("peak memory, MB", peak_mb(), "< 600")
