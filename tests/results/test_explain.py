import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim import InputError, Network, Scenario, Service, Study, metric, presets
from netsim.radio import A3, Carrier, LogDistance, Positions, PracticalLink, RandomWaypoint
from netsim.schedulers import Pace, ProportionalFair
from netsim.traffic import CBR


def drive(ue):
    yield 0.6, 300, 0


def handover():
    network = Network(
        layout=Positions(sites_m=[(0, 0), (400, 0)]),
        path_loss=LogDistance(shadowing_db=0),
        carrier=Carrier(rbs=6),
        link=PracticalLink(),
        fading=None,
        handover=A3(trigger_s=0, interruption_s=0.1),
    )
    car = Service("$car$", 1, at_m=[(100, 0)], mobility=drive, traffic=CBR(2e5, 100), delay_budget_s=0.03)
    return Scenario(network, [car, Service("web", 1, at_m=[(-50, 0)])], 0.6)


def test_an_account_and_a_timeline_without_a_trace():
    results = Study(handover, {}, [ProportionalFair()], drops=2).run("out", 1, figures=False)
    account, row = results.explain(0, "ProportionalFair", drop=1), results.ues.iloc[2]
    words = " ".join(str(account).split())
    assert account.cause == "handover" and "was not satisfied" in words and "no cell for 100 ms" in words
    assert f"{(account.packets.status == 'late').sum()} were late" in words
    assert account.slots.delivered_bits.sum() == row.delivered_bits and not Path("out/traces").exists()
    figure = account.plot()
    figure.savefig("timeline.png")
    assert [ax.get_ylabel() for ax in figure.axes] == ["SINR (dB)", "RBs granted", "Queue (kB)", "Packet delay (ms)"]
    labels = {label for ax in figure.axes for label in ax.get_legend_handles_labels()[1]}
    assert {"cell 0", "cell 1", "handover or link failure", "late", "budget"} <= labels
    other = results.explain(1, "ProportionalFair")
    assert "has no target" in str(other) and other.plot().axes[-1].get_ylabel() == "Rate (Mbit/s)"
    with pytest.raises(InputError, match="flows 0 to 1"):
        results.explain(2, "ProportionalFair")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(results)).ues, results.ues)


def factory(ues=2):
    Path("sites.csv").write_text("lat,lon,height,power_dbm\n48.1,11.5,8,20\n48.10033,11.50041,8,24\n")
    layout = Positions(sites_m="sites.csv", area=[(-40, -30), (40, -30), (0, 45)])
    robots = Service("robots", ues, per_cell=False, mobility=RandomWaypoint(2), traffic=CBR(1e6), direction="uplink")
    return Scenario(presets.factory(bandwidth_hz=10e6).replace(layout=layout), [robots, Service("web", 2)], 0.02)


@pytest.mark.parametrize(
    "scenario",
    [
        factory,
        lambda ues=2: Scenario(Network.replay([3.3, -5.1, 17][:ues], 6), [Service("s", ues, target_bps=1e6)], 0.02),
        lambda ues=2: Scenario(Network.from_gains([[-120, -130.5]] * ues), [Service("s", ues)], 0.02),
    ],
)
def test_a_folder_alone_is_enough_for_built_in_parts(cli, scenario):
    Study(scenario, {"ues": [2, 3], "fairness": [0, 2]}, [Pace()], drops=2).run("out", 1, figures=False)
    results, at = netsim.load("out"), {"ues": 3, "fairness": 2}
    stored = results.ues.query("ues == 3 and fairness == 2 and drop == 1 and flow == 2")
    assert results.explain(2, "Pace", 1, at).slots.delivered_bits.sum() == stored.delivered_bits.item()
    assert "--at fairness=..." in cli("explain", "out", 2, "--at", "ues=3")[2]
    status, out, _ = cli("explain", "out", 2, "--drop", 1, "--at", "ues=3", "--at", "fairness=2")
    assert status == 0 and Path(out.split("Timeline: ")[1].strip()).read_bytes().startswith(b"\x89PNG")


def test_the_users_own_code_is_never_run_from_a_folder(cli):
    Path("mine.py").write_text(
        "from netsim import *\nmine = metric(lambda slot: slot.rate_bps)\n"
        "study = Study(Scenario(Network.replay([30, 5], 6), [Service('s', 2, target_bps=1e5)], 0.02), {}, [mine], 3)"
    )
    run = "run", "mine.py", "--out", "out", "--jobs", 1, "--no-figures"
    cli(*run)
    account = netsim.load("out").explain(1, "<lambda>", 2)
    assert account.cause == "not scheduled" and "--trace-drop 2" in " ".join(str(account).split())
    with pytest.raises(InputError, match="--trace-drop 2"):
        account.plot()
    cli(*run, "--trace-drop", 2)
    assert len(netsim.load("out").explain(1, "<lambda>", 2).slots) == 20

    manifest = json.loads(Path("out/manifest.json").read_text())
    manifest["schedulers"][0]["setup"] = "__import__('pathlib').Path('touched').touch()"
    Path("out/manifest.json").write_text(json.dumps(manifest))
    assert netsim.load("out").explain(1, "<lambda>", 0).slots is None and not Path("touched").exists()


def test_a_drop_that_does_not_repeat_gets_no_timeline():
    @metric
    def moody(slot):
        return slot.rate_bps * [[1], [100 * Path("mood").exists()]]

    results = Study(Scenario(Network.replay([30, 20], 6), [Service("s", 2)], 0.01), {}, [moody], 1).run(
        jobs=1, figures=False
    )
    Path("mood").touch()
    account = results.explain(0, "moody")
    assert account.slots is None and "gave other results" in " ".join(str(account).split())
