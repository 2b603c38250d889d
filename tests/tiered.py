"""Small networks with tiers, whose rates are known."""

import numpy as np

from netsim import Network
from netsim.radio import Carrier, Tier

# With these powers and carriers: far above CQI 15, and no link at all.
CLEAR_DB, DEAD_DB = -80.0, -250.0
RB_BPS = 933e3


def carrier(ghz, rbs=10, **fields):
    return Carrier(frequency_hz=ghz * 1e9, rbs=rbs, **fields)


def two_carriers(main_db, other_db, rbs=(10, 10), other=None, step_s=None, **fields):
    """The tiers "main" and "b". The gains are UE × cell, or by UE for one cell."""

    def gains(values):
        return np.reshape(values, (-1, 1)) if np.ndim(values) == 1 else np.array(values, float)

    def timing(values):
        return {"step_s": step_s, "axes": "time,ue,cell"} if np.ndim(values) == 3 else {}

    tier = Tier.from_gains("b", gains(other_db), **timing(other_db), **{"carrier": carrier(3, rbs[1])} | (other or {}))
    return Network.from_gains(gains(main_db), **timing(main_db), carrier=carrier(2, rbs[0]), tiers=[tier], **fields)


def one_packet(bits, at_s=0.0):
    def source(flow):
        yield at_s, bits / 8

    return source
