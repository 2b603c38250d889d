import html
import warnings
from pathlib import Path

import pytest
from helpers import CLEAR_DB, flat

from netsim import Network, Scenario, Service, Study, load, metric
from netsim.core.warning import warn
from netsim.radio import PracticalLink
from netsim.schedulers import MaxRate

pytestmark = pytest.mark.filterwarnings("ignore:.*(window_s|BLER|UTF-8)")
SHORT = "Service 's': the run is shorter than its window_s."


def scenario(window_s=1.0):
    return flat([CLEAR_DB], 1, 0.002, target_bps=1e3, window_s=window_s)


@metric
def loud(slot):
    warn(f"Drew {slot.rng.random():.3f}.")
    warnings.warn("Mine.", stacklevel=1)
    return slot.rate_bps


@pytest.mark.usefixtures("no_report")
def test_a_study_has_the_warnings_of_its_own_objects_alone():
    warned, clean = [scenario(window_s) for window_s in (1.0, 0.001)]
    for folder in ("first", "second"):
        assert Study(warned, {}, [MaxRate()], 2).run(folder, 1).warnings.message.tolist() == [SHORT] * 2
    assert Study(clean, {}, [MaxRate()], 1).run("clean", 1).warnings.empty
    assert Study(warned.replace(duration_s=1.0), {}, [MaxRate()], 1).run("longer", 1).warnings.empty
    rows = Study(scenario, {"window_s": [0.001, 1.0, 0.002]}, [MaxRate()], 1).run("swept", 1).warnings
    assert rows.window_s.tolist() == [1.0] and rows.source[0].startswith("helpers.py, line")


@pytest.mark.usefixtures("no_report")
def test_a_readers_warning_follows_its_data():
    Path("snr.csv").write_bytes("ue,time_s,snr_db\né,0,10\né,0.001,12\n".encode("cp1252"))
    network = Network.drive_test("snr.csv").replace(link=PracticalLink())
    results = Study(lambda: Scenario(network, [Service("s", 1)], 0.002), {}, [MaxRate()], 1).run("out", 1)
    assert results.warnings.message.str.contains("not UTF-8").sum() == 1


@pytest.mark.usefixtures("no_report", "recwarn")
def test_workers_a_resume_and_a_redo_store_the_same():
    study = Study(scenario, {}, {"a": loud, "b": MaxRate()}, 3)
    alone = study.run("alone", 1).warnings
    assert alone.groupby("scheduler").size().to_dict() == {"a": 9, "b": 3}
    study.replace(drops=1).run("out", 1)
    assert study.run("out", 2).warnings.equals(alone)
    study.replace(schedulers={"a": MaxRate(), "b": MaxRate()}).run("out", 1, on_change="redo")
    assert set(load("out").warnings.message) == {SHORT}


FILE = """
import warnings
from netsim import Network, Scenario, Service, Study
from netsim.schedulers import MaxRate

warnings.warn("My <data> are old.")
scenario = Scenario(Network.replay([10], 2), [Service("s", 1, target_bps=1e3, window_s=1)], 0.002)
study = Study(scenario, {}, [MaxRate()], 2)
"""


@pytest.mark.usefixtures("recwarn")
def test_the_report_shows_those_of_the_file_once(cli):
    Path("mine.py").write_text(FILE)
    assert cli("run", "mine.py", "--jobs", 1, "--no-figures")[0] == 0
    assert "2 kinds of warning" in cli("report", "logs/mine")[1]
    page = Path("logs/mine/report.html").read_text()
    assert html.unescape(page).count(SHORT) == 1 and "In every run. From mine.py, line 7." in page
    assert "<li>My &lt;data&gt; are old." in page
