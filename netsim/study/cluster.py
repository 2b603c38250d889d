"""Running tasks on dask.distributed, and noticing when its scheduler or workers are gone."""

import asyncio
import logging
import pickle
import sys
import time
import uuid
from collections.abc import Collection, Coroutine, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from netsim.core.errors import InputError, RunError
from netsim.core.version import VERSION
from netsim.study.work import BatchResult, Job, Task
from netsim.study.workers import RemoteWorkers

CONNECT_S = 10
CLOSE_S = 2
# How often the scheduler is asked for its workers, and how long it or a worker may then be silent.
ASK_EVERY_S = 3.0
SILENT_S = 30.0
# Enough waiting tasks for a cluster that scales with its backlog to grow.
MIN_IN_FLIGHT = 16

# What a worker runs first is sent as source text, with the job as bytes: another version of Python would crash on our
# bytecode, and another version of netsim on our classes.
# Each task checks the versions itself, since a worker may join at any time.
_VERSIONS = """'Python %d.%d and netsim %s' % (
    *__import__('sys').version_info[:2],
    getattr(__import__('importlib.util').util.find_spec('netsim') and __import__('netsim'), '__version__', 'missing'),
)"""
_RUN = f"""(
    __import__('netsim.study.work').study.work.run_pickled(payload, __import__('pickle').loads(tasks))
    if ({_VERSIONS}) == wanted
    else ({_VERSIONS})
)"""
_HOW_TO_RESUME = "Finished drops are saved; run the same command again to go on."


class ClusterWorkers(RemoteWorkers):
    """`cluster` is a scheduler's address, a Dask cluster, or a client, which is left open."""

    shares_files = False

    def __init__(self, cluster: Any, user_modules: Iterable[Any]) -> None:
        super().__init__(user_modules)
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A cluster needs Dask: pip install 'dask[distributed]', the extra [cluster].") from None
        self._borrowed = isinstance(cluster, Client)
        try:
            client = cluster if self._borrowed else Client(cluster, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {cluster} ({error}). Start `dask scheduler`, and give its address."
            ) from None
        self._client: Any = client
        self._wanted = f"Python {sys.version_info.major}.{sys.version_info.minor} and netsim {VERSION}"
        self._started: WeakSet[Future[Any]] = WeakSet()
        self._monitor = WorkerMonitor()
        self._next_ask_s = 0.0
        try:
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def submit(self, job: Job, tasks: list[Task]) -> Future[BatchResult]:
        names = {"payload": self.payload(job), "tasks": pickle.dumps(tasks), "wanted": self._wanted}
        self._poll_scheduler()
        try:
            remote = self._client.submit(eval, _RUN, names, key=f"netsim-{uuid.uuid4().hex}")
        except Exception as error:
            raise _lost("the connection is closed") from error
        return self._start(self._report_of(remote))

    def wait(self, futures: Collection[Future[BatchResult]]) -> set[Future[BatchResult]]:
        while True:
            done = wait(futures, ASK_EVERY_S, FIRST_COMPLETED).done
            # If a task failed, check the scheduler first, so that a lost connection is not logged as a failed drop.
            self._poll_scheduler(now=any(future.cancelled() or future.exception() for future in done))
            if done:
                return done

    def close(self) -> None:
        # Dask drops a task once nothing waits for it. An explicit cancel request would block on a frozen scheduler.
        for future in list(self._started):
            with suppress(RuntimeError):
                future.cancel()
        if self._borrowed:
            return
        # A client that is closed while it tries to reconnect logs a traceback, which would bury our message.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError):
                self._client.close(timeout=CLOSE_S)
        finally:
            log.disabled = was_disabled

    def _start(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        """Run a coroutine on the client's own thread, so that this thread never blocks on the network."""
        try:
            future = asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)
        except (AttributeError, RuntimeError) as error:
            work.close()
            raise _lost("the connection is closed") from error
        self._started.add(future)
        return future

    async def _report_of(self, remote: Any) -> BatchResult:
        try:
            answer = await remote
        except CancelledError as error:
            raise _lost("it dropped the tasks") from error
        if isinstance(answer, str):
            raise self._version_error("A worker", answer)
        return answer

    def _check_versions(self) -> None:
        async def ask() -> dict[str, Any]:
            return await self._client.run(eval, _VERSIONS, {}, on_error="ignore")

        answers = self._start(ask())
        # A busy or frozen worker may not answer, and is left to the check in each task.
        deadline = time.monotonic() + SILENT_S
        while not wait([answers], ASK_EVERY_S).done and time.monotonic() < deadline:
            self._workers()
        if answers.done() and not answers.cancelled() and not answers.exception():
            for address, versions in answers.result().items():
                if versions != self._wanted:
                    raise self._version_error(f"The worker at {address}", versions)

    def _version_error(self, worker: str, versions: str) -> RunError:
        return RunError(
            f"{worker} has {versions}, but this run has {self._wanted}. It ran no drop. "
            f"Stop that worker, or start it with the same versions. {_HOW_TO_RESUME}"
        )

    def _poll_scheduler(self, now: bool = False) -> None:
        if now or time.monotonic() >= self._next_ask_s:
            self.max_in_flight = max(2 * self._monitor.count(self._workers()), MIN_IN_FLIGHT)
            self._next_ask_s = time.monotonic() + ASK_EVERY_S

    def _workers(self) -> dict[str, Any]:
        async def ask() -> dict[str, Any]:
            return (await self._client.scheduler.identity())["workers"]

        if self._client.status != "running":
            raise _lost("the connection is closed")
        answer, deadline = self._start(ask()), time.monotonic() + SILENT_S
        while not wait([answer], 0.2).done and self._client.status == "running":
            if time.monotonic() > deadline:
                raise _lost(f"no answer for {SILENT_S:g} s")
        if not answer.done() or answer.cancelled() or answer.exception():
            raise _lost("the connection is closed")
        return answer.result()


class WorkerMonitor:
    """Which workers are alive. Dask itself lists a frozen or cut-off worker for five minutes more."""

    def __init__(self) -> None:
        self._first_seen_s: dict[tuple[str, float], float] = {}
        self._alive: int | None = None

    def count(self, workers: dict[str, Any]) -> int:
        """The number of live workers in the scheduler's list. Prints a line when the last is lost or one joins."""
        now_s = time.monotonic()
        # Heartbeats are stamped by the scheduler's clock, not ours, so time how long each stamp stays unchanged.
        heartbeats = [(address, worker["last_seen"]) for address, worker in workers.items()]
        self._first_seen_s = {heartbeat: self._first_seen_s.get(heartbeat, now_s) for heartbeat in heartbeats}
        before, self._alive = self._alive, sum(now_s - seen_s < SILENT_S for seen_s in self._first_seen_s.values())
        if not self._alive and before is None:
            _say("the cluster has no workers yet; waiting for one.")
        elif not self._alive and before:
            _say(
                f"the cluster has no workers {'that answer' if workers else 'left'}; waiting for one. Start a worker, "
                f"or stop with Ctrl-C. {_HOW_TO_RESUME}"
            )
        elif self._alive and before == 0:
            _say("the cluster has a worker; going on.")
        return self._alive


def _say(news: str) -> None:
    print(f"netsim: {news}", file=sys.stderr, flush=True)


def _lost(why: str) -> RunError:
    return RunError(
        f"Lost the cluster's scheduler: {why}. Start it and its workers again, or drop --cluster. {_HOW_TO_RESUME}"
    )
