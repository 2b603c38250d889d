"""Compilation of the numba kernels. They may call each other across files: see `kernel_cache`."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
        key_on_sources(dispatcher)
    except (RuntimeError, AttributeError, OSError):  # no folder is writable, or the cache cannot be keyed
        dispatcher = numba.njit(**options)(function)
    return cast(Function, dispatcher)


class _Notice(event.Listener):
    """Tells the user, once, why the first run is slow."""

    told = False

    def on_start(self, event: Any) -> None:
        ours = str(event.data["dispatcher"].py_func.__module__).startswith("netsim.")
        if ours and not self.told and multiprocessing.current_process().name == "MainProcess":
            self.told = True
            print("netsim: compiling kernels; each compiles once per install.", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())
