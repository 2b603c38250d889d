"""Where tasks run: in this process, or in others that are sent the user's code."""

import gc
import io
import marshal
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Collection, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from netsim.core.errors import InputError
from netsim.core.usercode import is_user_file
from netsim.study.work import BatchResult, Job, Task, run_pickled, run_tasks

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
# About the time that workers take to start.
IN_PROCESS_S = 2.0


class Workers:
    """Runs tasks in this process. The subclasses use other processes."""

    max_in_flight = 1  # batches that may be submitted and unfinished
    shares_files = True
    threads = 1  # that each run may use

    def submit(self, job: Job, tasks: list[Task]) -> Future[BatchResult]:
        future: Future[BatchResult] = Future()
        future.set_result(run_tasks(job, tasks))
        return future

    def wait(self, futures: Collection[Future[BatchResult]]) -> set[Future[BatchResult]]:
        """Block until one of the futures is done, and return all that are."""
        return wait(futures, return_when=FIRST_COMPLETED).done

    def close(self) -> None:
        pass


class RemoteWorkers(Workers):
    """Workers in other processes, to which each job is sent pickled."""

    def __init__(self, user_modules: Iterable[Any]) -> None:
        self._user_modules = list(user_modules)
        self._last_payload: tuple[Job, bytes] | None = None

    def payload(self, job: Job) -> bytes:
        if self._last_payload is None or self._last_payload[0] is not job:
            self._last_payload = job, _pickle_with_user_code(job, self._user_modules)
        return self._last_payload[1]


class LocalWorkers(RemoteWorkers):
    """Fresh processes, never forked: a child forked after a threaded solve hangs."""

    def __init__(self, count: int, user_modules: Iterable[Any]) -> None:
        super().__init__(user_modules)
        self.count, self.max_in_flight = count, 2 * count
        self._pool = self._start()

    def submit(self, job: Job, tasks: list[Task]) -> Future[BatchResult]:
        from loky import BrokenProcessPool

        try:
            return self._pool.submit(run_pickled, self.payload(job), tasks)
        except BrokenProcessPool:
            self.close()
            self._pool = self._start()
            return self.submit(job, tasks)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        # Killed workers' locks are freed only with the pool, and at exit that is too late.
        del self._pool
        gc.collect()

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        # loky restarts a worker whose memory has grown, as a solver's does. No result is lost by that.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped while)", module="loky")
        return ProcessPoolExecutor(self.count, initializer=_exit_with_parent, initargs=(os.getpid(),), env=_ONE_THREAD)


class LazyWorkers(Workers):
    """Runs tasks in this process at first, and starts worker processes once that has taken `IN_PROCESS_S`."""

    def __init__(self, count: int, user_modules: Iterable[Any]) -> None:
        self._count, self._user_modules, self._spent_s = count, list(user_modules), 0.0
        self._others: LocalWorkers | None = None

    def submit(self, job: Job, tasks: list[Task]) -> Future[BatchResult]:
        if self._others is None and self._spent_s > IN_PROCESS_S:
            self._others = LocalWorkers(self._count, self._user_modules)
            self.max_in_flight = self._others.max_in_flight
        if self._others is not None:
            return self._others.submit(job, tasks)
        future = super().submit(job, tasks)
        self._spent_s += future.result().seconds
        return future

    def close(self) -> None:
        if self._others is not None:
            self._others.close()


def _exit_with_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle drops a code object's file name, which an error needs to show the user's line.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _pickle_with_user_code(job: Job, user_modules: list[Any]) -> bytes:
    """Pickle the job with the code of `user_modules` and their neighbours, as workers may lack those files."""
    own = {name: Path(file) for name, module in list(sys.modules.items()) if (file := _user_file(module))}
    folders = {Path(file).parent for file in map(_user_file, user_modules) if file}
    known = cloudpickle.list_registry_pickle_by_value()
    modules = {sys.modules[name] for name, file in own.items() if folders & {*file.parents} and name not in known}
    modules = {module for module in modules if sys.modules.get(module.__name__) is module}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(payload := io.BytesIO()).dump(job)
        return payload.getvalue()
    except Exception as error:
        raise InputError(
            f"The scenario or a scheduler cannot be sent to workers ({error}). "
            "Open files and connections inside the functions that use them, or run with --jobs 1."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _user_file(module: Any) -> str | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return file if isinstance(file, str) and file.endswith(".py") and is_user_file(file) else None
