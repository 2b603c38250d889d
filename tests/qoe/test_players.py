import pytest
from helpers import CLEAR_DB, flat

from netsim import Network, Scenario, Service, simulate
from netsim.radio import Carrier
from netsim.schedulers import TRMEC, MaxRate, Pace
from netsim.traffic import AdaptiveStreaming


def video(policy):
    return {"traffic": AdaptiveStreaming(policy=policy, segment_s=2.0), "target_mos": 3.5}


@pytest.mark.parametrize("policy", ["bba", "bola"])
def test_a_link_just_over_the_required_rate_gives_the_mos_and_one_at_the_rung_does_not(policy):
    def on_a_link(rate_bps):
        network = Network.replay([CLEAR_DB], 4).replace(carrier=Carrier(rbs=4, overhead=1 - rate_bps / (4 * 933e3)))
        return simulate(Scenario(network, [Service("v", 1, **video(policy))], 20), MaxRate()).ues.iloc[0]

    at_the_rung = on_a_link(Service("v", 1, **video(policy)).required_bps)
    assert not at_the_rung.satisfied
    assert on_a_link(1.03 * at_the_rung.required_bps).satisfied


@pytest.mark.parametrize("scheduler", [Pace, TRMEC])
def test_under_overload_some_players_are_served_in_full(scheduler):
    """Slowed players ask for less, which must not pass for a light load."""
    ues = simulate(flat([CLEAR_DB] * 8, 6, 20, **video("bba")), scheduler()).ues
    fit = 6 * 933e3 // ues.required_bps[0]
    assert 2 <= fit < 8
    assert ues.satisfied.sum() >= fit - 1
