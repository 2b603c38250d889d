import time
from pathlib import Path

import pytest
from helpers import CLEAR_DB, flat

from netsim import Study
from netsim.schedulers import MaxRate
from netsim.study import display
from netsim.traffic import CBR

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.mark.parametrize("width", [60, 120])
def test_a_pipe_gets_the_table_once_and_within_its_width(capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    print(Study(flat([CLEAR_DB], 2, 0.01, traffic=CBR(1e5), target_bps=1e4), {}, [MaxRate()], 2).run("out", 1))
    shown = "".join(capsys.readouterr())
    assert [shown.count(heading) for heading in ("Satisfied", "RB use")] == [1, 1]
    assert max(map(len, shown.splitlines())) <= width


def test_a_pipe_is_told_of_progress(capsys, monkeypatch):
    monkeypatch.setattr(display, "SOONEST_LINE_S", 0)
    monkeypatch.setattr(display, "REFRESH_S", 0.001)
    asked = []
    with display.progress(4, lambda: asked.append(1) or 2):
        while len(asked) < 10:
            time.sleep(0.001)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("netsim: 50%  2/4 runs")


def test_each_compared_file_has_its_own_folder(cli):
    Path("sub").mkdir()
    for file, name in (("a.py", "first"), ("b.py", "second"), ("sub/a.py", "third")):
        Path(file).write_text(f"from netsim import metric\n{name} = metric(lambda slot: slot.rate_bps)")
        assert cli("compare", file, "--cases", "light", "--rivals", "PF", "--drops", 1, "--jobs", 1)[0] == 0
    assert {path.name for path in Path("logs").iterdir()} == {"compare-a", "compare-b", "compare-sub-a"}
    assert "first" not in Path("logs/compare-b/summary.csv").read_text()
