"""A link of a chosen rate with no errors, and one with many."""

from helpers import CLEAR_DB

from netsim import Network, Scenario, Service, simulate
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import RoundRobin

RB_BPS = 933e3


def link(rate_bps, ues=1):
    """Its rate is a whole number of bits on each RB, so within 0.1% of the one asked for."""
    rbs = int(rate_bps // RB_BPS) + 1
    overhead = 1 - (rate_bps / rbs / 1e3 + 0.5) / (168 * 5.5547)
    return Network.replay([CLEAR_DB] * ues, rbs).replace(carrier=Carrier(rbs=rbs, overhead=max(overhead, 0)))


def lossy(bler=0.1, transmissions=1):
    """HARQ gives up `bler` of the blocks, with one transmission."""
    return Network.replay([9.0], 25).replace(link=PracticalLink(transmissions=transmissions, target_bler=bler))


def run(network, traffic, duration_s, warmup_s=0.0, seed=0, trace=None, **service):
    """The row of `ues` of one flow."""
    scenario = Scenario(network, [Service("s", 1, traffic=traffic, **service)], duration_s, warmup_s=warmup_s)
    return simulate(scenario, RoundRobin(), seed, trace=trace).ues.iloc[0]


def packets(*listed):
    def source(flow):
        yield from listed

    return source
