"""Slots that a wrapper has edited or cut."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import spy

from netsim import Allocation, Network, Scenario, Scheduler, Service, Slot, simulate
from netsim.core.errors import InputError
from netsim.schedulers import TRMEC, Pace, PacePower


def recorded(network, ues=9):
    scheduler, seen = spy(Pace())
    simulate(Scenario(network, [Service("s", ues, target_bps=4e5)], 0.03), scheduler)
    return seen


@pytest.mark.parametrize(
    "edit", [np.asfortranarray, np.float32, np.int64, lambda rate: np.repeat(rate, 2, axis=1)[:, ::2]]
)
def test_an_edited_slot_may_hold_rates_of_any_type_and_order(edit):
    pace = Pace()
    for slot, expected in recorded(Network.replay(np.random.default_rng(1).uniform(0, 20, (30, 9, 12)))):
        edited = replace(slot, rate_bps=edit(slot.rate_bps)) if slot.tti % 3 else slot
        assert (pace.allocate(edited).ue == expected.ue).all()


@pytest.mark.parametrize("kind", [Pace, PacePower, lambda: TRMEC(window_s=0.05)])
def test_state_follows_the_flows_when_rows_are_shuffled_and_rbs_withheld(kind):
    class Shuffling(Scheduler):
        def __init__(self, shuffles):
            self.inner, self.shuffles = kind(), shuffles

        def allocate(self, slot):
            rows = slot.rng.permutation(4) if self.shuffles else np.arange(4)
            rbs, owner, power = np.arange(6 + slot.tti % 3), np.full(10, -1), np.zeros(10)
            part = self.inner.allocate(slot.subset(rows, rbs))
            owner[rbs] = np.where(part.ue < 0, -1, rows[part.ue])
            power[rbs] = 0.1 if part.power is None else part.power * len(rbs) / 10
            return Allocation(owner, power)

    services = [Service("slow", 2, target_bps=1e5), Service("fast", 2, target_bps=6e5)]
    scenario = Scenario(Network.replay([4, 21, 9, 13], 10), services, 0.5)
    plain, shuffled = (simulate(scenario, Shuffling(shuffles)).ues for shuffles in (False, True))
    assert shuffled.rate_bps.to_numpy() == pytest.approx(plain.rate_bps, rel=0.02)
    assert (shuffled.rate_bps > 0.97 * shuffled.required_bps).all()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"rate_bps": [[1, np.inf], [1, 1]]}, r"rate_bps\[0, 1\] is inf"),
        ({"rate_bps": np.ones((3, 2))}, r"rate_bps has shape \(3, 2\) in a slot of 2 UEs"),
        ({"due_bits": [1]}, r"due_bits has shape \(1,\) in a slot of 2 UEs"),
        ({"backlog_bits": [1, np.nan]}, r"backlog_bits\[1\] is nan"),
    ],
)
def test_an_edit_that_the_kernels_cannot_take_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        Pace().allocate(replace(Slot.snapshot(rate_bps=np.ones((2, 2)), required_bps=1), **edit))
