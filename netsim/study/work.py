"""What a worker does. It imports neither pandas nor matplotlib, so that it starts fast."""

import math
import pickle
import threading
import time
import traceback
from collections.abc import Container
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, field
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from netsim.core.checks.names import check_column
from netsim.core.usercode import explain
from netsim.core.warning import Raised
from netsim.engine.simulation import Simulation
from netsim.metrics.result import Result
from netsim.results.folder import files, journal
from netsim.results.folder.files import Key
from netsim.scenario import Scenario
from netsim.schedulers.interface.base import Scheduler
from netsim.study.display import ProgressFile
from netsim.study.notices import Notice, as_table, first_of_each_kind, recorded
from netsim.study.screening import Draws, Screen, drop_seed

# Two threads that solve in one process hang, and a cluster's workers may have several.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One sweep point, with all that a worker needs. Indices are the folder's."""

    point: int
    scenario: Scenario
    schedulers: dict[int, Scheduler]
    seed: int
    screen: Screen
    _: KW_ONLY
    traces: Container[int] = ()  # the drops to trace
    warnings: dict[int, list[Raised]] = field(default_factory=dict)  # from before the runs, by scheduler
    folder: Path | None = None  # None where the worker cannot see it
    progress_folder: Path | None = None  # for the worker's `ProgressFile`
    threads: int = 1  # for each run


class Task(NamedTuple):
    """One drop, and the schedulers to run on it."""

    drop: int
    schedulers: tuple[int, ...]
    draws: Draws | None = None  # known if some scheduler has run this drop


class _Drop(NamedTuple):
    seed: int
    shared_columns: dict[str, float]  # the columns that all its schedulers share
    warnings: list[Raised]  # raised while screening it


class Failure(NamedTuple):
    key: Key
    seed: int
    message: str
    traceback: str = ""


@dataclass
class BatchResult:
    """What a worker sends back: a journal line for each finished run, trace files, failures and warnings."""

    lines: dict[Key, bytes] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
    seconds: float = 0.0
    notices: list[Notice] = field(default_factory=list)


def run_pickled(payload: bytes, tasks: list[Task]) -> BatchResult:
    with _ONE_AT_A_TIME:
        _one_solver_thread()
        return run_tasks(pickle.loads(payload), tasks)


def run_tasks(job: Job, tasks: list[Task]) -> BatchResult:
    batch, start = BatchResult(), time.perf_counter()
    for task in tasks:
        _run_task(job, task, batch)
    batch.seconds = time.perf_counter() - start
    return batch


def _run_task(job: Job, task: Task, batch: BatchResult) -> None:
    keys, seed = [Key(job.point, index, task.drop) for index in task.schedulers], drop_seed(job.seed, task.drop)
    try:
        with first_of_each_kind(batch.notices.append):
            drop = _screen_drop(job, task)
    except Exception as error:
        batch.failures += [_failure(key, seed, error) for key in keys]
        return
    for key in keys:
        try:
            # A new context for each run, or Python would suppress a warning that the previous run raised at the same
            # line.
            with first_of_each_kind(batch.notices.append):
                _run(job, key, drop, batch)
        except (Exception, SystemExit) as error:
            batch.failures.append(_failure(key, drop.seed, error))


def _screen_drop(job: Job, task: Task) -> _Drop:
    with recorded() as raised:
        draws = task.draws or job.screen.draw(job.scenario, job.seed, task.drop)
        seed = drop_seed(job.seed, task.drop, draws)
        shared_columns: dict[str, float] = draws._asdict() if job.screen.keep else {}
        if job.screen.bound:
            shared_columns["bound_bps"] = job.screen.bound_bps(job.scenario, seed)
    return _Drop(seed, shared_columns, raised)


def _run(job: Job, key: Key, drop: _Drop, batch: BatchResult) -> None:
    seed, shared_columns = drop.seed, drop.shared_columns
    with recorded() as raised:
        result = _traced_if_asked(job, key, seed, batch)
    for name in [*shared_columns, *(["gap"] if job.screen.bound else [])]:
        if name in result.measures.totals:
            check_column("slot.note", name, [name])
    row = {"seed": seed} | result.measures.totals | shared_columns
    if "bound_bps" in row:
        row["gap"] = 1 - row["throughput_bps"] / row["bound_bps"] if row["bound_bps"] else math.nan
    tables = result.measures.tables | {"drops": {name: np.array([value]) for name, value in row.items()}}
    tables["warnings"] = as_table(job.warnings.get(key.scheduler, []), [*drop.warnings, *raised])
    batch.lines[key] = journal.encode(key, tables)


def _traced_if_asked(job: Job, key: Key, seed: int, batch: BatchResult) -> Result:
    run = partial(_simulate, job, job.schedulers[key.scheduler], seed)
    if key.drop not in job.traces:
        return run()
    if job.folder is not None:
        return run(trace=files.trace_folder(job.folder, key))
    with TemporaryDirectory() as folder:
        result = run(trace=files.trace_folder(Path(folder), key))
        batch.files |= {p.relative_to(folder).as_posix(): p.read_bytes() for p in Path(folder).rglob("*.parquet")}
    return result


def _simulate(job: Job, scheduler: Scheduler, seed: int, trace: Path | None = None) -> Result:
    simulation = Simulation(job.scenario, seed, scheduler=scheduler, trace=trace, threads=job.threads)
    if job.progress_folder is not None:
        with closing(ProgressFile(job.progress_folder)) as progress:
            while not simulation.done:
                simulation.step()
                progress.update(lambda: simulation.now_s / (job.scenario.warmup_s + job.scenario.duration_s))
    return simulation.run()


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
