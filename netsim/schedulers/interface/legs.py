"""For schedulers that treat the legs of a flow as one."""

import numpy as np

from netsim.core.arrays import Array
from netsim.core.jit import kernel
from netsim.schedulers.interface.slot import Slot, origin_of

# A flow's counter is the floating-point sum of its legs' parts, so it can seem to fall by a few times 1e-16 of its
# value. This relative tolerance is well above that error, and far below the fall to zero at a restart.
ROUNDING = 1e-12


@kernel
def has_restarted(bits: float, bits_before: float) -> bool:
    """Whether a flow's counter has gone back, as it does after a warm-up."""
    return bits < bits_before * (1 - ROUNDING)


def mean_over_legs(slot: Slot, name: str, values: Array) -> Array:
    """Each row's value, averaged with those that its flow's other legs last gave, by their shares of the target."""
    known, means = origin_of(slot).memory.of_legs, np.array(values, float)
    for row in np.flatnonzero(slot.other_legs["required_bps"] + slot.required_bps).tolist():
        legs = known.setdefault((name, int(slot.flow_id[row])), {})
        if not slot.other_legs["required_bps"][row]:
            legs.clear()
        legs[slot.tier] = slot.required_bps[row], means[row]
        if len(legs) > 1 and (total_bps := sum(bps for bps, _ in legs.values())):
            means[row] = sum(bps * value for bps, value in legs.values()) / total_bps
    return means
