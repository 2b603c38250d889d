"""Pace's kernels, and the short cuts by which it calls them."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from helpers import RATES_BPS, spy

from netsim import Network, Scenario, Service, Slot, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import Pace, PacePower
from netsim.schedulers.pace import accounts, auction

COUNTERS = "rate_bps", "due_bits", "delivered_bits", "backlog_bits"


def test_at_fixed_prices_each_rb_goes_to_the_highest_bid():
    """The sizes lie on both sides of the vectors' width. Indices are checked: a stray read may change no answer."""
    sell = numba.njit(boundscheck=True)(auction.sell.py_func)
    rng = np.random.default_rng(0)
    for count, rbs in np.ndindex(20, 20):
        count, rbs = count + 1, rbs + 1
        rate = RATES_BPS[rng.integers(0, 16, (count, rbs))] * (rng.random(rbs) < 0.9)
        price, backlog = rng.choice([1, 1.04, 1.3, 2, 5], count), rng.choice([0, 1e9, np.inf], count)
        ues, owner = np.zeros((accounts.ROWS, count)), np.empty(rbs, np.int64)
        ues[accounts.PRICE], ues[accounts.FLOOR], ues[accounts.WANTED] = price, 1, np.inf
        ues[accounts.TOP_BPS] = RATES_BPS[-1]
        sell(owner, ues, rate, backlog, 1e-3)
        bids = rate * (price * (backlog > 0))[:, None]
        assert ((owner == -1) == (bids.max(axis=0) == 0)).all()
        assert (bids[owner, np.arange(rbs)] >= auction.PATIENCE * bids.max(axis=0)).all()
        assert (ues[accounts.SPENT] == np.bincount(owner[owner >= 0], minlength=count)).all()


@pytest.mark.parametrize(("most", "error"), [(0, 0), (5, 1e-8), (auction.HIGHEST, 1e-3)])
def test_the_series_is_as_close_to_exp_as_it_says(most, error):
    levels = np.linspace(0, most, 200)
    np.testing.assert_allclose([auction._exp(x) for x in levels], np.exp(levels), rtol=error)


def recorded(network, ues=9):
    scheduler, seen = spy(Pace())
    simulate(Scenario(network, [Service("s", ues, target_bps=4e5)], 0.03), scheduler)
    return seen


@pytest.mark.parametrize("link", [{}, {"link": PracticalLink()}])
@pytest.mark.parametrize("rb_group", [1, 4])
def test_the_engines_slots_are_as_plain_as_they_claim(link, rb_group):
    network = presets.urban_macro(sites=1).replace(carrier=Carrier(rbs=10, rb_group=rb_group), **link)
    for slot, _ in recorded(network, 12):
        arrays = [getattr(slot, name) for name in COUNTERS]
        assert all(array.dtype == np.float64 and array.flags.c_contiguous for array in arrays)


@pytest.mark.parametrize(
    "edit", [np.asfortranarray, np.float32, np.int64, lambda rate: np.repeat(rate, 2, axis=1)[:, ::2]]
)
def test_an_edited_slot_may_hold_rates_of_any_type_and_order(edit):
    pace = Pace()
    for slot, expected in recorded(Network.replay(np.random.default_rng(1).uniform(0, 20, (30, 9, 12)))):
        edited = replace(slot, rate_bps=edit(slot.rate_bps)) if slot.tti % 3 else slot
        assert (pace.allocate(edited).ue == expected.ue).all()


@pytest.mark.parametrize("kind", [Pace, PacePower])
def test_a_slot_of_another_size_is_refused(kind):
    small, large = (recorded(Network.replay([10.0] * ues, 6), ues) for ues in (2, 9))
    pace = kind()
    for slot, _ in small[:10]:
        pace.allocate(slot)
    with pytest.raises(InputError, match=r"began with \(2, 6\) UEs and RBs, and now has \(9, 6\)"):
        pace.allocate(large[10][0])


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
