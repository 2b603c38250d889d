import csv
import re
from pathlib import Path

import pytest
from matplotlib.axes import Axes

from netsim import Scenario, Service, Study, presets, report
from netsim.core.errors import InputError
from netsim.schedulers import TRMEC, MaxRate
from netsim.traffic import CBR

NAMES = ["<b>bold</b>", r"=$\nonsense$", "_hidden"]


def scenario(ues=2, kind=""):
    services = [Service("<script>$x^$", ues, target_bps=1e6, traffic=CBR(4e6)), Service("@web", 1)]
    return Scenario(presets.sector_500m(1), services, 0.02)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    schedulers = dict(zip(NAMES, [TRMEC(), MaxRate(), MaxRate()], strict=True))
    study = Study(scenario, {"ues": [2, 3], "kind": ["+$a^$"]}, schedulers, 2, traces=1)
    return study.run(tmp_path_factory.mktemp("report"), 1)


def test_the_page_is_self_contained_and_names_stay_text(results):
    page = (results.folder / "report.html").read_text()
    assert "&lt;b&gt;bold" in page and "<b>" not in page and "<script" not in page
    assert (
        all(link.startswith("data:") for link in re.findall('(?:src|href)="([^"]*)', page))
        and "url(" not in page.partition("<body>")[0]
    )
    figures = re.findall('title="(figures/.*?)"', page)
    assert {"figures/map-0.pdf", "figures/grid-0.pdf", "figures/cdf-delay0.pdf"} < set(figures)
    assert all((results.folder / name).read_bytes().startswith(b"%PDF") for name in figures)
    rows = list(csv.DictReader(Path(results.folder, "summary.csv").read_text().splitlines()))
    assert (rows[1]["scheduler"], rows[1]["kind"]) == ("'" + NAMES[1], "'+$a^$")


def test_figures_show_the_tables_in_one_style(results):
    curves, cdf = report.curves(results), report.cdf(results, at={"ues": 3})
    assert isinstance(curves, Axes)
    looks = [[(h.get_color(), h.get_marker()) for h in ax.get_legend().legend_handles] for ax in (curves, cdf)]
    assert looks[0] == looks[1] and len(set(looks[0])) == 3
    expected = results.summary[results.summary.scheduler == NAMES[0]].throughput_bps / 1e6
    assert curves.lines[0].get_ydata() == pytest.approx(expected.to_numpy())


def test_several_cells_get_an_sinr_map():
    results = Study(Scenario(presets.urban_macro(1), [Service("s", 1)], 0.002), {}, [MaxRate()], 1).run("out", 1)
    sinr_db = report.sinr_map(results).collections[0].get_array()
    # Two sectors are equally strong at their border, and each is 30 dB down behind itself.
    assert -3.1 < sinr_db.min() < 0.5 and 20 < sinr_db.max() < 27.1
    assert "sinr-map" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: report.curves(r, "througput"), "Did you mean 'throughput_bps'"),
        (lambda r: report.cdf(r), "2 sweep points match"),
        (lambda r: report.cdf(r, at={"ues": 9}), "Unknown value of ues"),
        (lambda r: report.rb_grid(r, NAMES[0], drop=1, at={"ues": 2}), "no trace"),
    ],
)
def test_bad_requests(results, draw, message):
    with pytest.raises(InputError, match=message):
        draw(results)
