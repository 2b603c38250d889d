"""Weights that fall as a flow is granted bits, as a scheduler's `bids` method returns them."""

import numpy as np

from netsim.core.arrays import Record
from netsim.core.jit import kernel

# A flow's weight in one TTI. It starts at `price`, and is divided by 1 + slope × bits for each RB that the flow gets.
# Once the flow has its `wanted` bits, the weight is `floor`.
BID = np.dtype([(name, "f8") for name in ("price", "slope", "wanted", "floor")])


@kernel
def lower_price(bid: Record, granted_bits: float) -> None:
    bid.wanted -= granted_bits
    bid.price = max(bid.price / (1 + bid.slope * granted_bits) if bid.wanted > 0 else 0.0, bid.floor)
