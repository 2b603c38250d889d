import numpy as np
import pytest
from helpers import CLEAR_DB, flat

from netsim import Scenario, Service, Study, load, presets
from netsim.core.errors import InputError
from netsim.radio import Carrier
from netsim.schedulers import RMEC, MaxMin, ProportionalFair
from netsim.study.loads import LoadSearch, Sample, trial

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


@pytest.mark.parametrize("start", [1, 11, 12, 300])
def test_any_start_finds_the_same_capacity_with_few_runs(start):
    found = Study(scenario, {"ues": [start]}, [MaxMin()], drops=8).capacity(0.9, out="out", jobs=1).iloc[0]
    drops = load("out").summary.set_index("ues").drops
    assert found.capacity == 11 and drops[11] == 8
    # Twelve UEs fail in every drop, which two show.
    assert drops[12] == 2 and drops.sum() < 30


def test_the_search_agrees_with_running_every_load():
    rng = np.random.default_rng(0)
    for _ in range(200):
        drops, start, most = int(rng.integers(1, 9)), int(rng.integers(1, 90)), int(rng.integers(1, 70))
        limit = rng.uniform(0, 50) + rng.normal(0, 2, (drops, 1))
        shares = np.clip(0.5 + (limit - np.arange(most + 1)) / 10, 0, 1)
        search = LoadSearch(start, most, drops)
        search.estimate = rng.choice([None, rng.uniform(0, 200)])
        while wanted := search.wanted():
            for at, count in wanted.items():
                own = shares[:count, at]
                sample = Sample(0.9, own.mean(), own.std(ddof=1) if count > 1 else np.nan, 100 * at, count)
                search.trials[at] = trial([sample], count, drops)
        expected, row = (shares[:, 1:].mean(axis=0) >= 0.9).sum(), search.row()
        # A load whose first drops were sure to fail is not run again, even if the others would have saved it.
        assert row["capacity"] == expected or search.trials[row["capacity"] + 1].has_failed
        assert row.get("capacity_low", 0) <= row["capacity"] <= row.get("capacity_high", most)
        assert row["capacity"] == 0 or search.trials[row["capacity"]].drops == drops
