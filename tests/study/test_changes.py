"""What becomes of a folder after a change."""

import errno
import fcntl
import itertools
import json
import os
import shutil
import time
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, flat
from pandas.testing import assert_frame_equal

import netsim
from netsim import Allocation, Scheduler, Study, metric
from netsim.core.errors import InputError, RunError
from netsim.results.folder import manifest, store
from netsim.results.folder.manifest import FORMAT
from netsim.schedulers import MaxMin, MaxRate, RoundRobin
from netsim.study import plan
from netsim.study.resume import decision as resuming
from netsim.study.resume import sources

pytestmark = pytest.mark.usefixtures("no_report")


def scenario(ues=2, duration_s=0.004):
    return flat(np.linspace(10, 30, ues), 5, duration_s, target_bps=4e5)


class Chosen(Scheduler):
    def allocate(self, slot):
        return Allocation(np.full(5, int(os.environ.get("UE", 0))))


BEFORE = Study(scenario, {"ues": [2, 3]}, {"a": MaxRate(), "b": MaxRate()}, 2, traces=1)
AFTER = BEFORE.replace(schedulers={"a": MaxRate(), "b": RoundRobin()})


def recorded(field):
    return json.loads(Path("out/manifest.json").read_text())[field]


def assert_as_if_new(study):
    ours, fresh = netsim.load("out"), study.run("fresh", 1)
    for table in ("drops", "ues", "services"):
        assert_frame_equal(getattr(ours, table), getattr(fresh, table))
    assert_frame_equal(ours.trace("b", at={"ues": 3}), fresh.trace("b", at={"ues": 3}))


@pytest.mark.parametrize(("study", "runs"), [(AFTER, 4), (BEFORE.replace(settings={"duration_s": 0.002}), 8)])
def test_redo_does_the_changed_runs_alone(capsys, study, runs):
    BEFORE.run("out", 1)
    with pytest.raises(InputError, match=f"{runs} of the 8 runs"):
        study.run("out", 1)
    capsys.readouterr()
    study.run("out", 1, on_change="redo")
    assert f"{runs} of 8 runs to do" in capsys.readouterr().err
    assert_as_if_new(study)
    study.run("out", 1)
    assert [(d["action"], d["runs"]) for d in recorded("decisions")] == [("redo", runs)]


def test_redo_leaves_no_stale_row_outside_the_study():
    BEFORE.run("out", 1)
    AFTER.replace(sweep={"ues": [2]}, drops=1).run("out", 1, on_change="redo")
    assert netsim.load("out").drops.scheduler.value_counts().to_dict() == {"a": 4, "b": 1}


@pytest.mark.parametrize("writes", range(8))
def test_a_stopped_redo_mixes_nothing(monkeypatch, writes):
    old = BEFORE.run("out", 1).drops
    calls, replacing = itertools.count(), store.replacing

    def failing(path):
        if next(calls) == writes:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replacing(path)

    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(store, "replacing", failing)
        patch.setattr(manifest, "replacing", failing)
        AFTER.run("out", 1, on_change="redo")
    left = netsim.load("out").drops.query("scheduler == 'b'")
    assert left.jain.isin(old.jain).sum() == (0 if recorded("decisions") else 4)
    AFTER.run("out", 1, on_change="redo")
    assert_as_if_new(AFTER)


def test_kept_rows_stay_and_a_later_change_is_still_seen(monkeypatch):
    study = Study(scenario, {"ues": [2, 3]}, [Chosen()], 1)
    old = study.run("out", 1).ues
    monkeypatch.setenv("UE", "1")
    study.run("out", 1, on_change="keep")
    assert_frame_equal(study.run("out", 1).ues, old)
    assert [d["action"] for d in recorded("decisions")] == ["keep"]
    monkeypatch.setenv("UE", "-1")
    with pytest.raises(InputError, match="Chosen now gives other results"):
        study.run("out", 1)


def test_the_command_line_and_a_search_take_the_choice(cli):
    options = "run", "quickstart", "--set", "ues=2", "--drops", 1, "--jobs", 1, "--scheduler", "MaxRate", "--set"
    cli(*options, "duration_s=0.002")
    assert (
        "discarding 1 of the 1 runs in logs/quickstart:" in cli(*options, "duration_s=0.003", "--on-change", "redo")[2]
    )
    assert "on_change='yes' is not valid" in cli(*options, "duration_s=0.003", "--on-change", "yes")[2]
    first, second = (Study(scenario, {}, {"a": scheduler}, 1) for scheduler in (MaxRate(), MaxMin()))
    first.capacity(out="out", jobs=1, most=4)
    with pytest.raises(InputError, match="scheduler a has changed"):
        second.capacity(out="out", jobs=1, most=4)
    redone = second.capacity(out="out", jobs=1, most=4, on_change="redo")
    assert_frame_equal(redone, second.capacity(out="fresh", jobs=1, most=4))


def test_an_edit_of_netsim_is_seen_but_not_a_comment(monkeypatch):
    shutil.copytree(Path(netsim.__file__).parent / "schedulers", "clone/schedulers", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(sources, "_PACKAGE", Path("clone"))
    monkeypatch.setattr(plan, "own_sources", sources.own_sources.__wrapped__)
    monkeypatch.setattr(sources, "LOADED_AT", time.time() + 1000)
    path = Path("clone/schedulers/classic.py")
    BEFORE.run("out", 1)
    path.write_text(f"# A note.\n{path.read_text()}")
    BEFORE.run("out", 1)
    path.write_text(f"{path.read_text()}\nMaxRate.gain = 2\n")
    with pytest.raises(InputError, match=r"netsim itself has changed \(schedulers/classic.py\)"):
        BEFORE.run("out", 1)


def test_every_set_of_versions_is_recorded(monkeypatch):
    BEFORE.run("out", 1)
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "99" if name == "numpy" else version(name))
    for drops in (3, 4):
        BEFORE.replace(drops=drops).run("out", 1)
    assert [versions["numpy"] for versions in recorded("environments")] == [np.__version__, "99"]


def test_a_notebook_may_memoise_and_count_but_not_retune():
    cell = "def f(slot):\n global N\n N += 1\n return slot.rate_bps * MEMO.setdefault(slot.tti, 1)"
    exec(cell, scope := {"__name__": "__main__", "MEMO": {}, "N": 0})
    for drops in (1, 2, 3):
        study = Study(scenario, {}, [metric(scope["f"])], drops)
        assert len(study.run("out", 1).drops) == drops
    scope["MEMO"][999] = 2
    with pytest.raises(InputError, match=r"\(MEMO\)"):
        study.run("out", 1)


def test_a_scheduler_that_draws_unseeded_goes_on(capsys):
    study = Study(scenario, {"ues": [20]}, [metric(lambda slot: np.random.default_rng().random((20, 5)))], 1)
    study.run("out", 1)
    assert len(study.replace(drops=2).run("out", 1).drops) == 2
    assert "does not repeat its drops" in capsys.readouterr().err


def test_so_does_one_that_meets_its_time_limit(monkeypatch):
    hurried = Chosen()
    hurried.time_limit_s = 1e-9
    Study(scenario, {}, [hurried], 1).run("out", 1)
    monkeypatch.setenv("UE", "1")
    assert len(Study(scenario, {}, [hurried], 2).run("out", 1).drops) == 2


def test_of_a_long_drop_only_the_start_is_replayed(monkeypatch):
    monkeypatch.setattr(resuming, "WHOLE_DROP_S", 1e-9)
    study = Study(scenario, {}, [Chosen()], 1)
    study.run("out", 1)
    assert recorded("schedulers")[0]["witness"]["ttis"] == 1
    study.run("out", 1)
    monkeypatch.setenv("UE", "1")
    with pytest.raises(InputError, match="Chosen now gives other results"):
        study.run("out", 1)


@pytest.mark.parametrize(("on_change", "rows"), [("keep", 14), ("redo", 2)])
@pytest.mark.parametrize(("number", "reason"), [(1, r"from netsim 0\.1"), (2, "netsim itself has changed")])
def test_a_folder_of_an_earlier_format_needs_a_choice(number, reason, on_change, rows):
    shutil.copytree(DATA / f"format-{number}", "out")
    study = Study(scenario, {"ues": [2]}, [MaxRate()], 2)
    with pytest.raises(InputError, match=reason):
        study.run("out", 1)
    study.run("out", 1, on_change=on_change)
    study.run("out", 1)
    assert len(netsim.load("out").drops) == rows and recorded("environments")[0]["netsim"] == f"0.{number}.0"
    assert recorded("format") == FORMAT and "MaxRate" in repr(netsim.load("out"))


def test_a_file_system_without_locks_is_named(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.raises(RunError, match=r"cannot lock files \(ENOLCK.*local disk"):
        BEFORE.run(jobs=1)
    assert len(list(Path("logs").iterdir())) == 1
