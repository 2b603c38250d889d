import shutil
from pathlib import Path

import pytest
from helpers import CLEAR_DB, DATA, flat

import netsim
from netsim import InputError, Study, report
from netsim.schedulers import EDF
from netsim.traffic import CBR, XR


def run(snr_db, figures=False, **service):
    return Study(flat(snr_db, 50, 1.0, **service), {}, [EDF()], 1).run("out", 1, figures=figures)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "service",
    [
        {"traffic": XR(2e6), "delay_budget_s": 0.015},
        {"traffic": CBR(1e5, 100), "discard_after_s": 0.01},
        {"traffic": CBR(1e5, 100), "buffer_bytes": 300},
        {"traffic": CBR(1e5, 100)},
    ],
)
def test_a_starved_ue_of_two_halves_the_share(service):
    results = run([CLEAR_DB, -30], **service)
    assert results.cdf("delay_s").share.iloc[-1] == 1
    assert results.cdf("delay_s", count_lost=True).share.iloc[-1] == pytest.approx(0.5, abs=0.01)
    ax = report.cdf(results, "delay_s")
    assert ax.lines[0].get_ydata().max() == pytest.approx(0.5, abs=0.01) and ax.get_ylabel() == "Share of all packets"
    ax = report.cdf(results, "delay_s", count_lost=False)
    assert ax.lines[0].get_ydata().max() == 1 and ax.get_ylabel() == "Share of packets received"
    assert "P95 delay of packets received" in repr(results)


def test_packets_in_flight_at_the_end_do_not_count():
    assert run([CLEAR_DB], traffic=CBR(1e6, 100)).cdf("delay_s", count_lost=True).share.iloc[-1] == 1


def test_a_service_that_receives_nothing_has_a_line_at_zero():
    results = run([-30], figures=True, traffic=CBR(1e5, 100))
    assert Path("out/figures/cdf-delay0.png").exists()
    assert not report.cdf(results, "delay_s").lines[0].get_ydata().any()
    for draw in (report.curves, report.cdf):
        with pytest.raises(InputError, match="has no MOS"):
            draw(results, "mos")


def test_an_older_folder_says_what_it_counted():
    results = netsim.load(shutil.copytree(DATA / "format-2", "old"))
    assert report.cdf(results, "delay_s", at={"ues": 3}).get_ylabel() == "Share of packets received"
    with pytest.raises(InputError, match="did not count their lost"):
        results.cdf("delay_s", count_lost=True)
