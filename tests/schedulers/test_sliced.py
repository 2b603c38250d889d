import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB
from scipy import stats

from netsim import Network, Scenario, Service, Simulation, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, IdealLink, NRLink, PracticalLink, SingleCell
from netsim.schedulers import EDF, TRMEC, MaxRate, MultiUser, Pace, PacePower, ProportionalFair, Slice, Sliced
from netsim.traffic import CBR, Poisson

pytestmark = pytest.mark.filterwarnings("ignore:BLER is")


def two(a, b, traffic=None, rbs=10, **scenario):
    """The shares that slices with these terms use of a clear channel. Only the first may have light traffic."""
    services = [Service("a", 1, **({"traffic": traffic} if traffic else {})), Service("b", 1)]
    sliced = Sliced({"a": Slice(["a"], MaxRate(), **a), "b": Slice(["b"], MaxRate(), **b)})
    result = simulate(Scenario(Network.replay([CLEAR_DB] * 2, rbs), services, 0.5, **scenario), sliced)
    assert result.services.rb_share.tolist() == pytest.approx([result.totals["slice_a"], result.totals["slice_b"]])
    return pytest.approx(result.services.rb_share.tolist(), abs=0.004)


def test_shares_by_hand():
    one_rb = CBR(8e5, 100)
    assert two({"min_share": 0.6}, {}) == [0.8, 0.2]
    assert two({"min_share": 0.33}, {"min_share": 0.67}, rbs=2) == [0.33, 0.67]
    assert two({"max_share": 0.25}, {}) == [0.25, 0.75]
    assert two({"max_share": 0.15}, {"max_share": 0.42}) == [0.15, 0.42]
    assert two({"min_share": 0.6}, {}, one_rb) == [0.1, 0.9]
    assert two({"dedicated_share": 0.35, "min_share": 0.6}, {}, one_rb) == [0.1, 0.65]
    assert two({"dedicated_share": 0.35}, {}, CBR(1.0)) == [0, 0.65]


def test_a_process_changes_the_shares():
    def shift(sim):
        yield sim.wait(0.25)
        sim.schedulers[0].slices["a"].min_share = 1

    def overdo(sim):
        yield sim.wait(0.1)
        sim.schedulers[0].slices["a"].min_share = 0.9

    assert two({}, {}, processes=[shift]) == [0.75, 0.25]
    with pytest.raises(InputError, match=r"add up to 1\.2 \(a 0\.9, b 0\.3\)"):
        two({}, {"min_share": 0.3}, processes=[overdo])


@pytest.mark.parametrize("seed", range(40))
def test_no_slice_gets_less_than_its_minimum_or_more_than_its_maximum(seed):
    rng = np.random.default_rng(seed)
    least = rng.dirichlet(np.ones(3)) * (promised := rng.choice([0.6, 0.8, 1]))
    dedicated, most = least * rng.choice([0, 0.5, 1], 3), np.minimum(least + rng.choice([0, 0.1, 1], 3), 1)
    link = rng.choice([IdealLink(), PracticalLink(target_bler=0.3), NRLink(target_bler=0.3, max_rank=1)])
    carrier = Carrier(rbs=25, rb_group=int(rng.choice([1, 4, 8])), tdd=rng.choice(["D", "DDDSU"]))
    network = presets.sector_500m().replace(layout=SingleCell(radius_m=150, sector=True), carrier=carrier, link=link)
    rules = [ProportionalFair(), Pace(), MultiUser(Pace()) if isinstance(link, NRLink) else EDF()]
    loads = [{}, {"traffic": Poisson(rng.choice([1e5, 3e6]))}, {"start_s": 0.1}]
    services = [Service(name, 2, **load) for name, load in zip("abc", rng.permutation(loads), strict=True)]
    terms = zip("abc", rules, dedicated, least, most, strict=True)
    sliced = Sliced({n: Slice([n], rule, dedicated_share=d, min_share=m, max_share=x) for n, rule, d, m, x in terms})
    ues = simulate(Scenario(network, services, 0.4), sliced, seed, trace="t").ues

    grants, flows = pd.read_parquet("t/grants.parquet"), pd.read_parquet("t/ues.parquet")
    grants["slice"], flows["slice"] = (ues.service[table.flow].to_numpy() for table in (grants, flows))
    downlink = [tti for tti in range(400) if carrier.tdd[tti % len(carrier.tdd)] != "U"]
    rbs = grants.drop_duplicates(["tti", "rb"]).groupby(["tti", "slice"]).size().unstack()
    rbs = rbs.reindex(index=downlink, columns=list("abc")).fillna(0)
    # More data than the whole cell could send in a TTI.
    full = (flows.groupby(["tti", "slice"]).backlog_bits.min().unstack() > 25 * 933).loc[downlink]
    # Over every stretch of time, but for a group of each slice and the retransmissions of a few TTIs.
    slack = 3 * carrier.rb_group + (0 if isinstance(link, IdealLink) else 75)
    # A cell that is wholly promised has no RBs with which to make those up.
    short = 0.1 if promised == 1 else 0
    for index, name in enumerate("abc"):
        assert worst_stretch(rbs[name] - 25 * most[index]) <= slack
        assert worst_stretch((25 * (least[index] - short) - rbs[name]).where(full[name], -1e3)) <= slack
        assert worst_stretch(rbs.drop(columns=name).sum(axis=1) - 25 * (1 - dedicated[index] + short)) <= slack


def worst_stretch(excess):
    total = np.r_[0, np.cumsum(excess)]
    return (total - np.minimum.accumulate(total)).max()


def test_overloading_one_slice_leaves_anothers_delay():
    def delay_s(other_bps, scheduler, seed):
        services = [Service("calls", 8, traffic=Poisson(3e5, 200)), Service("data", 8, traffic=Poisson(other_bps))]
        network = presets.sector_500m().replace(carrier=Carrier(rbs=25), link=PracticalLink())
        return simulate(Scenario(network, services, 0.3), scheduler, seed).ues.delay_mean_s[:8].mean()

    sliced = Sliced({"calls": Slice(["calls"], EDF(), min_share=0.5), "data": Slice(["data"], MaxRate())})
    light, heavy, shared = (
        np.array([delay_s(*case, seed) for seed in range(8)])
        for case in ((2e5, sliced), (2e7, sliced), (2e7, MaxRate()))
    )
    assert stats.ttest_rel(light, heavy).pvalue > 0.05 and heavy.mean() < 1.05 * light.mean()
    assert shared.mean() > 3 * heavy.mean()


def test_one_slice_is_its_scheduler_and_power_stays_in_the_budget():
    scenario = Scenario(presets.sector_500m(1), [Service("a", 5, target_bps=1e6), Service("b", 5, target_bps=2e6)], 0.1)
    assert simulate(scenario, Sliced({"all": Slice(["a", "b"], TRMEC())})).ues.equals(simulate(scenario, TRMEC()).ues)
    mixed = Sliced({"a": Slice(["a"], PacePower()), "b": Slice(["b"], Pace())})
    assert simulate(scenario, mixed).totals["satisfaction"] == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: {"x": Slice(["a", "b"], MaxRate(), min_share=0.6, max_share=0.5)}, "over its max_share"),
        (lambda: {n: Slice([n], MaxRate(), dedicated_share=0.6) for n in "ab"}, r"add up to 1\.2"),
        (lambda: {"x": Slice(["a"], MaxRate())}, "'b' is in no slice"),
        (lambda: {"x": Slice(["a", "b"], MaxRate()), "y": Slice(["b"], MaxRate())}, "'b' is in two slices"),
        (lambda: {"x": Slice(["a", "c"], MaxRate())}, "service in a slice 'c'"),
        (lambda: {"x": Slice("ab", MaxRate())}, "services='ab' is not valid"),
        (lambda: [Slice(["a", "b"], MaxRate())], "give a dict"),
    ],
)
def test_refusals_before_the_run(build, message):
    with pytest.raises(InputError, match=message):
        Simulation(Scenario(Network(), [Service("a", 1), Service("b", 1)]), scheduler=Sliced(build()))
