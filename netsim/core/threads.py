"""Threads within one drop. They share out work whose parts are independent, so no result depends on their number.

Only kernels that release Python's lock run at the same time: see `threaded_kernel`. NumPy's larger steps do too.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from functools import cache

# How many the running simulation may use.
THREADS = ContextVar("threads", default=1)
# Several for each thread, so that all finish at about the same time.
SPANS_PER_THREAD = 3


def over_spans(work: Callable[[slice], object], count: int, least: int = 1) -> None:
    """Call `work` on slices that together cover `range(count)`. A slice under `least` is not worth a thread."""
    if (threads := THREADS.get()) == 1:
        work(slice(0, count))
    else:
        over_batches(work, count, max(-(-count // (threads * SPANS_PER_THREAD)), least))


def over_batches(work: Callable[[slice], object], count: int, size: int) -> None:
    """As `over_spans`, with slices of this `size` for any number of threads: for work whose rounding depends on it."""
    batches = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    threads, waiting = THREADS.get(), iter(batches)

    def work_through() -> None:
        for batch in waiting:
            work(batch)

    others = [_pool(threads - 1).submit(work_through) for _ in range(min(threads, len(batches)) - 1)]
    try:
        work_through()
    finally:
        if others:
            wait(others)
    for other in others:
        other.result()


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "netsim")


# A forked process has none of its parent's threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
