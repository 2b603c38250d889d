import pytest
from helpers import CLEAR_DB, flat

from netsim import Scenario, Service, Study, presets
from netsim.core.errors import InputError
from netsim.radio import Carrier
from netsim.schedulers import RMEC, MaxMin, ProportionalFair

pytestmark = pytest.mark.usefixtures("no_report")


def scenario(ues=1, target_bps=4e5):
    return flat([CLEAR_DB] * ues, 5, 0.1, target_bps=target_bps)


def test_capacity_by_closed_form():
    """Five RBs deliver 4,665 kbit/s, enough for 11 UEs; RMEC can serve only five."""
    study = Study(scenario, {}, [MaxMin(), RMEC()], drops=1)
    assert study.capacity(jobs=1).capacity.tolist() == [11, 5]
    assert study.capacity(0.5, jobs=1).iloc[1].tolist() == ["RMEC", 10, 0.5, 5 / 11]
    assert study.capacity(most=7, jobs=1).capacity.tolist() == [7, 5]
    assert study.replace(settings={"target_bps": 1e9}).capacity(jobs=1).capacity.tolist() == [0, 0]


def test_a_search_needs_a_target_and_one_dimension():
    with pytest.raises(InputError, match="needs a service with a target"):
        Study(scenario, {"target_bps": [None]}, [RMEC()]).capacity()
    with pytest.raises(InputError, match="Give target_bps one value"):
        Study(scenario, {"target_bps": [1, 2]}, [RMEC()]).capacity()


def test_the_interval_is_the_capacity_by_the_ends_of_satisfactions():
    def random(ues=1):
        network = presets.omni_800m().replace(carrier=Carrier(rbs=10))
        return Scenario(network, [Service("s", ues, target_bps=2e5)], 0.02)

    study = Study(random, {}, [ProportionalFair()], drops=30)
    found = study.capacity(0.6, jobs=1).iloc[0]
    assert found.capacity_low < found.capacity < found.capacity_high
    loads = [int(load) + step for load in (found.capacity_low, found.capacity_high) for step in (0, 1)]
    at = study.replace(sweep={"ues": loads}).run(jobs=1).summary.set_index("ues")
    assert at.satisfaction_low[loads[0]] >= 0.6 > at.satisfaction_low[loads[1]]
    assert at.satisfaction_high[loads[2]] >= 0.6 > at.satisfaction_high[loads[3]]
