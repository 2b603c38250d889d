import json
import subprocess
import sys
from pathlib import Path

import pytest

import netsim

SHORT = ["--set", "duration_s=0.01", "--drops", 2, "--jobs", 1]


def test_new_file_runs_and_leaves_a_folder(cli):
    assert cli("new", "first")[0] == 0
    status, out, _ = cli("run", "first.py", "--set", "ues=5,9", "--scheduler", "mine,rmec", *SHORT)
    assert status == 0 and "logs/first/figures/overview.png" in out and "Satisfied" in out
    summary = netsim.load("logs/first").summary
    assert summary[["ues", "scheduler"]].to_numpy().tolist() == [[5, "mine"], [5, "RMEC"], [9, "mine"], [9, "RMEC"]]
    events = [json.loads(line)["event"] for line in Path("logs/first/log.jsonl").read_text().splitlines()]
    assert events == ["study started", *["drop finished"] * 8, "study finished"]
    assert cli("new", "first.py")[0] == 2


def test_a_file_runs_as_a_script_on_workers(cli):
    cli("new", "first.py")
    Path("first.py").write_text(Path("first.py").read_text().replace("= 0.5", "= 0.01").replace("run()", "run(jobs=2)"))
    done = subprocess.run([sys.executable, "first.py"], capture_output=True, text=True, check=True)
    assert "mine" in done.stdout
    assert "0 of 36 runs to do" in cli("run", "first.py")[2]


def test_list(cli):
    status, out, _ = cli("list")
    assert status == 0 and "quickstart" in out and "TRMEC" in out


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_solver_option_reaches_the_schedulers(cli, solver):
    assert cli("run", "quickstart", "--set", "ues=3", "--solver", solver, "--out", "o", *SHORT)[0] == 0
    assert f"solver='{solver}'" in Path("o/manifest.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["quikstart"], "Did you mean 'quickstart'"),
        (["absent.py"], "no file absent.py"),
        (["quickstart", "--scheduler", "TRMCE"], "Did you mean 'TRMEC'"),
        (["quickstart", "--set", "use=3"], "Did you mean 'ues'"),
        (["quickstart", "--set", "ues"], "KEY=VALUE"),
        (["quickstart", "--set", "ues=-3"], "ues=-3"),
        (["quickstart", "--set", "mos=nan"], "target_mos=nan"),
        (["quickstart", "--set", "mos=4,5"], "unreachable"),
        (["quickstart", "--solver", "cplex"], "Unknown solver 'cplex'"),
        (["quickstart", "--drops", "0"], "drops=0"),
        (["quickstart", "--jobs", "0"], "jobs=0"),
        (["quickstart", "--seed", "-1"], "seed=-1"),
        (["quickstart", "--drops", "1000000000"], "over the limit"),
    ],
)
def test_bad_input_stops_before_any_work(cli, arguments, message):
    status, _, err = cli("run", *arguments)
    assert status == 2 and message in err and "Traceback" not in err
    assert not Path("logs").exists()


@pytest.mark.parametrize(
    ("old", "new", "jobs"),
    [
        ("satisfy=1.0)", "satisfy=1 / 0)", 1),
        ("satisfy=1.0)", "satisfy=80)", 1),
        ("drops=4)", "drops=4))", 1),
        ("slot.rate_bps /", "slot.rate /", 1),
        ("slot.rate_bps /", "slot.rate /", 2),
    ],
)
def test_errors_show_the_users_own_line(cli, old, new, jobs):
    cli("new", "faulty.py")
    Path("faulty.py").write_text(Path("faulty.py").read_text().replace(old, new))
    status, _, err = cli("run", "faulty.py", "--set", "ues=3", *SHORT, "--jobs", jobs)
    assert status != 0 and new in err and 'faulty.py", line' in err
    assert "engine" not in err and "simpy" not in err
