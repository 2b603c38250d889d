"""The results folder and the workers that one or more plans share."""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.core.atomic import replacing
from netsim.core.errors import InputError, RunError
from netsim.core.values import PositiveCount, checked
from netsim.core.warning import Raised
from netsim.engine.simulation import simulate
from netsim.radio.geometry.layout import SingleCell
from netsim.radio.geometry.maps import sinr_map
from netsim.radio.network import all_cells, has_geometry
from netsim.results.folder import files
from netsim.results.folder.manifest import Manifest
from netsim.results.folder.store import Store
from netsim.results.results import Results, as_table, write_tables
from netsim.results.runs import Runs
from netsim.scenario import Scenario
from netsim.scenario.population import outline
from netsim.schedulers import MaxRate
from netsim.study.cluster import ClusterWorkers
from netsim.study.display import transient_text
from netsim.study.gc_pause import gc_paused
from netsim.study.notices import first_of_each_kind
from netsim.study.plan import OnChange, Plan
from netsim.study.resume.decision import Checked, Resumption, say
from netsim.study.resume.fingerprint import fingerprint
from netsim.study.resume.replay import shortened
from netsim.study.running import Execution
from netsim.study.workers import LazyWorkers, LocalWorkers, Workers

# A study with at most this many TTIs, summed over its runs and cells, may finish before workers could start.
SMALL_TTIS = 10_000
# File systems allow 255, and a further folder of the same name gains a number.
LONGEST_NAME_BYTES = 200


class Workspace(ExitStack):
    def __init__(
        self,
        out: str | PathLike[str] | None,
        jobs: int | None,
        cluster: Any,
        on_change: OnChange,
        figures: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__()
        # `prints_table`: whether the summary is printed before the figures are drawn, or only shown while they are.
        self.figures, self.prints_table = figures, False
        self.runs_in_steps = False  # whether later plans may need more workers than the first
        self.folder = None if out is None else Path(out)
        self.jobs, self.cluster = checked("jobs", jobs, PositiveCount | None), cluster
        self.threads = checked("threads", threads, PositiveCount | None)
        self.on_change = checked("on_change", on_change, OnChange)
        # Those raised while the scenario's file was loaded, which concern every run.
        self.warnings: list[Raised] = []
        self._checked = Checked()
        self.enter_context(first_of_each_kind())
        self._workers: Workers | None = None

    @property
    def processes(self) -> int:
        """The most runs that are done at the same time."""
        return self.jobs or _cores()

    def run(self, plan: Plan, report: bool) -> Results:
        """Do the plan's missing runs and return its results. The report covers the whole folder."""
        if self.cluster is not None and self._workers is None:
            self._workers = self.enter_context(closing(ClusterWorkers(self.cluster, plan.user_modules)))
        with self._resumed(plan) as resumption:
            store = resumption.store
            run = Execution(store, plan, self.warnings)
            _store_maps(store, dict(zip(run.points, plan.scenarios, strict=True)))
            run.execute(lambda runs: self._start(plan, runs))
            resumption.record_references(run.longest_s)
            results = Results(Runs(store.folder, store.manifest, run.wanted))
            results.stored.setup_of = run.setup_of
            if report:
                whole = results if run.wanted.size == len(store.tables().stored()) and not run.failed else None
                with self._showing(None if run.failed else results):
                    self._write_report(whole or Results(Runs(store.folder, store.manifest)))
            run.raise_failures()
            return results

    def report(self, plan: Plan, record: Callable[[Manifest], None]) -> None:
        """Let `record` add what a search has found to the manifest, and write the report."""
        with self._resumed(plan) as resumption:
            store = resumption.store
            record(store.manifest)
            store.manifest.write(store.folder)
            self._write_report(Results(Runs(store.folder, store.manifest)))

    def move_to(self, folder: Path) -> None:
        """Let the plans from now on run in this folder, on the same workers."""
        self.folder, self._checked = folder, Checked()

    @contextmanager
    def _showing(self, results: Results | None) -> Iterator[None]:
        """Show the summary while the figures are drawn, as drawing takes longer than a small study does."""
        table = "" if results is None or not (self.figures or self.prints_table) else as_table(results)
        if table and self.prints_table:
            print(table, end="\n\n", flush=True)
        with transient_text() as show:
            preview = "" if self.prints_table or not table else f"{table}\n"
            if show is not None and self.figures:
                show(f"{preview}Drawing the figures...")
            elif self.figures:
                say("drawing the figures")
            yield

    def _write_report(self, results: Results) -> None:
        if self.figures:
            with gc_paused():
                from netsim.report import page

            page.write_report(results)
        elif not results.drops.empty:
            write_tables(results)
            # They would show fewer rows than the folder now has.
            for name in (files.REPORT, files.OVERVIEW):
                (results.folder / name).unlink(missing_ok=True)

    @contextmanager
    def _resumed(self, plan: Plan) -> Iterator[Resumption]:
        try:
            with ExitStack() as stack:
                resumption = self._open(self.folder, plan, stack) if self.folder else self._open_default(plan, stack)
                self.folder = resumption.store.folder
                yield resumption
        except OSError as error:
            raise RunError(
                f"Cannot write in {self.folder or 'logs'}: {error.strerror or error}. Drops that were saved are safe. "
                "Make room, or choose another --out, and run the same command again."
            ) from error

    def _open(self, folder: Path, plan: Plan, stack: ExitStack) -> Resumption:
        with ExitStack() as attempt:
            store = attempt.enter_context(closing(Store(folder)))
            resumption = Resumption(store, plan, self._workers or Workers())
            attempt.callback(resumption.record_side_effects)
            resumption.reconcile(self.on_change, self._checked)
            stack.enter_context(attempt.pop_all())
            return resumption

    def _open_default(self, plan: Plan, stack: ExitStack) -> Resumption:
        name, reasons = _folder_name(plan.manifest.name), list[str]()
        for number in itertools.count(1):
            folder = Path("logs", name if number == 1 else f"{name}-{number}")
            if reasons and not folder.exists():
                say(f"starting a new folder, {folder}. {reasons[-1]}")
            try:
                return self._open(folder, plan, stack)
            except InputError as error:
                if not folder.exists():
                    raise
                reasons.append(str(error))
        raise AssertionError

    def _start(self, plan: Plan, runs: int) -> Workers:
        count = min(runs, self.processes)
        if self._workers is None and count > 1:
            pool = self.processes if self.runs_in_steps else count
            largest = max(outline(scenario).ttis * all_cells(scenario.network) for scenario in plan.scenarios)
            if self.jobs is None and runs * largest <= SMALL_TTIS:
                self._workers = self.enter_context(closing(LazyWorkers(pool, plan.user_modules)))
            else:
                _compile_kernels(plan)
                self._workers = self.enter_context(closing(LocalWorkers(pool, plan.user_modules)))
        workers = self._workers or Workers()
        if self.cluster is None:
            # Processes come first, and threads get only the cores that those leave idle.
            workers.threads = max(min(self.threads or self.processes // count, _cores() // count), 1)
        return workers


def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _folder_name(study: str) -> str:
    """One short and plain part of a path, whatever the study is called."""
    return re.sub(r"[^\w-]+", "_", study).encode()[:LONGEST_NAME_BYTES].decode(errors="ignore")


def _store_maps(store: Store, scenarios: dict[int, Scenario]) -> None:
    """A report cannot build the scenario, so what it needs to map the coverage of a network is stored."""
    made: dict[str, pd.DataFrame] = {}
    for point, scenario in scenarios.items():
        path, network = files.map_path(store.folder, point), scenario.network
        # The sites of further tiers may differ from drop to drop, so their map is drawn from the tables.
        has_map = has_geometry(network) and not network.tiers and not isinstance(network.layout, SingleCell)
        if has_map and not (path.exists() and len(store.stored)):
            if (key := str(fingerprint(network))) not in made:
                made[key] = pd.DataFrame(sinr_map(network))
            with replacing(path) as partial:
                made[key].to_parquet(partial)


def _compile_kernels(plan: Plan) -> None:
    """Compile numba's kernels once here, instead of in every worker. Errors are left for the runs to report."""
    ours = [s for s in plan.schedulers if type(s).__module__.startswith("netsim.") and not hasattr(s, "function")]
    for scheduler in [s for s in ours if getattr(s, "solver", "native") == "native"] or [MaxRate()]:
        # Warnings about this shortened run would not apply to the user's scenario.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            # The user's processes are left out, since they may have side effects such as writing files.
            simulate(shortened(plan.scenarios[0], ttis=2).replace(processes=()), scheduler)
