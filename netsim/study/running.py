"""Carrying out the missing runs of a study, with a progress bar and a log."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress

import numpy as np
import structlog
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from netsim.core.arrays import Mask
from netsim.core.errors import RunError
from netsim.results import files
from netsim.results.files import Key
from netsim.results.results import Results
from netsim.results.store import Store
from netsim.results.tables import code
from netsim.study.dispatch import dispatch
from netsim.study.screening import Draws
from netsim.study.work import Failure, Job, Report, Task
from netsim.study.workers import Workers


class Run:
    def __init__(self, store: Store, jobs: Sequence[Job], drops: int) -> None:
        self.store, self.jobs = store, jobs
        self.wanted = code(*np.ix_(np.array(store.points), np.array(store.schedulers), np.arange(drops)))
        self.missing = ~np.isin(self.wanted, store.stored)
        self.first_failure: Failure | None = None
        self.failed = self.finished = 0
        self._draws = self._stored_draws()

    def execute(self, start_workers: Callable[[int], Workers]) -> None:
        total, console = int(self.missing.sum()), Console(stderr=True)
        live = console.is_terminal or console.is_jupyter
        progress = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True)
        folder = self.store.folder
        print(f"netsim: {total} of {self.missing.size} runs to do in {folder}", file=sys.stderr, flush=True)
        with (folder / files.LOG).open("a", encoding="utf-8") as file:
            stamp = structlog.processors.TimeStamper("iso")
            steps = [structlog.processors.add_log_level, stamp, structlog.processors.JSONRenderer()]
            self.log = structlog.BoundLogger(structlog.WriteLogger(file), steps, {})  # type: ignore[arg-type]
            self.log.info("study started", runs=self.missing.size, missing=total, seed=self.store.manifest.seed)
            try:
                if total:
                    with closing(start_workers(total)) as workers:
                        bar = progress.add_task("Simulating", total=total)
                        if live:
                            progress.start()
                        for report in dispatch(workers, map(self._tasks, self.jobs, self.missing)):
                            self._keep(report)
                            progress.update(bar, completed=self.finished + self.failed)
            except KeyboardInterrupt:
                self.log.warning("study interrupted", finished=self.finished)
                with suppress(OSError):
                    self.store.compact()
                raise
            finally:
                if live:
                    progress.stop()
            self.store.compact()
            self.log.info("study finished", finished=self.finished, failed=self.failed)

    def raise_failures(self) -> None:
        if (failure := self.first_failure) is not None:
            raise RunError(
                f"{self.failed} of {self.missing.size} runs failed; the others are saved, and "
                f"{self.store.folder / files.LOG} lists each failure. The first, {self._repeat(failure)}:\n"
                f"{failure.message}"
            )

    def _tasks(self, job: Job, missing: Mask) -> tuple[Job, Iterator[Task]]:
        """Of one point. Drop by drop, so that a stopped run holds complete pairs."""

        def tasks() -> Iterator[Task]:
            for drop in np.flatnonzero(missing.any(axis=0)).tolist():
                schedulers = tuple(self.store.schedulers[place] for place in np.flatnonzero(missing[:, drop]))
                # Screening and bounds are worked out once for all the schedulers of a drop.
                together = job.screen.keep or job.screen.bound
                for group in [schedulers] if together else zip(schedulers):
                    yield Task(drop, group, self._draws.get((job.point, drop)))

        return job, tasks()

    def _stored_draws(self) -> dict[tuple[int, int], Draws]:
        """A time limit could screen a drop differently now, and a new scheduler must meet the stored one."""
        if not self.jobs[0].screen.keep or not len(self.store.stored):
            return {}
        names = ["point", "drop", *Draws._fields]
        rows = Results(self.store.folder, self.store.manifest)._read("drops", names)[names]
        return {(point, drop): Draws(*draws) for point, drop, *draws in rows.to_numpy().tolist()}

    def _keep(self, report: Report) -> None:
        if report.lines:
            self.store.add(b"".join(report.lines.values()))
        self.finished += len(report.lines)
        for key in report.lines:
            self.log.info("drop finished", **self._names(key))
        for failure in report.failures:
            self.failed += 1
            self.first_failure = self.first_failure or failure
            details = {"seed": failure.seed, "error": failure.message, "traceback": failure.traceback}
            self.log.error("drop failed", **self._names(failure.key), repeat=self._repeat(failure), **details)

    def _names(self, key: Key) -> dict[str, object]:
        manifest, (point, scheduler, drop) = self.store.manifest, key
        return {
            "point": manifest.points[point].values,
            "scheduler": manifest.schedulers[scheduler].name,
            "drop": drop,
        }

    def _repeat(self, failure: Failure) -> str:
        manifest, (point, scheduler, _) = self.store.manifest, failure.key
        values = ", ".join(f"{name}={value!r}" for name, value in manifest.points[point].values.items())
        return f"simulate(scenario({values}), {manifest.schedulers[scheduler].name}(), seed={failure.seed})"
