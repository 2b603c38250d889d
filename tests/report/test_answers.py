"""What the report says first, what it draws, and when the user sees it."""

import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from netsim import Scenario, Service, Study, presets, report, simulate
from netsim.core.errors import InputError
from netsim.radio import TDL, Carrier, OneRing, RandomDirection
from netsim.report.contents import Contents
from netsim.report.findings import findings
from netsim.results import labels, statistics, text
from netsim.schedulers import MaxRate, MinRate, RoundRobin
from netsim.traffic import AdaptiveStreaming, Gaming

_OF_ALL_SCHEDULERS = "sinr_map", "coverage_map", "server_map", "cell_load", "tier_throughput"
SMALL = presets.sector_500m(1).replace(carrier=Carrier(rbs=6))


def scenario(ues=4, target_bps=1e5, n=0):
    return Scenario(SMALL, [Service("s", ues, target_bps=target_bps)], 0.005)


def run(*arguments, **options):
    return Study(*arguments, **options).run(jobs=1, figures=False)


def test_the_sentences_give_the_paired_interval():
    results = run(scenario, {"ues": [4, 8]}, [RoundRobin(), MaxRate()], drops=8)
    fast, even = (
        results.drops[results.drops.scheduler == n].groupby("drop").throughput_bps.mean() / 1e6
        for n in ("MaxRate", "RoundRobin")
    )
    low, high = stats.ttest_rel(fast, even).confidence_interval()
    satisfaction, throughput = findings(results, ["satisfaction", "throughput_bps"])
    assert satisfaction.startswith("RoundRobin comes closest to meeting every quota") and low > 0
    assert (
        f"{(low + high) / 2:.2f} ±{(high - low) / 2:.2f} Mbit/s more than RoundRobin. That is more than chance explains"
        in throughput
    )


def test_every_swept_value_is_drawn_or_named():
    contents = Contents(run(scenario, {"ues": [1, 2], "target_bps": range(1, 9)}, [MaxRate()], drops=1))
    assert (contents.x, contents.facets) == ("target_bps", [{"ues": 1}, {"ues": 2}])
    contents = Contents(run(scenario, {"ues": range(1, 10), "n": range(10)}, [MaxRate()], drops=1))
    assert contents.facets == [{"ues": 9}] and "curves are for UEs = 9 alone." in contents.left_out[0]


def test_each_service_gets_the_measures_of_its_traffic():
    services = [
        Service("video", 1, traffic=AdaptiveStreaming()),
        Service("game", 2, traffic=Gaming(), delay_budget_s=0.03),
    ]
    names = {
        panel.name for panel in Contents(run(Scenario(SMALL, services, 4.0), {}, [RoundRobin()], drops=1)).panels()
    }
    assert {"stall_s-service0", "mos-service0", "delay_p95_s-service1"} <= names and "mos-service1" not in names


def test_axes_end_where_values_do_and_many_legends_stand_beside():
    results = run(scenario, {"ues": [2, 30]}, [MinRate(margin=k) for k in range(20)], drops=2)
    ax = report.curves(results, "satisfaction")
    ax.figure.draw_without_rendering()
    assert ax.get_ylim()[0] >= 0 and ax.get_ylim()[1] == 100 and ax.get_xlabel() == "UEs"
    assert ax.get_legend().get_window_extent().x0 >= ax.bbox.x1 and ax.bbox.width > 3 * ax.figure.dpi


def test_labels():
    assert list(labels.short([TDL("EPA"), TDL("ETU"), OneRing()]).values()) == [
        "TDL(profile=EPA)",
        "TDL(profile=ETU)",
        "OneRing",
    ]
    assert len(set(labels.short(["a" * 30 + middle + "b" * 30 for middle in "xy"]).values())) == 2
    assert labels.caption({"target_bps": 2e6, "ues": 5}) == "Target = 2 Mbit/s, UEs = 5"
    wild = statistics.intervals(
        pd.DataFrame({"scheduler": "a", "outage": [0, 1]}), ["scheduler"], ["outage"], paired=True
    )
    assert text.readable(wild, ["scheduler"], True).iloc[0, 2] == "50.0 [-100.0, 100.0]"


@pytest.mark.filterwarnings("ignore:BLER is")
def test_routes_are_stored_and_mapped():
    moving = Scenario(
        presets.urban_macro(1).replace(carrier=Carrier(rbs=2)), [Service("s", 3, mobility=RandomDirection(300))], 1
    )
    results = run(moving, {}, [MaxRate()], drops=1)
    ways, *marks, _ = report.route_map(results, "MaxRate").collections
    assert len(ways.get_segments()) >= 9
    assert sum(len(mark.get_offsets()) for mark in marks) == results.drops[["handovers", "failures"]].sum().sum() > 0


def test_the_table_comes_before_any_drawing(cli, monkeypatch):
    monkeypatch.setattr("netsim.report.page.write_report", lambda results: print("drawing"))
    short = "run", "quickstart", "--set=ues=2", "--set=duration_s=0.002", "--drops=1", "--scheduler=MaxRate"
    out = cli(*short)[1]
    assert out.index("Satisfied") < out.index("drawing") and out.count("Satisfied") == 1
    assert "drawing" not in cli(*short, "--no-figures")[1] and Path("logs/quickstart/summary.csv").exists()


@pytest.mark.parametrize("jobs", [1, 2])
def test_progress_moves_within_a_drop(jobs):
    Path("slow.py").write_text(
        "import time\nfrom netsim import *\n"
        "slow = metric(lambda slot: time.sleep(0.02) or slot.rate_bps)\n"
        f"study = Study(Scenario(Network(), [Service('s', 2)], 0.1), {{}}, [slow], drops={jobs})"
    )
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "netsim", "run", "slow.py", "--no-figures", f"--jobs={jobs}"]
    subprocess.run(command, stderr=terminal, check=True, env=os.environ | {"TERM": "xterm"}, capture_output=False)
    os.set_blocking(reader, False)
    shown = os.read(reader, 100_000).decode(errors="replace")
    assert len(set(re.findall(rf"([1-9]\d?)%  0/{jobs} runs", shown))) >= 2


@pytest.mark.parametrize("name", report.__all__)
def test_a_figure_of_a_single_drop_says_what_it_needs(name):
    result = simulate(Scenario(presets.sector_500m(), [Service("s", 2)], 0.002), MaxRate())
    with pytest.raises(InputError, match="not from a Result"):
        getattr(report, name)(result, *([] if name in _OF_ALL_SCHEDULERS else ["MaxRate"]))


@pytest.mark.parametrize(
    ("sweep", "names", "who"),
    [({}, "AB", "Both schedulers"), ({}, "ABC", "All schedulers"), ({"n": [0, 1]}, "A", "Both sweep points")],
)
def test_a_tie_says_what_they_share(sweep, names, who):
    results = run(scenario, sweep, {name: MaxRate() for name in names}, drops=2)
    required, mbps = 100 * results.drops.quota_met.mean(), results.drops.throughput_bps.mean() / 1e6
    assert findings(results, ["satisfaction", "throughput_bps"]) == [
        f"{who} satisfy {required:.1f}% of the users that the quotas require.",
        f"{who} have a throughput of {mbps:.2f} Mbit/s.",
    ]
