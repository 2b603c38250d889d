import numpy as np
import pytest
from helpers import brute_force, small_problem

from netsim import Scenario, Service, Study, presets
from netsim.core.errors import InputError, RunError
from netsim.radio import Carrier
from netsim.schedulers import PRARMEC, RMEC, Optimal, OptimalPower
from netsim.study import screening

pytestmark = pytest.mark.usefixtures("no_report")


def scenario(target_bps=400e3, duration_s=1e-3):
    network = presets.omni_800m().replace(carrier=Carrier(rbs=6), power_dbm=37)
    return Scenario(network, [Service("s", 3, target_bps=target_bps)], duration_s)


def test_verdicts_equal_brute_force():
    rng = np.random.default_rng(5)
    for _ in range(60):
        slot = small_problem(rng)
        assert screening.judge(slot, False) == ("infeasible" if brute_force(slot)[0] else "feasible")


@pytest.mark.parametrize("keep", ["feasible", "infeasible"])
@pytest.mark.parametrize("power", [False, True])
def test_only_drops_of_the_kind_are_kept(keep, power):
    schedulers = [OptimalPower(), PRARMEC()] if power else [Optimal(), RMEC()]
    results = Study(scenario, {}, schedulers, 8, keep=keep, power=power, bound=True).run(jobs=1)
    exact = results.drops[results.drops.scheduler.str.startswith("Optimal")]
    assert (exact.outage == (keep == "infeasible")).all()
    assert keep == "infeasible" or (exact.gap >= -1e-6).all()
    assert results.summary.drops.tolist() == [8, 8] and results.summary.drawn[0] == exact.drawn.sum() > 8
    assert results.summary.undecided.sum() == 0


def test_undecided_drops_are_counted_and_never_kept(monkeypatch):
    verdicts = iter(["undecided", "infeasible", "undecided", "feasible"])
    monkeypatch.setattr(screening, "judge", lambda *_: next(verdicts))
    first = Study(scenario, {}, [RMEC()], 1, keep="feasible").run("out", 1).drops
    assert first[["drawn", "undecided"]].to_numpy().tolist() == [[4, 2]]
    # A scheduler added later meets the stored drop without another screening.
    assert Study(scenario, {}, [Optimal()], 1, keep="feasible").run("out", 1).drops.seed[0] == first.seed[0]


def test_a_hopeless_search_ends(monkeypatch):
    monkeypatch.setattr(screening, "MOST_DRAWS", 20)
    with pytest.raises(RunError, match="None of 20 draws was feasible"):
        Study(scenario, {"target_bps": [1e9]}, [RMEC()], 1, keep="feasible").run(jobs=1)


def test_keep_needs_a_snapshot():
    with pytest.raises(InputError, match="for snapshots"):
        Study(scenario, {"duration_s": [1]}, [RMEC()], keep="feasible").run()
