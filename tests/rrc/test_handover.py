import numpy as np
import pandas as pd
import pytest

from netsim import Allocation, Network, Scenario, Scheduler, Service, Simulation, Weighted, metric, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import A3, Carrier, Handover, Hexagonal, LogDistance, Positions, PracticalLink, RandomDirection
from netsim.scenarios import handover
from netsim.schedulers import Admitted, MaxRate, RoundRobin, Slice, Sliced
from netsim.traffic import CBR

pytestmark = pytest.mark.filterwarnings("ignore:BLER is")
PLAIN = Network(carrier=Carrier(rbs=2), path_loss=LogDistance(shadowing_db=0), fading=None, always_on=True)
TWO = Positions(sites_m=[[0, 0], [500, 0]], ues_m=[[200, 0]], bs_height_m=1.5)


def eastward(ue):
    yield 2, 400, 0


def drive(rule, mobility=eastward, scheduler=None, duration_s=2, **changes):
    """One UE from 200 m on at 100 m/s, between sites 500 m apart."""
    network = PLAIN.replace(layout=TWO, handover=rule, **changes)
    return simulate(
        Scenario(network, [Service("s", 1, mobility=mobility)], duration_s), scheduler or MaxRate(), trace="t"
    )


@pytest.mark.parametrize(("offset_db", "hysteresis_db", "bias_db"), [(0, 0, 0), (1, 2, 0), (3, 0, 5)])
def test_a_straight_line_by_hand(offset_db, hysteresis_db, bias_db):
    rule = A3(offset_db=offset_db, hysteresis_db=hysteresis_db, cell_offsets_db=(0, bias_db), filter_k=0)
    result = drive(rule.replace(trigger_s=0.1, period_s=0.001))
    ratio = 10 ** ((offset_db + hysteresis_db - bias_db) / 35)
    command_s = (500 * ratio / (1 + ratio) - 200) / 100 + 0.1 + 0.05
    trace, (event,) = pd.read_parquet("t/ues.parquet"), result.routes.query("event != ''").itertuples()
    assert trace.time_s[trace.cell == 1].min() == pytest.approx(command_s, abs=0.0011)
    assert (event.event, event.cell) == ("handover", 1)
    assert (event.time_s, (event.x_m - 200) / 100) == pytest.approx([command_s + 0.04] * 2, abs=0.0011)
    silent = trace.time_s[trace.rbs == 0]
    assert len(silent) == 40 and silent.min() == trace.time_s[trace.cell == 1].min()
    assert result.ues[["handovers", "ping_pongs", "failures", "interruption_s", "cell"]].values.tolist() == [
        [1, 0, 0, 0.04, 1]
    ]


def test_the_filter_lags_by_its_time_constant():
    """A weight of 1/2 in 0.2 s is a time constant of 0.289 s, and the difference rises nearly in a straight line."""

    def slowly(ue):
        yield 5, 300, 0

    times_s = []
    for k in (0, 4):
        routes = drive(A3(offset_db=0, trigger_s=0, filter_k=k, period_s=0.005), slowly, duration_s=3.2).routes
        times_s += routes.time_s[routes.event == "handover"].tolist()
    assert times_s[1] - times_s[0] == pytest.approx(0.2 / np.log(2), abs=0.01)


def test_a_ue_that_is_not_handed_over_fails_and_comes_back():
    """The SINR is −8 dB at 314 m. Its mean over 0.2 s gets there 0.09 s later, and then T310 runs."""
    result = drive(Handover(t310_s=0.3))
    (event,) = result.routes.query("event != ''").itertuples()
    assert (event.event, event.time_s) == ("failure", pytest.approx(1.143 + 0.09 + 0.3, abs=0.03))
    assert result.ues[["handovers", "failures", "interruption_s", "cell"]].values.tolist() == [[0, 1, 0.25, 1]]
    late = drive(A3(trigger_s=0.8, offset_db=0, filter_k=0)).ues
    assert late[["handovers", "failures"]].values.tolist() == [[0, 1]]
    assert drive(None).ues[["handovers", "failures", "cell"]].values.tolist() == [[0, 0, 0]]


def test_a_quick_return_is_a_ping_pong():
    def there_and_back(ue):
        yield from [(0.5, 280, 0), (0.6, 280, 0), (1.1, 200, 0)]

    for within_s, expected in ((1, 1), (0.2, 0)):
        ues = drive(A3(offset_db=0, trigger_s=0, filter_k=0, ping_pong_s=within_s), there_and_back).ues
        assert ues[["handovers", "ping_pongs"]].values.tolist() == [[2, expected]]


def test_a_rule_of_ones_own():
    routes = drive(lambda measured: np.full(1, int(measured.now_s >= 0.4))).routes
    assert routes.time_s[routes.event == "handover"].tolist() == [0.49]
    with pytest.raises(InputError, match="return a cell from 0 to 1"):
        drive(lambda measured: measured.cell + 2)


def test_the_rate_of_handovers_on_hexagons():
    rule = A3(offset_db=0, trigger_s=0, filter_k=0, preparation_s=0, interruption_s=0, period_s=0.005)
    network = PLAIN.replace(layout=Hexagonal(sites=7, sectors=1, min_distance_m=1), handover=rule)
    ues = simulate(Scenario(network, [Service("s", 100, mobility=RandomDirection(900))], 3), MaxRate()).ues
    assert ues.handovers.mean() == pytest.approx(4 * 900 * 3 / (np.pi * 500), abs=3 * ues.handovers.sem())
    assert ues.handovers.sem() < 0.06


def test_faster_parameters_trade_failures_for_ping_pongs():
    slow, middle, fast = (simulate(handover.scenario(n, duration_s=3), RoundRobin()).totals for n in (1, 3, 5))
    assert slow["failures"] > middle["failures"] > fast["failures"]
    assert slow["ping_pongs"] <= middle["ping_pongs"] < fast["ping_pongs"]


def test_a_block_in_harq_is_sent_by_the_new_cell():
    network = PLAIN.replace(layout=TWO, link=PracticalLink(target_bler=0.6, transmissions=20), handover=A3(offset_db=0))
    service = Service("s", 1, traffic=CBR(5e4, 20), mobility=eastward)
    ue = simulate(Scenario(network, [service], 2), MaxRate()).ues.iloc[0]
    assert (ue.handovers, ue.dropped_bits) == (1, 0) and ue.queued_bits < 2000 and ue.bler > 0.3


BUSY = Scenario(
    presets.urban_macro(1).replace(carrier=Carrier(rbs=7), handover=A3(offset_db=0, trigger_s=0, filter_k=0)),
    [Service("s", 5, mobility=RandomDirection(500))],
    0.5,
)


def test_memory_follows_its_flow():
    class Stamps(Scheduler):
        def allocate(self, slot):
            stamp = slot.memory("stamp", -1, owner=self)
            assert slot.tti == 0 or (stamp == slot.flow_id).all()
            stamp[:] = slot.flow_id
            return MaxRate().allocate(slot)

    assert simulate(BUSY, Stamps()).totals["handovers"] > 3


class ByRow(Weighted):
    served = None

    def weights(self, slot):
        self.served = np.ones(len(slot.flow_id)) if self.served is None else self.served
        return 1 / self.served


def with_a_closure():
    kept = {}

    @metric
    def closed(slot):
        return slot.rate_bps * kept.setdefault(slot.cell, np.ones(len(slot.flow_id)))[:, None]

    return closed


@pytest.mark.parametrize("scheduler", [ByRow(), Sliced({"a": Slice(["s"], Admitted(ByRow()))}), with_a_closure()])
def test_arrays_by_row_are_refused_before_they_go_wrong(scheduler):
    with pytest.raises(InputError, match=r"seems to have an entry for each of its \d+ rows.*slot\.memory"):
        simulate(BUSY, scheduler)


def test_a_scheduler_may_follow_the_rows_itself():
    class Careful(Weighted):
        follows_rows = True

        def weights(self, slot):
            self.last = np.ones(len(slot.flow_id))
            return self.last

    assert simulate(BUSY, Careful()).ues.equals(simulate(BUSY, MaxRate()).ues)


def test_every_flow_is_in_one_slot_and_quotas_follow():
    simulation = Simulation(BUSY.replace(services=[BUSY.services[0].replace(target_bps=1e5, satisfy=0.5)]))
    while not simulation.done:
        slots = simulation.slots
        assert sorted(np.concatenate([slot.flow_id for slot in slots])) == list(range(15))
        assert all(slot.min_satisfied[0] == np.ceil(len(slot.flow_id) / 2) for slot in slots)
        simulation.step([Allocation(np.zeros(7)) for _ in slots])
