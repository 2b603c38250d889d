"""How much of the other UEs' power reaches a UE despite zero forcing, because its CSI is old and coarse."""

import numpy as np

from netsim.core.arrays import Array, Records, from_db
from netsim.core.jit import kernel
from netsim.phy.olla import Olla, feedback_step_db

LEAST_DB = -40.0
# Over the number of ports. It starts low, since the estimate learns only from shared RBs, and fastest from NACKs.
FIRST_LEAKAGE = 0.2


class LeakageEstimate:
    """It moves with the ACKs and NACKs of blocks that shared RBs, by OLLA's steps but the other way.

    Attributes:
        shares: For each UE, linear. `update` overwrites them.
    """

    def __init__(self, ues: int, ports: int, olla: Olla) -> None:
        self._db, self._steps_db = np.full(ues, 10 * np.log10(FIRST_LEAKAGE / ports)), (olla.up_db, olla.down_db)
        self.shares = from_db(self._db)

    def update(self, blocks: Records) -> None:
        _update(self._db, self.shares, blocks, *self._steps_db)


@kernel
def _update(leakage_db: Array, shares: Array, blocks: Records, up_db: float, down_db: float) -> None:
    for block in blocks:
        if block.new and block.shared:
            moved_db = leakage_db[block.ue] - feedback_step_db(block, up_db, down_db)
            leakage_db[block.ue] = min(max(moved_db, LEAST_DB), 0.0)
            shares[block.ue] = 10.0 ** (leakage_db[block.ue] / 10)
