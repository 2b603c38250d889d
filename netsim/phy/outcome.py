"""What became of a TTI's transport blocks."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Records

# What became of a UE's transport block in this TTI. One that is not `new` was held for HARQ `process`.
# Unless it `ends`, received or given up, it is held for that process now.
FATE = np.dtype([(name, "i8") for name in ("ue", "process", "cqi", "new", "received", "ends")])


class Outcome(NamedTuple):
    """Room for what a link's transmissions come to."""

    fates: Records  # of FATE; a UE has one new block at most
    bits: Array  # each flow's part of its UE's new block

    @classmethod
    def blank(cls, flows: int, ues: int, harq_processes: int) -> "Outcome":
        return cls(np.zeros(ues * (harq_processes + 1), FATE), np.zeros(flows))
