import math
from pathlib import Path

import pandas as pd
import pytest
from helpers import CLEAR_DB, flat
from scipy.stats import t

from netsim import Scenario, Service, Study, presets
from netsim.results import statistics, text
from netsim.schedulers import MaxRate
from netsim.study import work

SAME = "Every drop gave the same results"


def scenario(channel="static"):
    return (
        flat([CLEAR_DB], 2, 0.002)
        if channel == "static"
        else Scenario(presets.sector_500m(1), [Service("s", 2)], 0.002)
    )


@pytest.mark.usefixtures("no_report")
def test_only_drops_that_are_alike_get_the_note():
    def printed(channels, drops):
        return " ".join(repr(Study(scenario, {"channel": channels}, [MaxRate()], drops).run(jobs=1)).split())

    assert f"{SAME}. " in printed(["static"], 3)
    assert f"{SAME} for MaxRate at channel=static. " in printed(["static", "fading"], 3)
    assert SAME not in printed(["fading"], 3)


@pytest.mark.usefixtures("no_report")
def test_one_drop_is_like_no_other():
    assert SAME not in repr(Study(scenario, {}, [MaxRate()], 1).run(jobs=1))


def test_drops_without_a_verdict_count_for_neither_mean_nor_interval():
    rows = pd.DataFrame({"scheduler": [*"aaabb"], "satisfaction": [0.54, math.nan, 0.56, math.nan, math.nan]})
    rows = rows.assign(loss=[0.1, 0.2, 0.3, 0.1, 0.2], idle_ues=[0, 2, 1, 2, 2])
    rows = rows.assign(bit_loss=rows["loss"], packet_loss=0.5)
    summary = statistics.intervals(rows, ["scheduler"], list(rows)[1:])
    assert summary["satisfaction_high"][0] == pytest.approx(0.55 + t.ppf(0.975, 1) * 0.01)
    table = text.readable(summary, ["scheduler"])
    assert table.iloc[1].to_dict() == {
        "scheduler": "b",
        "drops": "2",
        "Satisfied %": "",
        "Bit loss %": "15.0",
        "Idle UEs": "2.0",
    }
    alike = statistics.alike(rows, ["scheduler"], list(rows)[1:])
    assert text.readable(summary, ["scheduler"], all_intervals=True)["Packet loss %"][0] == "50.0 ±0.0"
    assert text.notes(summary, ["scheduler"], alike) == ["Satisfaction is blank for b, as no UE could be judged."]


def test_the_report_has_the_notes_and_needs_no_verdict(monkeypatch):
    simulated = work._simulate

    def unjudged(*arguments):
        result = simulated(*arguments)
        result.measures.totals.update(satisfaction=math.nan, outage=math.nan)
        result.measures.tables["services"]["satisfaction"] = (
            result.measures.tables["services"]["satisfaction"] * math.nan
        )
        return result

    monkeypatch.setattr(work, "_simulate", unjudged)
    results = Study(scenario, {}, {"a": MaxRate(), "b": MaxRate()}, 10).run("out", 1)
    for shown in (Path("out/report.html").read_text(), repr(results), results._repr_html_()):
        assert SAME in shown and "Satisfaction is blank, as" in shown and ">nan" not in shown
    assert "nan" not in repr(results)


def test_the_ues_granted_in_a_tti_are_in_the_reports_table_but_not_the_consoles():
    drops = pd.DataFrame({"scheduler": "A", "ues_per_tti": [0.0, 3.0]})
    summary = statistics.intervals(drops, ["scheduler"], ["ues_per_tti"])
    high = 1.5 + 1.5 * t.ppf(0.975, 1)
    assert text.readable(summary, ["scheduler"], all_intervals=True)["UEs a TTI"][0] == f"1.5 [0.0, {high:.1f}]"
    assert "UEs a TTI" not in text.readable(summary, ["scheduler"])
