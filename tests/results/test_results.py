import json
from pathlib import Path

import numpy as np
import pytest
from helpers import CLEAR_DB, flat
from scipy import stats

import netsim
from netsim import Scenario, Service, Study, presets, simulate
from netsim.core.errors import InputError
from netsim.schedulers import TRMEC, MaxRate, RoundRobin
from netsim.traffic import CBR

pytestmark = pytest.mark.usefixtures("no_report")


def run(drops):
    scenario = Scenario(presets.omni_800m(), [Service("s", 4, target_bps=2e6)], 0.003)
    return Study(scenario, {}, [TRMEC(), MaxRate()], drops).run("out", 1)


def test_intervals_agree_with_scipy():
    results = run(15)
    ours, theirs = (results.drops[results.drops.scheduler == name] for name in ("TRMEC", "MaxRate"))
    row, difference = results.summary.iloc[0], results.paired("MaxRate").iloc[0]
    student = stats.ttest_1samp(ours.throughput_bps, 0).confidence_interval()
    wilson = stats.binomtest(int(ours.outage.sum()), 15).proportion_ci(method="wilson")
    paired = stats.ttest_rel(ours.throughput_bps, theirs.throughput_bps).confidence_interval()
    assert (row.throughput_bps_low, row.throughput_bps_high) == pytest.approx(student)
    assert (row.outage_low, row.outage_high) == pytest.approx(tuple(wilson)) and 0 < row.outage < 1
    assert (difference.throughput_bps_low, difference.throughput_bps_high) == pytest.approx(paired)
    steps = results.cdf("rate_bps").query("scheduler == 'MaxRate'")
    expected = stats.ecdf(results.ues.query("scheduler == 'MaxRate'").rate_bps).cdf
    np.testing.assert_allclose(steps[["rate_bps", "share"]].T, [expected.quantiles, expected.probabilities])


def test_one_drop_gives_no_interval():
    assert run(1).summary.filter(regex="_(low|high)$").isna().all(axis=None)


def test_warm_up_is_left_out():
    snr_db = np.array([-20.0] * 50 + [CLEAR_DB] * 100).reshape(-1, 1, 1)
    scenario = Scenario(netsim.Network.replay(snr_db), [Service("s", 1, target_bps=9e5)], 0.1, warmup_s=0.05)
    result = simulate(scenario, RoundRobin())
    assert (result.throughput_bps, result.ues.rbs[0], result.totals["rb_use"]) == (933e3, 100, 1)
    assert result.ues.satisfied.all()
    ues = simulate(flat([5.0], 1, traffic=CBR(1e6)).replace(warmup_s=0.1), RoundRobin()).ues
    assert (ues.offered_bits == ues.delivered_bits + ues.queued_bits).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("manifest.json", json.dumps({"format": 99}), "format 99, from a newer netsim"),
        ("manifest.json", "{", "damaged"),
        ("drops.parquet", "junk", "damaged"),
    ],
)
def test_folders_that_cannot_be_read(name, content, message):
    run(1)
    Path("out", name).write_text(content)
    for use in (lambda: netsim.load("out"), lambda: run(1)):
        with pytest.raises(InputError, match=message):
            use()
    assert Path("out", name).read_text() == content


def test_loading_runs_no_stored_code():
    run(1)
    manifest = json.loads(Path("out/manifest.json").read_text())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"source": "open('ran', 'w')"}))
    assert len(netsim.load("out").ues) == 8 and not Path("ran").exists()
