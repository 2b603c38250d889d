import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import helpers
import pytest
from pandas.testing import assert_frame_equal

import netsim
from netsim import Scenario, Service, Study, presets
from netsim.core.errors import InputError, RunError
from netsim.results.folder import store
from netsim.schedulers import RMEC, TRMEC, MaxRate, ProportionalFair
from netsim.traffic import CBR

SOURCE = '''
import dataclasses, os, time
from pathlib import Path
from netsim import Scenario, Scheduler, Service, Study, metric, presets
from netsim.schedulers import MaxRate
from neighbour import EXPONENT

def scenario(ues=3):
    """A docstring."""
    return Scenario(presets.omni_800m(), [Service("s", ues, target_bps=1e6)], 0.002)

@metric
def mine(slot):
    return slot.rate_bps ** EXPONENT / slot.avg_rate_bps[:, None]

@dataclasses.dataclass
class Slow(Scheduler):
    def allocate(self, slot):
        time.sleep(float(os.environ.get("PAUSE_S", 0)))
        if "DIE" in os.environ and slot.tti == 1 and len(slot.ue_id) == 5:
            if os.environ["DIE"] == "always" or not Path("died").exists():
                Path("died").touch()
                os.kill(os.getpid(), 9)
        return MaxRate().allocate(slot)

study = Study(scenario, {"ues": [3, 5]}, [mine, Slow()], drops=20)
'''


@pytest.fixture
def source():
    Path("neighbour.py").write_text("EXPONENT = 2\n")
    Path("mine.py").write_text(SOURCE)
    yield Path("mine.py")
    sys.modules.pop("neighbour", None)


@pytest.fixture
def whole(source, cli):
    assert cli("run", source, "--out", "whole", "--jobs", 1)[0] == 0
    return netsim.load("whole")


def scenario(ues=3, finite=False, mos=4.0):
    traffic = {"traffic": CBR(5e6)} if finite else {}
    return Scenario(presets.omni_800m(), [Service("s", ues, target_mos=mos, **traffic)], 0.005)


def assert_same(one, other):
    for table in ("drops", "ues", "services", "delays", "summary"):
        assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def finished(folder):
    log = Path(folder, "log.jsonl")
    return log.read_text().count("drop finished") if log.exists() else 0


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_killed_or_interrupted_then_resumed(source, whole, cli):
    rng, command = random.Random(0), [sys.executable, "-m", "netsim", "run", source, "--out", "out"]
    for how, jobs in [(signal.SIGKILL, "1"), (signal.SIGINT, "2"), (signal.SIGKILL, "2"), (signal.SIGINT, "1")]:
        before = finished("out")
        process = subprocess.Popen(
            [*command, "--jobs", jobs],
            env=os.environ | {"PAUSE_S": "0.06"},
            stderr=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while finished("out") == before and process.poll() is None:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 0.15))
        if before == 0:
            assert "Another run is writing" in cli("run", source, "--out", "out")[2]
        # Ctrl-C reaches the whole group; a kill leaves the workers to notice, which closes the pipe.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        errors = process.communicate(timeout=60)[1]
        assert process.returncode != 0 and (how == signal.SIGKILL or b"Traceback" not in errors)
        assert finished("out") <= len(netsim.load("out").drops) < 80
    stored = len(netsim.load("out").drops)
    assert f"{80 - stored} of 80 runs to do" in cli("run", source, "--out", "out", "--jobs", 1)[2]
    assert_same(netsim.load("out"), whole)


def test_a_killed_worker_loses_nothing(source, whole):
    done = helpers.netsim("run", source, "--out", "out", "--jobs", 2, cwd=".", env=os.environ | {"DIE": "once"})
    assert done.returncode == 0 and Path("died").exists()
    assert_same(netsim.load("out"), whole)


def test_a_run_that_always_kills_its_worker_fails_alone(source):
    options = "--out", "out", "--jobs", 2, "--drops", 1
    done = helpers.netsim("run", source, *options, cwd=".", env=os.environ | {"DIE": "always"})
    assert done.returncode == 1 and "1 of 4 runs failed" in done.stderr and len(netsim.load("out").drops) == 3


def test_a_full_disk_loses_no_saved_drop(source, whole, cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    done = helpers.netsim("run", source, "--out", "out", "--jobs", 1, cwd=".", preexec_fn=limit)
    assert done.returncode == 1 and "Make room" in done.stderr and "Traceback" not in done.stderr
    assert 0 < finished("out") <= len(netsim.load("out").drops) < 80
    assert cli("run", source, "--out", "out", "--jobs", 1)[0] == 0
    assert_same(netsim.load("out"), whole)


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("survivors", range(4))
def test_a_stop_between_tables_duplicates_nothing(monkeypatch, survivors):
    study, replacing, calls = Study(scenario, {}, [RMEC()], 4), store.replacing, iter(range(9))
    study.replace(drops=2).run("out", 1)

    def failing(path):
        if next(calls) == survivors:
            raise OSError(28, "No space left on device")
        return replacing(path)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left"):
        patch.setattr(store, "replacing", failing)
        study.run("out", 1)
    assert_same(netsim.load("out"), study.run("whole", 1))
    assert_same(study.run("out", 1), netsim.load("whole"))


@pytest.mark.usefixtures("no_report")
def test_a_grown_study_equals_one_run_whole():
    small = Study(scenario, {"ues": [5], "finite": [False]}, [TRMEC()], 2)
    large = Study(scenario, {"ues": [3, 5], "finite": [False, True]}, [MaxRate(), TRMEC()], 3)
    first = small.run("out", 1)
    assert_same(large.run("out", 1), large.run("whole", 2))
    assert finished("out") == 24
    assert_same(netsim.load("out"), netsim.load("whole"))
    assert_frame_equal(small.run("out", 1).drops[first.drops.columns], first.drops)
    assert len(netsim.load("out").drops) == 24


@pytest.mark.parametrize(
    ("file", "old", "new", "options", "message"),
    [
        ("mine.py", "1e6", "2e6", [], "the scenario has changed"),
        ("mine.py", "1e6", "2e6", ["--set", "ues=7"], "the scenario has changed"),
        ("mine.py", "** EXPONENT", "* EXPONENT", [], "scheduler mine has changed"),
        ("mine.py", "MaxRate().allocate", "mine.allocate", [], "scheduler Slow has changed"),
        ("neighbour.py", "2", "3.5", [], "scheduler mine has changed"),
        ("mine.py", "", "", ["--seed", 1], "the seed was 0 and is now 1"),
        ("mine.py", "", "", ["--set", "duration_s=0.003"], "the scenario has changed"),
    ],
)
@pytest.mark.usefixtures("no_report")
def test_a_changed_study_is_never_mixed_in(source, cli, file, old, new, options, message):
    cli("run", source, "--drops", 1, "--jobs", 1)
    before = contents("logs/mine")
    del sys.modules["neighbour"]
    Path(file).write_text(Path(file).read_text().replace(old, new))
    status, _, err = cli("run", source, "--out", "logs/mine", *options)
    assert status == 2 and message in err and "--out" in err
    err = cli("run", source, "--drops", 1, "--jobs", 1, *options)[2]
    assert "starting a new folder, logs/mine-2" in err and message in err
    assert contents("logs/mine") == before


@pytest.mark.usefixtures("no_report")
def test_comments_and_new_values_are_no_change(source, cli):
    cli("run", source, "--drops", 1, "--jobs", 1)
    source.write_text("# A note.\n" + SOURCE.replace("A docstring.", "Another.").replace("[3, 5]", "[5, 6]"))
    assert "2 of 4 runs to do in logs/mine\n" in cli("run", source, "--drops", 1, "--jobs", 1)[2]


@pytest.mark.usefixtures("no_report")
def test_a_failing_drop_is_logged_and_can_be_repeated():
    @netsim.metric
    def picky(slot):
        if slot.tti == 0 and slot.snr_db[0].mean() > slot.snr_db[1].mean():
            raise ArithmeticError("too fast")
        return slot.rate_bps

    with pytest.raises(RunError, match="the others are saved"):
        Study(scenario, {}, [picky, ProportionalFair()], 8).run("out", 1)
    events = map(json.loads, Path("out/log.jsonl").read_text().splitlines())
    failures = [event for event in events if event["event"] == "drop failed"]
    assert 0 < len(failures) < 8 and len(netsim.load("out").drops) == 16 - len(failures)
    with pytest.raises(ArithmeticError):
        netsim.simulate(scenario(**failures[0]["point"]), picky, failures[0]["seed"])


@pytest.mark.usefixtures("no_report")
def test_a_scheduler_without_rows_can_be_mended():
    with pytest.raises(RunError):
        Study(scenario, {}, {"mine": netsim.metric(lambda slot: slot.typo), "RMEC": RMEC()}, 2).run("out", 1)
    Study(scenario, {}, {"mine": MaxRate(), "RMEC": RMEC()}, 2).run("out", 1)
    assert finished("out") == 4


@pytest.mark.usefixtures("no_report")
def test_a_changed_data_file_is_noticed_at_other_points():
    def recorded(ues):
        return helpers.flat([float(Path("snr.txt").read_text())] * ues, duration_s=0.001)

    Path("snr.txt").write_text("30")
    Study(recorded, {"ues": [1]}, [RMEC()], 1).run("out", 1)
    Path("snr.txt").write_text("0")
    with pytest.raises(InputError, match="the scenario has changed"):
        Study(recorded, {"ues": [2]}, [RMEC()], 1).run("out", 1)


def test_a_foreign_folder_is_left_alone():
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite its summary\.csv"):
        Study(scenario, {}, [RMEC()], 1).run("out")


def test_a_cluster_that_cannot_see_the_files(source, whole, cli, tmp_path_factory):
    away = tmp_path_factory.mktemp("cluster")
    dask, quiet = [sys.executable, "-m", "dask"], {"cwd": away, "stderr": subprocess.DEVNULL}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        while processes[0].poll() is None and "address" not in "".join(p.read_text() for p in away.glob("s.json")):
            time.sleep(0.1)
        for _ in range(2):
            processes.append(subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet))
        address = json.loads((away / "s.json").read_text())["address"]
        assert (
            helpers.netsim("run", source, "--cluster", address, "--out", "out", "--traces", 1, cwd=".").returncode == 0
        )
        assert_same(netsim.load("out"), whole)
        assert len(netsim.load("out").trace("mine", at={"ues": 5})) == 10

        from distributed import Client

        study = Study(scenario, {}, [TRMEC()], 3)
        with Client(address) as client:
            assert_same(study.run("by-client", cluster=client), study.run("here", 1))
            assert len(client.nthreads()) == 2
    finally:
        for process in processes:
            process.kill()
            process.wait()
