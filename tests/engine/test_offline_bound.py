import numpy as np
import pytest
from helpers import CLEAR_DB, brute_force, flat

from netsim import Network, Scenario, Service, Slot, clairvoyant, presets, simulate
from netsim.core.errors import InputError
from netsim.schedulers import ATES, RMEC, TRMEC, MaxMin, ProportionalFair
from netsim.traffic import CBR


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_exact_equals_brute_force_and_lies_under_the_bound(solver):
    rng, statuses = np.random.default_rng(0), set()
    for _ in range(12):
        snr_db, target_bps = rng.uniform(-5, 20, (3, 3, 2)), rng.uniform(1e5, 7e5)
        scenario = Scenario(Network.replay(snr_db), [Service("s", 3, target_bps=target_bps, satisfy=0.6)], 0.003)
        unrolled = Slot.snapshot(required_bps=3 * target_bps, snr_db=np.hstack(snr_db), min_satisfied=2)
        (short, total_bps), outcome = brute_force(unrolled), clairvoyant(scenario, exact=True, solver=solver)
        assert outcome.status == ("infeasible" if short else "optimal")
        if not short:
            assert outcome.objective == pytest.approx(total_bps / 3)
            assert clairvoyant(scenario).bound >= outcome.objective * (1 - 1e-9)
        statuses.add(outcome.status)
    assert len(statuses) == 2


def test_bound_on_a_static_channel():
    """The weak UE needs 20 RBs of 101 kbit/s, and the strong one takes the rest."""
    assert clairvoyant(flat([CLEAR_DB, 1.0], target_bps=2.02e6)).bound == pytest.approx(80 * 933e3 + 2.02e6, rel=1e-3)
    assert clairvoyant(flat([CLEAR_DB, 1.0], target_bps=10e6)).status == "infeasible"
    assert clairvoyant(flat([CLEAR_DB, 1.0], target_bps=10e6, satisfy=0.5)).bound == pytest.approx(93.3e6)


def test_no_run_that_meets_its_targets_beats_the_bound():
    rng, checked = np.random.default_rng(1), 0
    for seed in range(8):
        services = [Service(n, 8, target_bps=rng.uniform(1e5, 2e6), satisfy=rng.choice([0.6, 1])) for n in "ab"]
        scenario = Scenario(presets.sector_500m(1), services, 0.05)
        bound_bps = clairvoyant(scenario, seed).bound
        for scheduler in (TRMEC(), RMEC(), ATES(), MaxMin(), ProportionalFair()):
            if not (result := simulate(scenario, scheduler, seed)).totals["outage"]:
                assert result.throughput_bps <= bound_bps * (1 + 1e-9)
                checked += 1
    assert checked > 15


def test_queues_are_refused():
    with pytest.raises(InputError, match="full buffers"):
        clairvoyant(flat([10], traffic=CBR(1e6)))
