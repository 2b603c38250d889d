"""Compilation of the numba kernels. They may call each other across files: see `kernel_cache`."""

import gc
import multiprocessing
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.registry import CPUDispatcher

from netsim.core.kernel_cache import key_on_sources

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk where some folder is writable."""
    return _compile(function, fastmath=False)


def threaded_kernel(function: Function) -> Function:
    """As `kernel`, for a long one: other threads may run meanwhile."""
    return _compile(function, fastmath=False, nogil=True)


def fused_kernel(function: Function) -> Function:
    """As `threaded_kernel`, free to fuse and reorder floating-point sums."""
    return _compile(function, fastmath={"contract", "reassoc"}, nogil=True)


def inner_kernel(function: Function) -> Function:
    """As `fused_kernel`, for a short one in a hot loop: written into its callers, it counts no references."""
    return _compile(function, fastmath={"contract", "reassoc"}, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options |= {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = _Kernel(function, targetoptions=options)
    try:
        dispatcher.enable_caching()
        key_on_sources(dispatcher)
    except (RuntimeError, AttributeError, OSError):  # no folder is writable, or the cache cannot be keyed
        dispatcher = _Kernel(function, targetoptions=options)
    return cast(Function, dispatcher)


def cache_folder() -> Path | None:
    """The folder under which compiled kernels are kept, or None if none is writable."""
    path = cast(Any, kernel(lambda: None)).stats.cache_path
    # numba's path is for this file alone: netsim/core/__pycache__, or a subfolder of the user's cache folder.
    return path and (Path(path).parents[1] if Path(path).name == "__pycache__" else Path(path).parent)


class _Kernel(CPUDispatcher):
    """A kernel with two versions: one for calls from Python, and one for calls from other kernels.

    numba reads `_numba_type_` when it compiles a call from another kernel, and so gets the second version.
    """

    @cached_property
    def _for_kernels(self) -> "_CalledByKernels":
        return _CalledByKernels(self.py_func, targetoptions=self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return cast(Any, types.Dispatcher)(self._for_kernels)


class _CalledByKernels(CPUDispatcher):
    """The version of a kernel that other kernels call. It compiles faster than the one that Python calls.

    It needs no code to convert Python objects, and calls such as f(1) and f(2) share one compilation.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Notice(event.Listener):
    """Tells the user, once, why the first run is slow."""

    told = False

    def on_start(self, event: Any) -> None:
        if _is_ours(event) and not self.told and multiprocessing.current_process().name == "MainProcess":
            self.told = True
            print("netsim: compiling kernels; each compiles once per install.", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


class _CollectorPause(event.Listener):
    """Pauses Python's garbage collector while a kernel compiles, which makes compiling about a tenth faster.

    Compiling one kernel starts the compiling of those that it calls, and `depth` counts how many are under way.
    """

    depth, was_on = 0, False

    def on_start(self, event: Any) -> None:
        if self.depth == 0:
            self.was_on = _is_ours(event) and gc.isenabled()
            if self.was_on:
                gc.disable()
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0 and self.was_on:
            gc.enable()


def _is_ours(event: Any) -> bool:
    return str(event.data["dispatcher"].py_func.__module__).startswith("netsim.")


event.register("numba:compile", _Notice())
event.register("numba:compile", _CollectorPause())
