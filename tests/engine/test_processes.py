import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, flat

import netsim
from netsim import Network, Scenario, Service, Study, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, Positions
from netsim.radio.network import noise_dbm
from netsim.schedulers import TRMEC, MaxRate, RoundRobin
from netsim.traffic import CBR


def probe(sim):
    while True:
        yield sim.wait(0.0025)
        sim.record(flow=sim.flows.flow_id, bits=sim.flows.delivered_bits)


def test_a_probe_changes_nothing_and_its_waits_do_not_drift():
    scenario = flat([CLEAR_DB, CLEAR_DB], 2, 0.008).replace(warmup_s=0.003)
    watched = simulate(scenario.replace(processes=[probe]), RoundRobin())
    assert watched.ues.equals(simulate(scenario, RoundRobin()).ues)
    mine = watched.records.query("flow == 1")
    assert mine.time_s.tolist() == [0.003, 0.005, 0.008, 0.01] and mine.bits.tolist() == [
        933 * n for n in (3, 5, 8, 10)
    ]


def test_a_controller_retunes_or_replaces_a_scheduler():
    def switch(sim):
        yield sim.wait(0.004)
        sim.schedulers[0] = RoundRobin()

    def retune(sim):
        yield sim.wait(0)
        sim.schedulers[0].lead_s = 0.01

    assert simulate(flat([CLEAR_DB, 5], 2, 0.01).replace(processes=[switch]), MaxRate()).ues.rbs.tolist() == [14, 6]
    scenario, trmec = flat([CLEAR_DB, 5], 20, target_bps=1e6), TRMEC()
    retuned = simulate(scenario.replace(processes=[retune]), trmec).ues
    assert retuned.equals(simulate(scenario, TRMEC(lead_s=0.01)).ues) and trmec.lead_s == 0
    assert not retuned.equals(simulate(scenario, trmec).ues)


@pytest.mark.filterwarnings("ignore:BLER")
def test_a_cell_that_is_off_neither_serves_nor_interferes():
    def outage(sim):
        yield sim.wait(0.01)
        sim.switch_off(1)
        yield sim.wait(0.01)
        sim.switch_on(1)

    layout = Positions(sites_m=[[0, 0], [500, 0]], ues_m=[[100, 0], [400, 0]])
    network = Network(layout=layout, carrier=Carrier(rbs=1), path_loss=lambda *_: [[60, 70], [70, 60]], fading=None)
    scenario = Scenario(
        network.replace(power_dbm=noise_dbm(network) + 100), [Service("s", 1)], 0.03, processes=[outage]
    )
    simulate(scenario, MaxRate(), trace="t")

    sinr_db = pd.read_parquet("t/grants.parquet").pivot(index="tti", columns="cell", values="sinr_db")
    assert sinr_db.index[sinr_db[1].isna()].tolist() == list(range(10, 20))
    np.testing.assert_allclose(sinr_db[0], np.where(sinr_db[1].isna(), 40, 10), atol=0.01)


def never_yields(sim):
    sim.record(x=1)


def yields_a_number(sim):
    yield 0.1


def spins(sim):
    while True:
        yield sim.wait(0)


def recording(*rows):
    def process(sim):
        yield sim.wait(0)
        for row in rows:
            sim.record(**row)

    return process


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (never_yields, "never yields"),
        (yields_a_number, r"yield sim\.wait"),
        (spins, "waits within one TTI"),
        (recording({"drop": 1}), "a column already"),
        (recording({"x": [1, 2], "y": [1, 2, 3]}), "lengths"),
        (recording({"x": 1}, {"x": "a"}), "both text and numbers"),
        (recording({"x": {}}), "Give a number"),
    ],
)
def test_slips_in_a_process(process, message):
    with pytest.raises(InputError, match=message):
        simulate(flat([5.0], traffic=CBR(1e5)).replace(processes=[process]), MaxRate())


@pytest.mark.usefixtures("no_report")
def test_a_study_stores_records_whose_types_differ_between_runs():
    def scenario(kind):
        rows = [[], [{"x": True, "kind": 7}], [{"x": 2}], [{"x": 0.5, "word": "hi"}]][kind]
        return flat([5.0], 1, 0.002).replace(processes=[recording(*rows)])

    for kinds in ([0], [0, 1], [0, 1, 2, 3]):
        results = Study(scenario, {"kind": kinds}, [MaxRate()], drops=1).run("out", 1)
    records = netsim.load("out").records
    assert records.equals(results.records) and records.swept_kind.tolist() == [1, 2, 3]
    assert records.x.tolist() == [1, 2, 0.5] and records.word[2] == "hi" and records.kind[0] == 7
