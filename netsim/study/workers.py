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
from netsim.study.work import Job, Report, Task, run_shipped, run_tasks

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
# About the time that workers take to start.
ALONE_S = 2.0


class Workers:
    """This process alone."""

    slots = 1
    shares_files = True

    def submit(self, job: Job, tasks: list[Task]) -> Future[Report]:
        future: Future[Report] = Future()
        future.set_result(run_tasks(job, tasks))
        return future

    def wait(self, futures: Collection[Future[Report]]) -> set[Future[Report]]:
        """Those that have ended, once any has."""
        return wait(futures, return_when=FIRST_COMPLETED).done

    def close(self) -> None:
        pass


class ShippingWorkers(Workers):
    def __init__(self, homes: Iterable[Any]) -> None:
        self._homes = list(homes)
        self._shipped: tuple[Job, bytes] | None = None

    def payload(self, job: Job) -> bytes:
        if self._shipped is None or self._shipped[0] is not job:
            self._shipped = job, _by_value(job, self._homes)
        return self._shipped[1]


class LocalWorkers(ShippingWorkers):
    """Fresh processes, never forked: a child forked after a threaded solve hangs."""

    def __init__(self, count: int, homes: Iterable[Any]) -> None:
        super().__init__(homes)
        self.count, self.slots = count, 2 * count
        self._pool = self._start()

    def submit(self, job: Job, tasks: list[Task]) -> Future[Report]:
        from loky import BrokenProcessPool

        try:
            return self._pool.submit(run_shipped, self.payload(job), tasks)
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

        # A solver's memory makes loky replace a worker now and then, which loses nothing.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped while)", module="loky")
        return ProcessPoolExecutor(self.count, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)


class LateWorkers(Workers):
    """This process alone at first, and fresh ones if the work turns out to last."""

    def __init__(self, count: int, homes: Iterable[Any]) -> None:
        self._count, self._homes, self._spent_s = count, list(homes), 0.0
        self._others: LocalWorkers | None = None

    def submit(self, job: Job, tasks: list[Task]) -> Future[Report]:
        if self._others is None and self._spent_s > ALONE_S:
            self._others = LocalWorkers(self._count, self._homes)
            self.slots = self._others.slots
        if self._others is not None:
            return self._others.submit(job, tasks)
        future = super().submit(job, tasks)
        self._spent_s += future.result().seconds
        return future

    def close(self) -> None:
        if self._others is not None:
            self._others.close()


def _follow_parent(parent: int) -> None:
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


def _by_value(job: Job, homes: list[Any]) -> bytes:
    """Pickle the user's code itself, from the modules `homes` and those beside them: workers may lack the files."""
    own = {name: Path(file) for name, module in list(sys.modules.items()) if (file := _user_file(module))}
    folders = {Path(file).parent for file in map(_user_file, homes) if file}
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
