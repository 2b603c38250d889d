"""PRARMEC: RMEC's three steps, with power."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import from_db
from netsim.core.values import Value
from netsim.optimize.columns import relax_power
from netsim.optimize.loading import load_remaining_power, transfer_rbs
from netsim.optimize.rounding import round_shares
from netsim.optimize.solvers import LpSolver, require
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.counted import among_counted
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis import powered


@dataclass(kw_only=True)
class PRARMEC(Scheduler, Value):
    """Power and resource allocation for RMEC: rounds `models.power_relaxation`, loads power, and moves RBs between UEs.

    Args:
        solver: Of the LP: "native", "highs" or "glpk".
    """

    solver: LpSolver = "native"
    check_scenario = powered.one_stream_only

    def _check(self) -> None:
        require(self.solver)

    @among_counted
    def allocate(self, slot: Slot) -> Allocation:
        options, need_bps = powered.mcs_options(slot), slot.need_bps
        cnr_db = powered.cnr_db(options)
        mean_db = cnr_db.mean(axis=1)
        selected = powered.select(slot, options, from_db(mean_db))

        shares = relax_power(options, need_bps, selected, self.solver)
        kept = selected[: len(shares)]
        owner = round_shares(shares, cnr_db, kept)
        powered.fill_idle(options, owner, kept)
        powered.share_among_queues(slot, owner)

        level = np.zeros_like(owner)
        transfer_rbs(options, owner, level, need_bps, kept[np.argsort(-mean_db[kept], kind="stable")])
        load_remaining_power(options, owner, level, slot.room_bps)
        return powered.allocation_of(slot, options, owner, level)
