import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import DATA

import netsim
from netsim import report
from netsim.results.folder.manifest import FORMAT


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_every_format_opens_whole(cli, number):
    shutil.copytree(DATA / f"format-{number}", "old")
    assert json.loads(Path("old/manifest.json").read_text())["format"] == number
    results = netsim.load("old")
    expected = pd.read_csv("old/summary.csv")
    # Before format 3, an interval could leave its range, or have no width.
    expected = expected if number > 2 else expected.filter(regex="^(throughput_bps.*|.*(?<!_low)(?<!_high))$")
    pd.testing.assert_frame_equal(results.summary[expected.columns], expected, check_dtype=False)
    assert len(results.service_summary) == 8 and len(results.paired("TRMEC")) == 2
    assert results.routes.empty == (number == 1) and results.cdf("delay_s").share.iloc[-1] == 1
    assert (len(results.warnings) > 0, len(results.capacity)) == (number > 2, 2 * (number > 2))
    assert [len(table) for table in (results.drops, results.ues, results.services)] == [12, 48, 24]
    assert results.delays.packets.sum() == results.ues.packets.sum() > 0
    assert len(results.records) == (0 if number == 1 else 2 * 48)
    assert len(results.trace("TRMEC", "grants", at={"ues": 1})) == results.ues.rbs[:3].sum()
    assert results.trace("TRMEC", at={"ues": 1}).delivered_bits.sum() == results.ues.delivered_bits[:3].sum()
    assert cli("report", "old")[0] == 0
    assert {"overview.png", "cdf-delay0.png"} <= {path.name for path in Path("old/figures").iterdir()}
    assert "Difference from TRMEC" in Path("old/report.html").read_text()
    assert report.rb_grid(results, "TRMEC", at={"ues": 1}).images
    assert report.running_rates(results, "TRMEC", at={"ues": 1}).lines
    assert report.drop_map(results, "TRMEC", at={"ues": 1}).collections
