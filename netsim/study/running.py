"""Running what a folder still lacks of a study, with a progress bar and a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from netsim.core.atomic import replacing
from netsim.core.errors import RunError
from netsim.core.warning import Raised
from netsim.results.folder import files
from netsim.results.folder.files import Key
from netsim.results.folder.store import Store
from netsim.results.folder.tables import code
from netsim.results.runs import Runs
from netsim.scenario import Scenario
from netsim.schedulers.interface.base import Scheduler
from netsim.study.dispatch import dispatch
from netsim.study.display import progress
from netsim.study.plan import Plan
from netsim.study.screening import Draws
from netsim.study.tuning import parameters_for, tuned
from netsim.study.work import BatchResult, Failure, Job, Task
from netsim.study.workers import Workers


class Execution:
    """The runs of one plan in one folder. `warnings` are stored with every run.

    `wanted` holds the code of each run. `missing` marks those that are still to do, as point × scheduler × drop.
    """

    def __init__(self, store: Store, plan: Plan, warnings: list[Raised]) -> None:
        self.store, self.plan, self._warnings = store, plan, warnings
        self.points = store.manifest.point_order[: len(plan.scenarios)]
        self.schedulers = store.manifest.scheduler_order[: len(plan.schedulers)]
        self.longest_s: dict[int, float] = {}  # of a drop, by scheduler
        codes = code(*np.ix_(np.array(self.points), np.array(self.schedulers), np.arange(plan.drops)))
        counts = np.full(codes.shape[:2], plan.drops) if plan.drops_at is None else plan.drops_at
        is_wanted = np.arange(plan.drops) < counts[..., None]
        self.wanted, self.missing = codes[is_wanted], is_wanted & ~np.isin(codes, store.stored)
        self.first_failure: Failure | None = None
        self.failed = self.finished = 0
        # Runs that are stored, and are done again only for their traces.
        self._retraced: set[Key] = set()
        is_traced = [drop in plan.traces for drop in range(plan.drops)]
        for point, scheduler, drop in np.argwhere(is_wanted & ~self.missing & is_traced).tolist():
            key = Key(self.points[point], self.schedulers[scheduler], drop)
            if not files.has_all_traces(store.folder, key):
                self.missing[point, scheduler, drop] = True
                self._retraced.add(key)

    def execute(self, start_workers: Callable[[int], Workers]) -> None:
        total, folder = int(self.missing.sum()), self.store.folder
        print(f"netsim: {total} of {self.wanted.size} runs to do in {folder}", file=sys.stderr, flush=True)
        with (folder / files.LOG).open("a", encoding="utf-8") as file:
            processors = structlog.processors
            steps: list[Any] = [processors.add_log_level, processors.TimeStamper("iso"), processors.JSONRenderer()]
            self.log = structlog.BoundLogger(structlog.WriteLogger(file), steps, {})
            self.log.info("study started", runs=self.wanted.size, missing=total, seed=self.store.manifest.seed)
            try:
                if total:
                    self._work(start_workers(total), total)
            except KeyboardInterrupt:
                print(f"netsim: stopped. Finished drops are in {folder}; run again to go on.", file=sys.stderr)
                with suppress(OSError):
                    self.log.warning("study interrupted", finished=self.finished)
                    self.store.compact()
                raise
            self.store.compact()
            self.log.info("study finished", finished=self.finished, failed=self.failed)

    def setup_of(self, key: Key) -> tuple[Scenario, Scheduler]:
        """The scenario and the scheduler of one of the plan's runs."""
        point, scheduler = self.points.index(key.point), self.plan.schedulers[self.schedulers.index(key.scheduler)]
        name = self.store.manifest.schedulers[key.scheduler].name
        return self.plan.scenarios[point], tuned(scheduler, parameters_for(name, scheduler, self.plan.tunings[point]))

    def raise_failures(self) -> None:
        if (failure := self.first_failure) is not None:
            raise RunError(
                f"{self.failed} of {self.wanted.size} runs failed; the others are saved, and "
                f"{self.store.folder / files.LOG} lists each failure. The first, {self._reproducing_call(failure)}:\n"
                f"{failure.message}"
            )

    def _work(self, workers: Workers, total: int) -> None:
        with progress(total, lambda: self.finished + self.failed) as progress_folder:
            for result in dispatch(workers, self._jobs(workers, progress_folder if workers.shares_files else None)):
                self._store_result(result)

    def _jobs(self, workers: Workers, progress_folder: Path | None) -> Iterator[tuple[Job, Iterator[Task]]]:
        plan, store, draws = self.plan, self.store, self._stored_draws()
        named = [
            (i, store.manifest.schedulers[i].name, s) for i, s in zip(self.schedulers, plan.schedulers, strict=True)
        ]
        folder = store.folder.resolve() if workers.shares_files else None

        def tasks(point: int, missing: np.ndarray) -> Iterator[Task]:
            # Drop by drop, so that an interrupted study has the same drops for all schedulers.
            for drop in np.flatnonzero(missing.any(axis=0)).tolist():
                lacking = tuple(self.schedulers[place] for place in np.flatnonzero(missing[:, drop]))
                # Screening and bounds are worked out once for all the schedulers of a drop.
                for group in [lacking] if plan.screen.keep or plan.screen.bound else zip(lacking):
                    yield Task(drop, group, draws.get((point, drop)))

        for point, scenario, tuning, raised, missing in zip(
            self.points, plan.scenarios, plan.tunings, plan.warnings, self.missing, strict=True
        ):
            schedulers = {index: tuned(one, parameters_for(name, one, tuning)) for index, name, one in named}
            warnings = {index: [*self._warnings, *own] for index, own in zip(self.schedulers, raised, strict=True)}
            seed = plan.seed_at(self.store.manifest.points[point])
            job = Job(point, scenario, schedulers, seed, plan.screen, warnings=warnings)
            yield (
                replace(
                    job, traces=plan.traces, folder=folder, progress_folder=progress_folder, threads=workers.threads
                ),
                tasks(point, missing),
            )

    def _stored_draws(self) -> dict[tuple[int, int], Draws]:
        """Which random draw screening kept for each stored drop.

        The solver's time limit could make it keep another one now, and a new scheduler must be run on the same drop.
        """
        if not self.plan.screen.keep or not len(self.store.stored):
            return {}
        names = ["point", "drop", *Draws._fields]
        rows = Runs(self.store.folder, self.store.manifest).read("drops", names)[names]
        return {(point, drop): Draws(*draws) for point, drop, *draws in rows.to_numpy().tolist()}

    def _store_result(self, result: BatchResult) -> None:
        if lines := [line for key, line in result.lines.items() if key not in self._retraced]:
            self.store.add(b"".join(lines))
        for name, content in result.files.items():
            with replacing(self.store.folder / name) as path:
                path.write_bytes(content)
        self.finished += len(result.lines)
        for key in result.lines:
            seconds = result.seconds / len(result.lines)
            self.longest_s[key.scheduler] = max(self.longest_s.get(key.scheduler, 0.0), seconds)
            self.log.info("drop finished", **self._names(key))
        for failure in result.failures:
            self.failed += 1
            self.first_failure = self.first_failure or failure
            details = {"seed": failure.seed, "error": failure.message, "traceback": failure.traceback}
            self.log.error("drop failed", **self._names(failure.key), repeat=self._reproducing_call(failure), **details)

    def _names(self, key: Key) -> dict[str, Any]:
        manifest, (point, scheduler, drop) = self.store.manifest, key
        return {"point": manifest.points[point].values, "scheduler": manifest.schedulers[scheduler].name, "drop": drop}

    def _reproducing_call(self, failure: Failure) -> str:
        """The call of `simulate` that reproduces a failed run."""
        names = self._names(failure.key)
        values = self.plan.manifest.settings | names["point"]
        theirs = self.plan.recipe.for_schedulers(values)
        scheduler = self.plan.schedulers[self.schedulers.index(failure.key.scheduler)]
        own, tuning = (
            {k: v for k, v in values.items() if k not in theirs},
            parameters_for(names["scheduler"], scheduler, theirs),
        )
        first, second = (", ".join(f"{name}={value!r}" for name, value in given.items()) for given in (own, tuning))
        return f"simulate(scenario({first}), {names['scheduler']}({second}), seed={failure.seed})"
