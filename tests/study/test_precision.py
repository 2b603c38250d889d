"""Studies that add drops until their intervals are narrow enough."""

from pathlib import Path

import pytest

import netsim
from netsim import InputError, Scenario, Service, Study, presets
from netsim.radio import Carrier
from netsim.schedulers import MaxRate, RoundRobin

pytestmark = pytest.mark.usefixtures("no_report")
SMALL = presets.omni_800m().replace(carrier=Carrier(rbs=6))


def scenario(ues=4):
    return Scenario(SMALL, [Service("s", ues, target_bps=1e5), Service("other", 1)], 0.01)


def test_each_point_gets_the_drops_that_it_needs():
    study = Study(scenario, {"ues": [2, 30]}, [RoundRobin(), MaxRate()], precision={"throughput_bps": 2.5e5})
    results = study.run("out", 1)
    summary = results.summary.set_index(["ues", "scheduler"])
    assert (summary.throughput_bps_high - summary.throughput_bps <= 2.5e5).all()
    # Few UEs make the drops differ more.
    assert summary.drops[2].nunique() == 1 and summary.drops[2].iloc[0] > 2 * summary.drops[30].iloc[0] >= 40
    fixed = study.replace(precision=None, sweep={"ues": [2]}, drops=int(summary.drops[2].iloc[0])).run("fixed", 1)
    assert fixed.drops.throughput_bps.tolist() == results.drops.query("ues == 2").throughput_bps.tolist()
    assert study.run("out", 1).summary.equals(results.summary)


def test_a_number_is_for_satisfaction_and_the_limit_is_named():
    row = Study(scenario, {}, [MaxRate()], precision=0.06).run(jobs=1).service_summary.iloc[0]
    assert row.drops > 20 and row.satisfaction_high - row.satisfaction <= 0.06
    with pytest.warns(UserWarning, match="12 drops did not give the precision"):
        assert len(Study(scenario, {}, [MaxRate()], precision=0.001, most_drops=12).run(jobs=1).drops) == 12


@pytest.mark.parametrize(
    ("options", "call", "words"),
    [
        ({"precision": 2}, "run", "write 0.02 for 2%"),
        ({"precision": 0}, "run", "precision"),
        ({"precision": {}}, "run", "precision"),
        ({"precision": {"video:on_time": 0.1}}, "run", "Unknown service"),
        ({"precision": {"thruput_bps": 1}}, "run", "throughput_bps"),
        ({"precision": 0.1, "drops": 300}, "run", "Raise most_drops"),
        ({"precision": 0.1}, "capacity", "Leave out precision"),
        ({"precision": 0.1}, "tune", "Leave out precision"),
    ],
)
def test_refusals(options, call, words):
    with pytest.raises(InputError, match=words):
        getattr(Study(scenario, {}, [MaxRate()], **options), call)(jobs=1)


def test_from_the_command_line(cli):
    arguments = "run", "quickstart", "--set", "duration_s=0.002", "--set", "ues=3", "--jobs", 1, "--out", "out"
    assert cli(*arguments, "--precision", "throughput_bps=1e9", "--most-drops", 50)[0] == 0
    assert set(netsim.load(Path("out")).summary.drops) == {20}
    status, _, error = cli(*arguments, "--precision", "throughput_bps")
    assert status == 2 and "has no width" in error
