"""Running tasks on dask.distributed."""

import sys
from collections.abc import Iterable
from concurrent.futures import Future
from typing import Any

from netsim.core.errors import InputError, RunError
from netsim.study.work import Job, Report, Task, run_shipped
from netsim.study.workers import ShippingWorkers

CONNECT_S = 10
# Enough waiting tasks for a cluster that scales with its backlog to grow.
FEWEST_SLOTS = 16


class ClusterWorkers(ShippingWorkers):
    """`cluster` is a scheduler's address, a Dask cluster, or a client, which is left open."""

    shares_files = False

    def __init__(self, cluster: Any, homes: Iterable[Any]) -> None:
        super().__init__(homes)
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A cluster needs Dask: pip install 'dask[distributed]', the extra [cluster].") from None
        self._borrowed = isinstance(cluster, Client)
        try:
            self._client = cluster if self._borrowed else Client(cluster, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {cluster} ({error}). Start `dask scheduler`, and give its address."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._submitted = 0

    def submit(self, job: Job, tasks: list[Task]) -> Future[Report]:
        payload = self.payload(job)
        try:
            if self._submitted % FEWEST_SLOTS == 0:
                self._count_workers()
            self._submitted += 1
            return self._executor.submit(run_shipped, payload, tasks)
        except Exception as error:
            raise RunError(f"Lost the cluster ({error}). Finished drops are saved; run again to go on.") from error

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        if not self._borrowed:
            self._client.close()

    def _count_workers(self) -> None:
        workers = len(self._client.nthreads())
        if not workers and not self._submitted:
            print("netsim: the cluster has no workers yet; waiting for one.", file=sys.stderr, flush=True)
        self.slots = max(2 * workers, FEWEST_SLOTS)
