import pytest
from helpers import CLEAR_DB

from netsim import Allocation, Network, Scenario, Scheduler, Service, simulate
from netsim.traffic import CBR


class Fixed(Scheduler):
    """An RB carries 933 kbit/s. The flows get 2, 1, 0, 0, 1 and 0 RBs."""

    def allocate(self, slot):
        return Allocation([0, 0, 1, 4])


def test_starved_is_the_share_of_judged_flows_under_a_tenth_of_their_due():
    services = [
        Service("data", 3, target_bps=1e7),
        Service("rest", 1),
        Service("light", 2, target_bps=1e8, traffic=CBR(1e5, 100)),
    ]
    result = simulate(Scenario(Network.replay([CLEAR_DB] * 6, 4), services, 0.5), Fixed())
    assert result.services.starved.tolist() == pytest.approx([2 / 3, 0, 1 / 2])
    assert result.totals["starved"] == pytest.approx(3 / 5)
