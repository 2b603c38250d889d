import pytest
from helpers import CLEAR_DB, flat

from netsim import simulate
from netsim.radio import EARTH, Carrier
from netsim.schedulers import MaxRate
from netsim.traffic import CBR


@pytest.mark.parametrize(
    ("service", "changes", "watts"),
    [
        ({}, {}, 1344),
        ({"traffic": CBR(8e5, 100)}, {}, 780 + 4.7 * 120 / 10),
        ({"traffic": CBR(1.0)}, {}, 450),
        ({"traffic": CBR(1.0)}, {"always_on": True}, 1344),
        ({}, {"carrier": Carrier(rbs=10, tdd="DU")}, (1344 + 450) / 2),
    ],
)
def test_a_macro_sites_draw(service, changes, watts):
    """Six chains of 20 W draw 1,344 W at full load, 780 W near none, and 450 W asleep."""
    scenario = flat([CLEAR_DB], 10, **service).replace(warmup_s=0.01)
    network = scenario.network.replace(energy=EARTH(chains=6), power_dbm=50.7918, **changes)
    totals = simulate(scenario.replace(network=network), MaxRate()).totals
    assert totals["power_w"] == pytest.approx(watts, rel=1e-4)
    assert totals["bits_per_joule"] == pytest.approx(totals["throughput_bps"] / watts, rel=1e-4)
