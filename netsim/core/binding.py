"""Faster calls of the kernels that run in every TTI.

numba checks the type of every array in every call, which in a small cell takes as long as the kernels' own work. A
compiled generator keeps its arguments, so they are checked once.
"""

import weakref
from collections.abc import Callable, Iterator
from functools import cache
from operator import is_
from types import FunctionType
from typing import Any

import numpy as np

from netsim.core.arrays import Ints
from netsim.core.jit import kernel

FIRST, SECOND, ENDED = range(3)


def fast_call(function: Any, integers: int = 0) -> Callable[..., Any]:
    """The kernel `function`, faster for a caller that passes it the same objects again and again.

    Args:
        function: A kernel. Arguments that are not the very objects of the call before are right too, only slower.
        integers: So many of its last parameters, up to two, are integers that change from call to call.
    """
    count = function.py_func.__code__.co_argcount - integers
    numbers = np.zeros(3, np.int64)
    given, running = numbers.data, list[Iterator[Any]]([iter(())])
    last: tuple[Any, ...] = (object(),)

    def call(*arguments: Any) -> Any:
        nonlocal last
        if not all(map(is_, last, arguments)):
            _end(running, numbers)
            running[0] = _repeater(function, count)(arguments[:count], numbers)
            last = arguments[:count]
        if integers:
            given[FIRST], given[SECOND] = arguments[count], arguments[-1]
        return next(running[0])

    weakref.finalize(call, _end, running, numbers).atexit = False
    return call


def _end(running: list[Iterator[Any]], numbers: Ints) -> None:
    """A compiled generator frees its arrays only by running to its end."""
    numbers[ENDED] = 1
    next(running[0], None)
    numbers[ENDED] = 0


# Each copy of `_repeat` has its own.
FUNCTION: Any = None
MORE = 0


def _repeat(arguments: tuple[Any, ...], numbers: Ints) -> Iterator[Any]:
    while not numbers[ENDED]:
        yield FUNCTION(*(arguments + (numbers[FIRST], numbers[SECOND])[:MORE]))


@cache
def _repeater(function: Any, given: int) -> Callable[..., Iterator[Any]]:
    """A copy of `_repeat` that counts as part of the function's file, so that numba's cache sees changes there."""
    own = function.py_func.__code__
    name = f"{own.co_name}_with_{given}"
    code = _repeat.__code__.replace(
        co_filename=own.co_filename, co_firstlineno=own.co_firstlineno, co_name=name, co_qualname=name
    )
    names = {"__name__": function.__module__, "FUNCTION": function, "MORE": own.co_argcount - given}
    return kernel(FunctionType(code, globals() | names))
