"""Each run starts from the user's objects as they were given."""

import itertools
import threading
import warnings
from functools import partial

import numpy as np
import pytest

from netsim import Network, Scenario, Service, Study, geometry, metric, presets, simulate
from netsim.qoe import QoE
from netsim.radio import Carrier, Handover, Hexagonal, RandomDirection
from netsim.schedulers import MaxRate, ProportionalFair
from netsim.traffic import CBR

SMALL = presets.omni_800m().replace(carrier=Carrier(rbs=6))
MODULE_RNG = np.random.default_rng(3)


class Counting:
    calls = 0

    def count(self):
        self.calls += 1
        return self.calls


class Source(Counting):
    def __call__(self, flow):
        while True:
            yield 0.001, 10 * self.count()


class Fading(Counting):
    def __call__(self, links, rng):
        while True:
            yield np.full(links.shape, 1 / self.count())


class PathLoss(Counting):
    def __call__(self, paths, rng):
        return np.full(paths.distance_m.shape, 100.0 + 20 * self.count())


class Score(Counting, QoE):
    def mos(self, ues):
        return np.full(len(ues["ue"]), float(self.count()))


class Rule(Counting):
    def __call__(self, measured):
        return np.full(len(measured.cell), self.count() % 3)


class Probe(Counting):
    def run(self, sim):
        yield sim.wait(0)
        sim.record(calls=self.count())


def with_service(network=SMALL, **service):
    return Scenario(network, [Service("s", 2, **service)], 0.02)


def moving():
    rule = Handover(rule=Rule(), period_s=0.005, preparation_s=0, interruption_s=0.001, out_db=-200, in_db=-200)
    network = SMALL.replace(layout=Hexagonal(sites=1, sectors=3), handover=rule)
    return with_service(network, mobility=RandomDirection(30))


@pytest.mark.filterwarnings("ignore:BLER is")
@pytest.mark.parametrize(
    "build",
    [
        lambda: with_service(traffic=Source()),
        lambda: with_service(traffic=partial(Source.__call__, Source())),
        lambda: with_service(SMALL.replace(fading=Fading())),
        lambda: with_service(SMALL.replace(path_loss=PathLoss())),
        lambda: with_service(qoe=Score()),
        lambda: with_service().replace(processes=[Probe().run]),
        moving,
    ],
)
def test_a_second_run_repeats_the_first(build):
    scenario = build()
    geometry(scenario)
    first, second, alone = (simulate(one, ProportionalFair()) for one in (scenario, scenario, build()))
    for table in ("ues", "records"):
        assert getattr(first, table).equals(getattr(second, table))
        assert getattr(first, table).equals(getattr(alone, table))


@pytest.mark.usefixtures("no_report")
def test_a_study_gives_the_rows_of_single_runs():
    scenario = with_service(SMALL.replace(path_loss=PathLoss()), traffic=Source())
    rows = Study(scenario, {}, [MaxRate(), ProportionalFair()], drops=2).run(jobs=1).drops
    last = rows[rows.scheduler == "MaxRate"].iloc[-1]
    assert rows.offered_bps.nunique() == 1 and scenario.network.path_loss.calls == 0
    assert simulate(scenario, MaxRate(), int(last.seed)).throughput_bps == last.throughput_bps


def module_draw():
    return MODULE_RNG.integers(1, 500)


def from_module(flow):
    while True:
        yield 0.001, module_draw()


def from_default(flow, rng=np.random.default_rng(4)):  # noqa: B008
    while True:
        yield 0.001, rng.integers(1, 500)


@pytest.mark.parametrize("source", [from_module, from_default])
def test_a_generator_of_the_users_own_gives_each_scheduler_the_same_traffic(source):
    with pytest.warns(UserWarning, match="own random generator"):
        offered = [simulate(with_service(traffic=source), one).totals["offered_bps"] for one in (MaxRate(), MaxRate())]
    assert offered[0] == offered[1]


def test_a_function_gets_its_own_iterators_and_still_fills_its_authors_list():
    sizes, seen = itertools.count(1), []

    def source(flow):
        seen.append(size := next(sizes))
        yield 0, size

    for _ in range(2):
        simulate(with_service(traffic=source), MaxRate())
    assert seen == [1, 2, 1, 2]


def test_a_process_and_a_metric_reach_the_runs_own_copy_of_a_source():
    class Adjustable:
        size = 100

        def __call__(self, flow):
            while True:
                yield 0.001, self.size

    source, seen = Adjustable(), set()

    def double(sim):
        yield sim.wait(0)
        source.size *= 2

    @metric
    def watching(slot):
        seen.add(source.size)
        return slot.rate_bps

    scenario = Scenario(Network.replay([30]), [Service("s", 1, traffic=source)], 0.02, processes=[double])
    assert simulate(scenario, watching).ues.offered_bits[0] == (100 + 18 * 200) * 8  # the first was drawn before
    assert (source.size, seen) == (100, {200})


def test_what_cannot_be_copied_is_shared_with_a_warning_and_the_rest_is_copied():
    source = Source()
    source.lock, source.lines = threading.Lock(), (line for line in "ab")
    with pytest.warns(UserWarning, match="generator of yours cannot be copied"):
        simulate(with_service(traffic=source), MaxRate())
    assert source.calls == 0


def test_an_outer_variable_that_lasts_from_run_to_run_is_named():
    calls = 0

    def source(flow):
        nonlocal calls
        calls += 1
        yield 0, calls

    with pytest.warns(UserWarning, match="source assigns to calls"):
        simulate(with_service(traffic=source), MaxRate())
    assert calls == 2


def test_built_in_models_raise_no_warning():
    with warnings.catch_warnings(action="error"):
        assert simulate(with_service(traffic=CBR(1e5)), MaxRate()).throughput_bps > 0
