from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, flat
from scipy import stats

from netsim import InputError, Scenario, Service, Study, metric, presets, report
from netsim.results import statistics
from netsim.schedulers import MaxRate, RoundRobin


def scenario(ues=4):
    return Scenario(presets.omni_800m(), [Service("s", ues, target_bps=2e6)], 0.003)


def wilson(successes, trials):
    return tuple(stats.binomtest(successes, trials).proportion_ci(method="wilson"))


def test_table_screen_page_and_figure_have_one_interval_inside_its_range():
    results = Study(scenario, {}, [MaxRate(), RoundRobin()], 2, seed=1).run("out", 1)
    for table in (results.summary, results.service_summary, pd.read_csv("out/summary.csv")):
        assert table.filter(regex="^(satisfaction|outage|jain|rb_use|quota_met)").stack().between(0, 1).all()
        assert (table.throughput_bps_low >= 0).all()
    assert results.paired("MaxRate").filter(like="satisfaction").stack().between(-1, 1).all()
    bars = report.curves(results, "satisfaction").lines[2:]
    for row, bar in zip(results.summary.itertuples(), bars, strict=True):
        low, high = 100 * row.satisfaction_low, 100 * row.satisfaction_high
        assert bar.get_ydata()[:2] == pytest.approx([low, high])
        told = f"[{low:.1f}, {high:.1f}]", f"{100 * row.satisfaction:.1f} ±{(high - low) / 2:.1f}"
        for shown in (repr(results), Path("out/report.html").read_text()):
            assert told[0] in shown or told[1] in shown


def test_students_interval_is_cut_only_to_a_range_that_the_values_keep_to():
    rows = pd.DataFrame({"by": 0, "satisfaction": [1, 0.9, 1], "mos": [0.2, 0.1, 0.7], "mine": [0, 0.9, 1]})
    row = statistics.intervals(rows, ["by"], list(rows)[1:]).iloc[0]
    student = {name: stats.ttest_1samp(rows[name], 0).confidence_interval() for name in list(rows)[1:]}
    assert (row.satisfaction_low, row.satisfaction_high) == pytest.approx((student["satisfaction"].low, 1))
    assert (row.mos_low, row.mos_high) == pytest.approx(student["mos"])
    assert (row.mine_low, row.mine_high) == pytest.approx(student["mine"])


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("served", [0, 1, 4])
def test_a_share_on_which_all_drops_agree_has_wilsons_interval_over_the_judged_ues(served):
    base = flat([CLEAR_DB] * served + [-30] * (4 - served) + [CLEAR_DB], 10, 0.01)
    services = [Service("s", 4, target_bps=1e3), Service("unjudged", 1)]
    results = Study(base.replace(services=services), {}, {"a": RoundRobin(), "b": RoundRobin()}, 3).run("out", 1)
    for row in (results.summary.iloc[0], results.service_summary.iloc[0]):
        assert (row.satisfaction_low, row.satisfaction_high) == pytest.approx(wilson(3 * served, 12))
    same, unseen = results.paired("a").iloc[0], wilson(0, 12)[1]
    assert (same.satisfaction_low, same.satisfaction_high) == pytest.approx((-unseen, unseen))


def noting(**values):
    @metric
    def mine(slot):
        for name, value in values.items():
            slot.note(name, value + slot.rng.random())
        return slot.rate_bps

    return mine


@pytest.mark.usefixtures("no_report")
def test_a_column_named_like_a_bound_keeps_its_mean_and_leaves_the_bound():
    values = {"x_low": 10, "x": 20, "x_high": 30, "jain_low": 40, "alone_low": 50, "x_low_low": 60, "share": 70}
    results = Study(lambda jain_high: scenario(), {"jain_high": [7]}, [noting(**values), MaxRate()], 3).run("out", 1)
    drops, row = results.drops.query("scheduler == 'mine'"), results.summary.iloc[0]
    renamed = {name: f"{name}_mean" for name in ("x_low", "x_high", "jain_low")}
    for name in values:
        column = renamed.get(name, name)
        expected = drops[name].mean(), *stats.ttest_1samp(drops[name], 0).confidence_interval()
        assert row[[column, f"{column}_low", f"{column}_high"]].tolist() == pytest.approx(expected)
        assert report.curves(results, name).lines[0].get_ydata() == pytest.approx([expected[0]])
    assert 0 <= row.jain_low <= row.jain_high <= 1 and row.swept_jain_high == 7
    assert results.cdf("share").share_value.tolist() == sorted(drops.share)


@pytest.mark.usefixtures("no_report")
def test_a_scheduler_is_paired_with_itself_over_its_parameters():
    @metric
    def mine(slot, alpha=1.0):
        return slot.rate_bps / slot.avg_rate_bps[:, None] ** alpha

    results = Study(scenario, {"ues": [3, 4], "alpha": [0, 1, 2]}, [mine], 3).run("out", 1)
    with pytest.raises(InputError, match=r"paired\('mine', at=\{'ues': 3, 'alpha': 0\}\)"):
        results.paired("mine")
    paired, rates = results.paired("mine", at={"alpha": 0}), results.drops.set_index(["ues", "alpha"]).throughput_bps
    assert paired[["ues", "alpha"]].to_numpy().tolist() == [[3, 1], [3, 2], [4, 1], [4, 2]]
    expected = stats.ttest_rel(rates[4, 2], rates[4, 0]).confidence_interval()
    np.testing.assert_allclose(paired.iloc[3][["throughput_bps_low", "throughput_bps_high"]].tolist(), expected)
    assert len(results.paired("mine", at={"ues": 3, "alpha": 0})) == 5
