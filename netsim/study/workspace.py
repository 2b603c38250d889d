"""The folder and the workers that one or more plans are carried out with."""

import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.core.atomic import replacing
from netsim.core.errors import InputError, RunError
from netsim.core.values import PositiveCount, checked
from netsim.engine.simulation import simulate
from netsim.radio.coverage import sinr_map
from netsim.results import files
from netsim.results.results import Results
from netsim.results.store import Store
from netsim.schedulers import MaxRate
from netsim.study.cluster import ClusterWorkers
from netsim.study.fingerprint import fingerprint
from netsim.study.plan import Plan
from netsim.study.running import Run
from netsim.study.workers import LocalWorkers, Workers


class Workspace(ExitStack):
    def __init__(self, out: str | PathLike[str] | None, jobs: int | None, cluster: Any) -> None:
        super().__init__()
        self.folder = None if out is None else Path(out)
        self.jobs, self.cluster = checked("jobs", jobs, PositiveCount | None), cluster
        self._workers: Workers | None = None

    def run(self, plan: Plan, report: bool) -> Results:
        """The plan's own rows; the report covers the whole folder."""
        if self.cluster is not None and self._workers is None:
            self._workers = self.enter_context(closing(ClusterWorkers(self.cluster, plan.homes)))
        with self._store(plan) as store:
            _store_maps(store, plan)
            run = Run(store, plan)
            run.execute(lambda runs: self._start(plan, runs))
            if report:
                _write_report(store)
            run.raise_failures()
            return Results(store.folder, store.manifest, run.wanted)

    def report(self, plan: Plan) -> None:
        """In the plan's order, running nothing."""
        with self._store(plan) as store:
            _write_report(store)

    @contextmanager
    def _store(self, plan: Plan) -> Iterator[Store]:
        try:
            with closing(self._open(plan)) as store:
                self.folder = store.folder
                yield store
        except OSError as error:
            raise RunError(
                f"Cannot write in {self.folder or 'logs'}: {error.strerror or error}. Drops that were saved are safe. "
                "Make room, or choose another --out, and run the same command again."
            ) from error

    def _open(self, plan: Plan) -> Store:
        if self.folder is not None:
            return Store(self.folder, plan.manifest, plan.rebuild)
        name = re.sub(r"[^\w-]+", "_", plan.manifest.name)
        for number in itertools.count(1):
            with suppress(InputError):
                return Store(Path("logs", name if number == 1 else f"{name}-{number}"), plan.manifest, plan.rebuild)
        raise AssertionError

    def _start(self, plan: Plan, runs: int) -> Workers:
        from loky import cpu_count

        count = min(runs, self.jobs or cpu_count())
        if self._workers is None and count > 1:
            _compile_kernels(plan)
            self._workers = self.enter_context(closing(LocalWorkers(count, plan.homes)))
        return self._workers or Workers()


def _store_maps(store: Store, plan: Plan) -> None:
    """A report cannot build the scenario, so what it needs to map the SINR of several cells is stored."""
    made: dict[str, pd.DataFrame] = {}
    for point, scenario in zip(store.points, plan.scenarios, strict=True):
        path, network = files.map_path(store.folder, point), scenario.network
        if network.layout.cells > 1 and not (path.exists() and len(store.stored)):
            if (key := fingerprint(network)) not in made:
                made[key] = pd.DataFrame(sinr_map(network))
            with replacing(path) as partial:
                made[key].to_parquet(partial)


def _write_report(store: Store) -> None:
    from netsim.report import page

    page.write_report(Results(store.folder, store.manifest))


def _compile_kernels(plan: Plan) -> None:
    """Once here, instead of once in every worker. Faults are left for the runs to report."""
    scenario = plan.scenarios[0]
    services = [service.replace(start_s=0.0, stop_s=None) for service in scenario.services]
    ours = [s for s in plan.schedulers if type(s).__module__.startswith("netsim.") and not hasattr(s, "function")]
    for scheduler in [s for s in ours if getattr(s, "solver", "native") == "native"] or [MaxRate()]:
        # What is wrong with so short a run is not wrong with the user's.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            brief = scenario.replace(services=services, duration_s=2 * scenario.network.carrier.tti_s, warmup_s=0.0)
            simulate(brief, scheduler)
