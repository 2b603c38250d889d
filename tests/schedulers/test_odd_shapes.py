import numpy as np
import pytest
from helpers import PLAIN
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Slot, schedulers

NEED_SNR = ("PRARMEC", "JRAPA", "IJRAPA", "OptimalPower", "PacePower")
LAYOUTS = [
    lambda a: a,
    lambda a: a.astype(np.float32),
    lambda a: np.nan_to_num(a, neginf=-200).astype(np.int64),
    np.asfortranarray,
    lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    lambda a: a.tolist(),
]


@st.composite
def slots(draw, snr, most):
    ues, rbs = (draw(st.sampled_from([1, 1, 2, 3, most])) for _ in range(2))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    levels = [-np.inf, -150, -5.36, 3, 20.39, 250] if snr else [0, 1e-6, 1, 25e3, 933e3, 1e15]
    grid = rng.choice(draw(st.lists(st.sampled_from(levels), min_size=1, max_size=3)), (ues, rbs)).astype(float)
    required = rng.choice(draw(st.lists(st.sampled_from([0, 1e-9, 1, 3e5, 933e3, 1e18]), min_size=1, max_size=3)), ues)
    service = rng.integers(0, 3, ues)
    channel = {"snr_db" if snr else "rate_bps": draw(st.sampled_from(LAYOUTS))(grid)}
    quotas = draw(st.sampled_from([None, rng.integers(0, np.bincount(service) + 1)]))
    return Slot.snapshot(required_bps=required, service=service, min_satisfied=quotas, **channel)


@pytest.mark.parametrize("name", PLAIN)
@settings(max_examples=120)
@given(st.data())
def test_every_scheduler_returns_a_sound_allocation(name, data):
    snr = name in NEED_SNR or data.draw(st.booleans())
    slot = data.draw(slots(snr, 4 if name.startswith("Optimal") else 40))
    allocation = getattr(schedulers, name)().allocate(slot)
    served_bps = slot.served_bps(allocation)
    assert np.isfinite(served_bps).all() and (served_bps[allocation.ue[allocation.ue >= 0]] > 0).all()
    if allocation.power is None:
        assert served_bps.sum() <= slot.rate_bps.max(axis=0).sum() * (1 + 1e-12)
        assert name == "ASC" or served_bps.any() == slot.rate_bps.any()
    else:
        assert allocation.power.sum() <= 1 + 1e-9
