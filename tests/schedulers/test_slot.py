import numpy as np
import pytest
from helpers import EXAMPLE_BPS

from netsim import Allocation, Slot
from netsim.core.errors import InputError


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate_bps": [1, 2]}, r"shape \(2,\)"),
        ({"rate_bps": [[1, -2]]}, r"rate_bps\[0, 1\] is -2"),
        ({"rate_bps": [[1, 2], [3]]}, "rectangular"),
        ({"snr_db": [[np.nan]]}, "is nan"),
        ({}, "either rate_bps or snr_db"),
        ({"rate_bps": [[1]], "snr_db": [[1]]}, "not both"),
        ({"rate_bps": [[1]], "required_bps": [1, 2]}, "one for each UE"),
        ({"rate_bps": [[1]], "service": [0.5]}, "whole numbers"),
        ({"rate_bps": [[1], [1]], "service": [0, 1], "min_satisfied": [2, 0]}, "more than the services have"),
    ],
)
def test_bad_snapshots(arguments, message):
    with pytest.raises(InputError, match=message):
        Slot.snapshot(**{"required_bps": 1} | arguments)


def test_a_slot_is_read_only_and_leaves_its_input_alone():
    rate_bps = EXAMPLE_BPS.copy()
    slot = Slot.snapshot(required_bps=1, rate_bps=rate_bps)
    arrays = [value for value in vars(slot).values() if isinstance(value, np.ndarray)]
    assert len(arrays) > 8 and not any(array.flags.writeable for array in arrays)
    assert rate_bps.flags.writeable
    with pytest.raises(AttributeError):
        slot.tti = 3


def test_an_idle_rb_serves_nobody():
    slot = Slot.snapshot(required_bps=1, rate_bps=EXAMPLE_BPS)
    assert slot.served_bps(Allocation([0, -1, -1, -1, -1])).tolist() == [655e3, 0, 0]


def test_power_exactly_at_a_threshold_reaches_its_cqi():
    slot = Slot.snapshot(required_bps=1, snr_db=[[23.7, 0, 0]])
    for cqi in range(1, 16):
        power = [slot.mcs.snr[cqi] / 10**2.37 / 3, 0, 0]
        assert slot.served_bps(Allocation([0, -1, -1], power))[0] == slot.mcs.rate_bps[cqi]


def test_a_subset_keeps_its_rows_memory_and_lowers_the_quota():
    slot = Slot.snapshot(required_bps=[1, 2, 3], snr_db=np.arange(15).reshape(3, 5))
    slot.memory("price")[:] = 10, 20, 30
    part = slot.subset([2, 0], slice(1, 3))
    assert part.snr_db.round().tolist() == [[11, 12], [1, 2]] and (part.rate_bps == slot.rate_bps[[2, 0], 1:3]).all()
    assert (part.required_bps.tolist(), part.min_satisfied.tolist()) == ([3, 1], [2])
    part.subset([0]).memory("price")[0] += 1
    part.memory("price")[1] += 2
    assert slot.memory("price").tolist() == [12, 20, 31] and not slot.memory("price", owner=part).any()
    with pytest.raises(InputError, match="each once"):
        slot.subset([0, 0])
