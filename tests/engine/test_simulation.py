import traceback

import numpy as np
import pytest
from helpers import CLEAR_DB, PLAIN, flat, spy

from netsim import Allocation, Network, Scenario, Scheduler, Service, presets, schedulers, simulate
from netsim.core.errors import InputError
from netsim.schedulers import ASC, TRMEC, MaxMin, MaxRate, ProportionalFair, RoundRobin
from netsim.traffic import CBR

ALL = [getattr(schedulers, name) for name in PLAIN]


@pytest.mark.parametrize("kind", [kind for kind in ALL if kind is not ASC])
def test_one_ue_at_the_top_cqi_gets_the_ceiling(kind):
    assert simulate(flat([CLEAR_DB], duration_s=0.003, target_bps=1e6), kind()).throughput_bps == 93.3e6


@pytest.mark.parametrize("kind", ALL)
def test_ues_out_of_range_hinder_nobody(kind):
    some = simulate(flat([-40, CLEAR_DB, 15], rbs=6, duration_s=0.02, target_bps=1e5), kind())
    assert some.ues.rbs[0] == 0 and some.throughput_bps > 0
    none = simulate(flat([-40, -40], rbs=6, duration_s=0.003, target_bps=1e5), kind())
    assert none.throughput_bps == 0 and none.services.outage[0] == 1
    assert np.isfinite(list(none.totals.values())).all()


@pytest.mark.parametrize("kind", ALL)
def test_services_and_cells_without_ues(kind):
    network = presets.omni_800m()
    nobody = simulate(Scenario(network, [Service("a", 0, target_bps=1, traffic=CBR(1e6))], 0.002), kind())
    assert nobody.ues.empty and "rate_bps" in nobody.ues and nobody.services.outage[0] == 0
    services = [Service("a", 0, target_bps=1), Service("b", 2, target_bps=1e3)]
    assert simulate(Scenario(Network.replay([20, 20], 4), services, 0.002), kind()).totals["outage"] == 0


def test_tables_by_hand():
    services = [Service("a", 2, target_bps=3e6, satisfy=0.5), Service("b", 1, target_mos=4.4), Service("c", 1)]
    result = simulate(Scenario(Network.replay([CLEAR_DB, 6.5, 1, 14], 16), services, 0.01), RoundRobin())
    rate = 4e3 * np.array([933, 248, 101, 558])
    assert result.ues.service.tolist() == ["a", "a", "b", "c"]
    assert result.ues.rate_bps.tolist() == rate.tolist()
    assert result.ues.satisfied.tolist() == [True, False, False, True]
    assert result.ues.mos[2] == pytest.approx(5 - 578 / (1 + ((404 + 541.1) / 45.98) ** 2))
    assert result.services[["satisfaction", "outage"]].to_numpy().tolist() == [[0.5, 0], [0, 1], [1, 0]]
    expected = {"satisfaction": 1 / 3, "outage": 1, "rb_use": 1, "jain": rate.sum() ** 2 / 4 / (rate**2).sum()}
    assert {name: result.totals[name] for name in expected} == pytest.approx(expected)
    assert result.totals["rate_p5_bps"] == pytest.approx(rate[2] + 0.15 * (rate[1] - rate[2]))


def test_every_scheduler_meets_the_same_drop():
    scenario = Scenario(presets.sector_500m(), [Service("s", 6, target_bps=1e6, traffic=CBR(9e6))], 0.02)
    (one, first), (other, second) = spy(TRMEC()), spy(MaxMin())
    columns = ["x_m", "y_m", "gain_db", "offered_bits"]
    assert simulate(scenario, one, 5).ues[columns].equals(simulate(scenario, other, 5).ues[columns])
    assert all((a.snr_db == b.snr_db).all() for (a, _), (b, _) in zip(first, second, strict=True))
    assert simulate(scenario, TRMEC(), 5).ues.equals(simulate(scenario, TRMEC(), 5).ues)
    assert (simulate(scenario, TRMEC(), 6).ues.x_m != simulate(scenario, TRMEC(), 5).ues.x_m).all()


def test_the_scheduler_given_is_left_untouched():
    scheduler = RoundRobin()
    simulate(flat([10] * 7), scheduler)
    assert vars(scheduler) == {"whole_band": False}


def test_slots_count_ttis_and_average_what_was_delivered():
    scheduler, seen = spy(ProportionalFair())
    simulate(flat([CLEAR_DB, 14], duration_s=10, rbs=1), scheduler)
    assert [slot.tti for slot, _ in seen] == list(range(10_000)) and seen[0][0].ttis == 10_000
    served = np.array([slot.served_bps(allocation) for slot, allocation in seen[:50]])
    np.testing.assert_allclose(seen[50][0].avg_rate_bps, served.mean(axis=0))
    assert not any(v.flags.writeable for v in vars(seen[50][0]).values() if isinstance(v, np.ndarray))


@pytest.mark.parametrize("rate_bps", [2e5, 3e6, 9e7])
def test_cbr_conserves_bits(rate_bps):
    scenario = Scenario(presets.omni_800m(), [Service("s", 8, traffic=CBR(rate_bps))], 0.3)
    ues = simulate(scenario, ProportionalFair()).ues
    assert (ues.offered_bits == ues.delivered_bits + ues.dropped_bits + ues.queued_bits).all()
    np.testing.assert_allclose(ues.offered_bits, rate_bps * 0.299, atol=12_000)


def test_light_load_explains_itself():
    narrow, wide = (simulate(flat([CLEAR_DB], rbs, 1, traffic=CBR(1e6)), MaxRate()).totals for rbs in (6, 100))
    assert narrow["offered_bps"] == wide["offered_bps"] == pytest.approx(wide["throughput_bps"], rel=0.02)
    assert narrow["rb_use"] == pytest.approx(wide["rb_use"] * 100 / 6, rel=0.03)


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        (None, "expected an Allocation"),
        (Allocation([0, 0]), r"shape \(2,\)"),
        (Allocation([0, 2, 0]), "RB 1 goes to UE 2"),
        (Allocation([0, 0, -2]), "RB 2 goes to UE -2"),
        (Allocation([0, 0, 0], [0.5, 0.5, 0.1]), "add up to 1.1"),
        (Allocation([0, 0, 0], [np.nan, 0, 0]), "is nan"),
    ],
)
def test_a_wrong_allocation_names_scheduler_and_tti(allocation, message):
    class Faulty(Scheduler):
        def allocate(self, slot):
            return allocation if slot.tti == 4 else Allocation([0, 1, -1])

    with pytest.raises(InputError, match=f"Faulty, TTI 4.*{message}"):
        simulate(flat([10, 10], rbs=3), Faulty())


def test_a_users_exception_keeps_its_line():
    class Faulty(Scheduler):
        def allocate(self, slot):
            return {}["missing"]

    with pytest.raises(KeyError) as caught:
        simulate(flat([10]), Faulty())
    assert traceback.extract_tb(caught.value.__traceback__)[-1].line == 'return {}["missing"]'
