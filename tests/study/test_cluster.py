"""A real Dask scheduler and workers on loopback, which the drops themselves kill or freeze."""

import json
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest
from helpers import flat

import netsim
from netsim import Study
from netsim.core.errors import RunError
from netsim.schedulers import MaxRate
from netsim.study import cluster

pytestmark = [pytest.mark.usefixtures("no_report"), pytest.mark.skipif(os.name != "posix", reason="needs signals")]

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "s.json"]
# The fourth drop that any worker runs sends the signal that the file `signal` names, once.
SCENARIO = """
import os
from pathlib import Path

from netsim import Network, Scenario, Scheduler, Service, Study
from netsim.schedulers import MaxRate


class Mine(Scheduler):
    def allocate(self, slot):
        with open("ran", "a") as file:
            file.write(".")
        if Path("signal").exists() and len(Path("ran").read_text()) >= 4:
            pid, number = map(int, Path("signal").read_text().split())
            Path("signal").unlink()
            os.kill(pid, number)
        return MaxRate().allocate(slot)


study = Study(Scenario(Network.replay([10], 1), [Service("s", 1)], 0.001), {}, [Mine()], 40)
"""


class Dask:
    def __init__(self, home):
        self.home, self.processes = home, []
        self.scheduler = self.start("scheduler", "--port", "0")
        while "address" not in "".join(path.read_text() for path in home.glob("s.json")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads((home / "s.json").read_text())["address"]

    def start(self, program, *options, first=""):
        code = f"{first}\nfrom distributed.cli.dask_{program} import main; main()"
        command = [sys.executable, "-c", code, *options, *LOOPBACK]
        self.processes.append(subprocess.Popen(command, cwd=self.home, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def worker(self, first=""):
        return self.start("worker", "--nthreads", "1", "--no-nanny", first=first)

    def signal_later(self, process, number):
        (self.home / "ran").write_text("")
        (self.home / "signal").write_text(f"{process.pid} {number:d}")


@pytest.fixture
def dask(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(cluster, "ASK_EVERY_S", 0.1)
    Path("mine.py").write_text(SCENARIO)
    started = Dask(tmp_path_factory.mktemp("cluster"))
    # The faults that these tests look for are hangs.
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("The run hangs."))
    signal.alarm(120)
    yield started
    signal.alarm(0)
    for process in started.processes:
        process.kill()
        process.wait()


def on_news(monkeypatch, words, act):
    """Do something when the run says these words."""
    say = cluster._say
    monkeypatch.setattr(cluster, "_say", lambda news: (say(news), words in news and act()))


def assert_completes(cli, *options):
    assert "drop failed" not in Path("out/log.jsonl").read_text()
    assert cli("run", "mine.py", "--out", "out", *options)[0] == 0
    assert netsim.load("out").drops["drop"].tolist() == list(range(40))


def test_the_patience_in_force_adds_up_to_under_a_minute():
    assert 2 * cluster.ASK_EVERY_S + cluster.SILENT_S + cluster.CLOSE_S < 60


@pytest.mark.parametrize("signal_name", ["SIGKILL", "SIGSTOP"])
def test_a_lost_scheduler_ends_the_run_and_blames_no_drop(dask, cli, monkeypatch, signal_name):
    monkeypatch.setattr(cluster, "SILENT_S", 3)
    monkeypatch.setattr(cluster, "CLOSE_S", 0.2)
    dask.worker()
    dask.signal_later(dask.scheduler, getattr(signal, signal_name))
    status, _, errors = cli("run", "mine.py", "--out", "out", "--cluster", dask.address)
    assert status == 1 and "Lost the cluster's scheduler" in errors and "run the same command again" in errors
    assert not (dask.home / "signal").exists()
    assert_completes(cli, "--jobs", 1)


def test_the_run_says_that_it_waits_for_a_worker_and_then_goes_on(dask, cli, monkeypatch):
    dask.signal_later(dask.worker(), signal.SIGKILL)
    on_news(monkeypatch, "no workers left; waiting", dask.worker)
    status, _, errors = cli("run", "mine.py", "--out", "out", "--cluster", dask.address)
    assert status == 0 and errors.count("no workers left") == 1
    assert_completes(cli, "--cluster", dask.address)


def test_a_worker_that_falls_silent_counts_as_gone(monkeypatch, capsys):
    monitor = cluster.WorkerMonitor()
    counts = []
    for now_s, last_seen in [(0, 7.0), (29, 7.0), (31, 7.0), (90, 7.0), (93, 8.0)]:
        with monkeypatch.context() as patch:
            patch.setattr(cluster.time, "monotonic", lambda now_s=now_s: now_s)
            counts.append(monitor.count({"w": {"last_seen": last_seen}}))
    assert counts == [1, 1, 0, 0, 1]
    assert capsys.readouterr().err.count("no workers that answer; waiting") == 1


# Each worker only claims its versions, once Dask has loaded, so that no second installation is needed.
STRANGERS = {
    "Python 3.99": "import collections, sys, netsim, distributed.cli.dask_worker\n"
    "sys.version_info = collections.namedtuple('V', 'major minor micro releaselevel serial')(3, 99, 0, 'final', 0)",
    "netsim 0.0.1": "import sys, types; sys.modules['netsim'] = m = types.ModuleType('netsim')\n"
    "m.__spec__, m.__version__ = sys.__spec__, '0.0.1'",
    "netsim missing": "import sys; sys.modules['netsim'] = None",
}


def test_workers_of_other_versions_are_refused_early_or_late(dask, cli, monkeypatch):
    from distributed import Client

    with Client(dask.address, set_as_default=False) as client:
        for number, (versions, claim) in enumerate(STRANGERS.items()):
            with monkeypatch.context() as patch:
                on_news(patch, "no workers yet", lambda claim=claim: dask.worker(claim))
                status, _, errors = cli("run", "mine.py", "--out", f"late{number}", "--cluster", dask.address)
            assert status == 1 and "A worker has" in errors and versions in errors
            assert "drop failed" not in Path(f"late{number}/log.jsonl").read_text()

            with pytest.raises(RunError, match=rf"The worker at tcp://127.0.0.1:\d+ has .*{versions}"):
                Study(flat([10], 1), {}, [MaxRate()], 1).run("early", cluster=client)
            dask.processes[-1].kill()
            while client.nthreads():
                time.sleep(0.05)
    assert not (dask.home / "ran").exists() and not Path("early").exists()


def test_warnings_come_from_a_cluster_once_for_each_kind(dask):
    class Loud(MaxRate):
        def allocate(self, slot):
            warnings.warn(f"Drew {slot.rng.random()}.", stacklevel=1)
            return super().allocate(slot)

    dask.worker()
    with pytest.warns(UserWarning, match="Drew") as caught:
        Study(flat([10], 1, 0.002), {}, [Loud()], 20).run("out", cluster=dask.address)
    assert sum("Drew" in str(warning.message) for warning in caught) == 1
