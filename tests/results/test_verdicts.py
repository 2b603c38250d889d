"""Verdicts, paired differences by service, and tables for papers."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import CLEAR_DB, DATA
from scipy import stats

import netsim
from netsim import InputError, Network, Scenario, Service, Study, metric, presets
from netsim.radio import Carrier, PracticalLink
from netsim.results.verdicts import Evidence, by_interval
from netsim.schedulers import MaxRate, Pace, ProportionalFair, RoundRobin
from netsim.traffic import CBR, Poisson

SMALL = presets.sector_500m(1).replace(carrier=Carrier(rbs=6))


def run(scenario, schedulers=None, drops=4, sweep=None, **options):
    return Study(scenario, sweep, schedulers or [RoundRobin()], drops, **options).run(jobs=1, figures=False)


def covered(share, ues=20, duration_s=0.02, **service):
    """That share of the UEs has a perfect channel, and the others have none."""
    network = Network.replay([CLEAR_DB] * round(share * ues) + [-30] * round((1 - share) * ues))
    return Scenario(network, [Service("s", ues, **{"target_bps": 1e5} | service)], duration_s)


def only(results):
    (row,) = results.verdict().itertuples()
    return row


@pytest.mark.parametrize(
    ("share", "quota", "drops", "verdict"),
    [
        (1, 0.9, 4, "pass"),
        (0.5, 0.9, 4, "fail"),
        (1, 1, 4, "pass"),
        (0.95, 1, 1, "fail"),
        (1, 0.9, 1, "undecided"),
        (0.9, 0.9, 4, "pass"),
    ],
)
def test_clear_cases(share, quota, drops, verdict):
    row = only(run(covered(share, satisfy=quota), drops=drops))
    assert (row.verdict, row.quota, row.satisfaction) == (verdict, quota, pytest.approx(share))
    assert row.cause == ("coverage" if share < 1 else "")


@pytest.mark.parametrize(("share", "quota", "verdict"), [(1, 0.9, "pass"), (1, 1, "pass"), (0.75, 0.9, "fail")])
def test_the_drops_that_it_asks_for_decide_it(share, quota, verdict):
    scenario = covered(share, 4, satisfy=quota)
    first = only(run(scenario, drops=2))
    assert first.verdict == "undecided"
    drops = int(re.search(r"More drops would decide it: about (\d+)", first.reason)[1])
    assert [only(run(scenario, drops=count)).verdict for count in (drops - 1, drops)] == ["undecided", verdict]


def test_the_duration_that_it_asks_for_decides_it():
    service = {"traffic": CBR(8e5, 100), "delay_budget_s": 0.01, "on_time": 0.999, "satisfy": 0.5, "target_bps": None}
    first = only(run(covered(1, 4, 0.2, **service)))
    assert first.verdict == "undecided" and "takes 1,000" in first.reason
    duration_s = float(re.search(r"longer run would decide it: duration_s=([\d.]+)", first.reason)[1])
    assert only(run(covered(1, 4, duration_s, **service))).verdict == "pass"
    # A UE that gets nothing has failed, however short the run.
    assert only(run(covered(0, 4, 0.2, **service))).verdict == "fail"


def test_one_late_packet_in_a_short_run_is_no_sure_failure():
    def source(flow):
        yield netsim.traffic.Packet(0.0, 50_000)
        for _ in range(40):
            yield netsim.traffic.Packet(0.01, 100)

    scenario = Scenario(Network.replay([CLEAR_DB]), [Service("s", 1, traffic=source, delay_budget_s=0.003)], 0.5)
    row = only(run(scenario))
    assert (row.satisfaction, row.verdict) == (0, "undecided") and "longer run" in row.reason


def test_a_swept_quota_and_a_service_with_no_target():
    def scenario(quota=1.0):
        services = [Service("a, satisfy=0.1, traffic=", 18, target_bps=1e5, satisfy=quota), Service("free", 2)]
        return Scenario(covered(0.75).network, services, 0.02)

    table = run(scenario, sweep={"quota": [0.5, 0.99]}).verdict()
    assert table.swept_quota.tolist() == [0.5, 0.5, 0.99, 0.99]
    assert (
        table.verdict.tolist() == ["pass", "pass", "fail", "pass"] and table.quota.isna().tolist() == [False, True] * 2
    )


@pytest.mark.parametrize("number", [1, 2])
def test_older_folders_have_verdicts_and_accounts(number):
    results = netsim.load(shutil.copytree(DATA / f"format-{number}", "old"))
    table = results.verdict()
    assert (table.quota == 1).all() and ((table.verdict == "fail") == (table.satisfaction < 1)).all()
    assert "Flow 0 (video" in str(results.explain(0, "TRMEC", at={"ues": 1}))


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    def scenario(ues=3):
        video = Service("vid&eo_1%", ues, traffic=Poisson(4e5, 200), delay_budget_s=0.02, on_time=0.9)
        return Scenario(SMALL.replace(link=PracticalLink()), [video, Service("web", 2)], 0.1)

    schedulers = {r"[a]|$b$ <i>\input{x}": ProportionalFair(), "*Pace": Pace()}
    study = Study(scenario, {"ues": [2, 5]}, schedulers, drops=5, traces=[3])
    return study.run(tmp_path_factory.mktemp("mixed"), 1, figures=False)


def test_a_paired_difference_for_one_service(mixed):
    rows = mixed.services.query("service == 'web' and ues == 5")
    mine, theirs = (rows[rows.scheduler == name].throughput_bps for name in rows.scheduler.unique())
    found = mixed.paired("*Pace", "web").iloc[1]
    expected = stats.ttest_rel(mine, theirs).confidence_interval()
    assert (found.throughput_bps_low, found.throughput_bps_high) == pytest.approx(expected)
    between = mixed.paired("*Pace", service="web", at={"ues": 2}).query("scheduler == '*Pace'")
    means = mixed.service_summary.query("service == 'web' and scheduler == '*Pace'").throughput_bps
    assert between.throughput_bps.tolist() == pytest.approx(means.diff().dropna().tolist())
    with pytest.raises(InputError, match="Did you mean 'web'"):
        mixed.paired("*Pace", "wbe")


def test_delays_of_a_service_are_those_of_its_packets():
    service = Service("s", 4, traffic=Poisson(4e5, 200), delay_budget_s=0.004)
    results = run(Scenario(SMALL, [service], 0.5), drops=1, traces=1)
    packets, row = results.trace("RoundRobin", "packets"), results.service_summary.iloc[0]
    delays_s = packets.delay_s.dropna()
    assert row.delay_mean_s == pytest.approx(delays_s.mean(), rel=0.01)
    percentiles = np.quantile(delays_s, [0.5, 0.95, 0.99], method="inverted_cdf")
    assert [row.delay_p50_s, row.delay_p95_s, row.delay_p99_s] == pytest.approx(percentiles, rel=0.01)
    judged = packets[packets.status != "queued"]
    assert row.on_time == pytest.approx((judged.status == "on time").groupby(judged.flow).mean().mean())


def test_one_drop_is_traced_without_those_before_it(mixed):
    assert {path.name[-5:] for path in (mixed.folder / "traces").iterdir()} == {"drop3"}
    assert len(mixed.trace("*Pace", "packets", drop=3, at={"ues": 2}))
    with pytest.raises(InputError, match=r"traces=\[1\]"):
        mixed.trace("*Pace", drop=1, at={"ues": 2})


def test_a_markdown_table(mixed):
    lines = mixed.table(["scheduler", "throughput_bps"], at={"ues": 5}).splitlines()
    row = mixed.summary.iloc[3]
    half = (row.throughput_bps_high - row.throughput_bps) / 1e6
    assert lines[:2] == ["| Scheduler | Throughput (Mbit/s) |", "| :-- | --: |"]
    assert lines[2].startswith(r"| \[a\]\|\$b\$ &lt;i&gt;\\input{x} | ")
    assert lines[3] == rf"| \*Pace | {row.throughput_bps / 1e6:.2f} ±{half:.2f} |"
    assert len(mixed.table(["on_time", "verdict"]).splitlines()) == 2 + 8
    assert "Satisfied (points)" in mixed.table("satisfaction", service="web", baseline="*Pace")


def test_names_stay_text_in_latex(mixed):
    table = mixed.table(["service", "satisfaction", "delay_p95_s"], "latex")
    assert r"{[}a]\textbar{}\$b\$ \textless{}i\textgreater{}\textbackslash{}input\{x\} & vid\&eo\_1\%" in table
    rows = [line for line in table.splitlines() if line.endswith(r"\\")]
    assert len(rows) == 9 and {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {4} and table.isascii()
    if shutil.which("pdflatex"):
        Path("a.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
        subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], check=True, capture_output=True)


@pytest.mark.parametrize(("arguments", "words"), [((["througput"],), "Did you mean"), (("jain", "html"), "'latex'")])
def test_a_faulty_table_is_refused(mixed, arguments, words):
    with pytest.raises(InputError, match=words):
        mixed.table(*arguments)


def test_the_console_has_a_row_for_each_service(mixed, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    lines = repr(mixed).partition("Results:")[0].partition("Note:")[0].splitlines()
    assert max(map(len, lines)) <= 120
    assert [sum(f" {name} " in line for line in lines) % 4 for name in ("vid&eo_1%", "web")] == [0, 0]
    assert any("web no target" in line for line in lines)


@metric
def weighted(slot, exponent=1.0, unused=0):
    return slot.rate_bps / slot.avg_rate_bps[:, None] ** exponent


def test_the_best_setting_is_checked_on_fresh_drops():
    def scenario(ues=4):
        return Scenario(SMALL, [Service("s", ues)], 0.03)

    study = Study(scenario, {"ues": [4, 6], "exponent": [2, 0, 1]}, [weighted, MaxRate()], drops=6)
    fresh = study.tune("throughput_bps", out="out", jobs=1, figures=False)
    tuning, (mine, rival) = netsim.load("out"), fresh.best.to_dict("records")
    assert (mine["setting"], mine["second"], mine["confirmed"]) == ({"exponent": 0}, {"exponent": 1}, True)
    assert (rival["setting"], rival["confirmed"]) == ({}, False) and tuning.best.equals(fresh.best)
    assert not set(fresh.drops.seed) & set(tuning.drops.seed)
    # With an exponent of 0 it is MaxRate.
    assert mine["fresh"] == pytest.approx(fresh.drops.throughput_bps.mean()) != mine["tuning"]
    assert (fresh.paired("MaxRate").throughput_bps == 0).all() and "so the choice holds" in " ".join(
        repr(fresh).split()
    )
    assert study.tune("jain", out="out", jobs=1, figures=False).best.setting[0] == {"exponent": 2}
    assert len(netsim.load("out").best) == 4


def test_a_setting_that_changes_nothing_is_not_confirmed():
    study = Study(Scenario(SMALL, [Service("s", 4)], 0.01), {"unused": [0, 1]}, [weighted], drops=3)
    words = " ".join(repr(study.tune("throughput_bps", jobs=1, figures=False)).split())
    assert "cannot tell it from" in words and "one of 2 that tied" in words


def test_a_tie_goes_to_the_setting_that_serves_the_other_services():
    def scenario(other_bps):
        services = [Service("tuned", 1, traffic=CBR(1e5), target_bps=5e4), Service("other", 1, target_bps=other_bps)]
        return Scenario(Network.replay([CLEAR_DB] * 2), services, 0.5)

    study = Study(scenario, {"other_bps": [1e9, 1e5, 2e9]}, [RoundRobin()], drops=2)
    assert study.tune("satisfaction", "tuned", jobs=1, figures=False).best.setting[0] == {"other_bps": 1e5}


def test_a_table_compares_settings():
    results = run(Scenario(SMALL, [Service("s", 4)], 0.02), [weighted], sweep={"exponent": [0, 1]})
    rates = results.drops.groupby("exponent").throughput_bps.mean()
    heading, _, row = results.table("throughput_bps", baseline="weighted", baseline_at={"exponent": 0}).splitlines()
    assert "minus weighted, Exponent = 0" in heading and f"{(rates[1] - rates[0]) / 1e6:+.2f}" in row


def test_one_failure_among_few_ues_is_no_pass():
    """Student's interval of 35 in 36 over six drops lies above 90%, and the exact binomial one does not."""
    assert stats.binomtest(35, 36).proportion_ci().low < 0.9
    shares = np.array([1] * 5 + [5 / 6])
    low, high = stats.t.interval(0.95, 5, shares.mean(), stats.sem(shares))
    seen = Evidence(6, shares.mean(), low, high, shares.std(ddof=1), 6, np.nan, np.nan, np.nan)
    verdict, reason = by_interval(seen, 0.9)
    assert low > 0.9 and verdict == "undecided" and "only 36 UEs" in reason


def test_a_scenarios_parameter_can_be_tuned_for_a_service(cli):
    Path("cell.py").write_text(
        "from netsim import *\nfrom netsim.radio import Carrier\nfrom netsim.traffic import CBR\n"
        "from netsim.schedulers import MaxRate\n"
        "def scenario(rbs=1):\n"
        "    return Scenario(Network.replay([40], rbs), [Service('v', 1, traffic=CBR(5e5))], 0.2)\n"
        "study = Study(scenario, {'rbs': [2, 25, 5]}, [MaxRate()], drops=2)"
    )
    status, out, _ = cli("run", "cell.py", "--tune", "v:delay_p95_s", "--jobs", 1, "--no-figures")
    assert status == 0 and "is “RBs = 25”. It had the lowest 95th percentile of delay of v" in " ".join(out.split())
