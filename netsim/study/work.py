"""What a worker does. It imports neither pandas nor matplotlib, so that it starts fast."""

import pickle
import threading
import time
import traceback
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

import netsim
from netsim.core.errors import RunError
from netsim.core.usercode import explain
from netsim.engine.simulation import Simulation
from netsim.results import journal
from netsim.results.files import Key
from netsim.scenario import Scenario
from netsim.schedulers.base import Scheduler

# Two threads that solve in one process hang, and a cluster's workers may have several.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One sweep point, with all that a worker needs. Indices are the folder's."""

    point: int
    scenario: Scenario
    schedulers: dict[int, Scheduler]
    seed: int
    version: str = netsim.__version__


class Task(NamedTuple):
    drop: int
    schedulers: tuple[int, ...]


class Failure(NamedTuple):
    key: Key
    seed: int
    message: str
    traceback: str = ""


@dataclass
class Report:
    lines: dict[Key, bytes] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
    seconds: float = 0.0


def drop_seed(seed: int, drop: int, attempt: int = 0) -> int:
    """The same at every sweep point, so that points are paired too. It fits a double, as a pandas row may be."""
    return int(np.random.SeedSequence(seed, spawn_key=(drop, attempt)).generate_state(1, np.uint64)[0] >> 12)


def run_shipped(payload: bytes, tasks: list[Task]) -> Report:
    with _ONE_AT_A_TIME:
        _one_solver_thread()
        job = pickle.loads(payload)
        if job.version != netsim.__version__:
            raise RunError(f"A worker has netsim {netsim.__version__}. Install {job.version} on every worker.")
        return run_tasks(job, tasks)


def run_tasks(job: Job, tasks: list[Task]) -> Report:
    report, start = Report(), time.perf_counter()
    for task in tasks:
        seed = drop_seed(job.seed, task.drop)
        for index in task.schedulers:
            key = job.point, index, task.drop
            try:
                result = Simulation(job.scenario, job.schedulers[index], seed).run()
                row = {name: np.array([value]) for name, value in ({"seed": seed} | result._totals).items()}
                report.lines[key] = journal.encode(key, result._tables | {"drops": row})
            except (Exception, SystemExit) as error:
                report.failures.append(_failure(key, seed, error))
    report.seconds = time.perf_counter() - start
    return report


def _failure(key: Key, seed: int, error: BaseException) -> Failure:
    # Ctrl-C inside a kernel comes out as a SystemError.
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt
        cause = cause.__cause__
    return Failure(key, seed, explain(error), "".join(traceback.format_exception(error)))


@cache
def _one_solver_thread() -> None:
    """HiGHS sizes its thread pool at the first solve of a process."""
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    solver.run()
