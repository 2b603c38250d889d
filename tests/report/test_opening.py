"""The report as a manager reads it."""

import html
import re

import numpy as np
import pytest

from netsim import InputError, Network, Scenario, Service, Study, metric, presets, report
from netsim.radio import Carrier, LogDistance, Positions
from netsim.report.findings import findings
from netsim.schedulers import MaxRate, RoundRobin

pytestmark = pytest.mark.filterwarnings("ignore:BLER is")


def site(ues=10, target_bps=2e5):
    layout = Positions(sites_m=[(0, 0), (300, 0)], area=[(-100, -100), (400, -100), (400, 100), (-100, 100)])
    network = Network(layout=layout, carrier=Carrier(rbs=25), path_loss=LogDistance(shadowing_db=0), fading=None)
    services = [
        Service("<i>phones", ues, per_cell=False, target_bps=target_bps, satisfy=0.8),
        Service("gate", 1, at_m=[(150, 0)], target_bps=30e6),
    ]
    return Scenario(network, services, 0.02)


def words_of(results):
    page = (results.folder / "report.html").read_text().partition("<body>")[2].partition("<pre>")[0]
    return page, " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_a_study_with_no_sweep():
    results = Study(site, {}, [RoundRobin(), MaxRate()], drops=5).run("out", 1)
    page, words = words_of(results)
    headings = re.findall("<h2>(.*?)</h2>", page.replace("<h2>Warnings</h2>", ""))
    assert headings[:6] == [
        "The question",
        "The answer",
        "What was simulated and assumed",
        "Why users were not satisfied",
        "Maps",
        "Load on each cell",
    ]
    assert "Curves" not in headings and "overview.pdf" not in page and "<i>" not in page
    assert "At least 80% of the users of the service “<i>phones” must each get 200 kbit/s." in words
    assert (
        "RoundRobin meets the quota for <i>phones. It misses the quota for gate, mostly because of interference"
        in words
    )
    assert "2 cells at 2 given sites, in an area of 100,000 m²" in words
    assert all(f"figures/{name}.pdf" in page for name in ("coverage-map", "server-map", "causes-0"))

    servers = report.server_map(results).collections[0].get_array()
    assert (servers[:, :35] == 0).all() and (servers[:, 35:] == 1).all()
    rsrp_dbm = report.coverage_map(results).collections[0].get_array()
    loss_db = 34.5 + 35 * np.log10(np.sqrt(100**2 + 100**2 + 23.5**2))
    assert rsrp_dbm[0, 0] == pytest.approx(49 - 10 * np.log10(25 * 12) - loss_db)
    marks = {one.get_label(): one.get_offsets() for one in report.cause_map(results, "RoundRobin").collections}
    assert marks["interference (5)"].tolist() == [[150, 0]] * 5
    loads = results.cells.query("scheduler == 'RoundRobin'").groupby("cell").rb_share.mean()
    assert report.cell_load(results).lines[0].get_ydata() == pytest.approx(100 * loads.to_numpy())


def test_a_heat_map_has_the_means():
    results = Study(site, {"ues": [20, 4], "target_bps": [1e6, 2e6, 4e6]}, [RoundRobin()], 2).run(jobs=1, figures=False)
    ax = report.heat_map(results, service="<i>phones", x="target_bps")
    means = results.service_summary.query("service != 'gate'").satisfaction.to_numpy().reshape(2, 3)
    np.testing.assert_allclose(ax.images[0].get_array(), 100 * means[::-1])
    assert (ax.get_xlabel(), [tick.get_text() for tick in ax.get_yticklabels()]) == ("Target (Mbit/s)", ["4", "20"])
    with pytest.raises(InputError, match="two swept names"):
        report.heat_map(results, at={"ues": 4})


def by_lot(draws):
    return metric(lambda slot: slot.rng.random((draws, *slot.rate_bps.shape))[-1])


def test_a_leader_is_named_only_if_the_interval_supports_it():
    scenario = Scenario(presets.sector_500m(1).replace(carrier=Carrier(rbs=6)), [Service("s", 6, target_bps=3e5)], 0.02)
    schedulers = {"A": by_lot(1), "B": by_lot(2)}
    for drops, start in ((1, "One drop cannot show which"), (3, "The drops do not show which")):
        results = Study(scenario, {}, schedulers, drops).run(jobs=1, figures=False)
        gain = results.paired("A").iloc[0]
        assert gain.throughput_bps != 0 and not (gain.throughput_bps_low > 0 or gain.throughput_bps_high < 0)
        assert findings(results, ["throughput_bps"])[0].startswith(start)
