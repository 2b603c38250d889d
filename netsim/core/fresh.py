"""Giving each run its own copies of the user's objects, so that no run sees another's state.

An object is deep-copied. A function keeps sharing the variables that it refers to, because users read results out
through them, such as a list that it appends to. The exceptions, which are copied for a function too, are random
generators, iterators, schedulers, and objects that the run has copied anyway.
"""

import copy
import dis
import io
import random
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from types import CellType, CodeType, FunctionType, GeneratorType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, TypeVar

import numpy as np

from netsim.core.usercode import is_user_file
from netsim.core.values import Value
from netsim.core.warning import warn

Anything = TypeVar("Anything")
Copies = dict[int, Any]  # by the id of the original, as the memo of `copy.deepcopy`

_IMMUTABLE = (str, bytes, int, float, complex, type(None), type, np.generic)
_RANDOM = (np.random.Generator, np.random.RandomState, random.Random)
_STATELESS_HANDLES = (ModuleType, type(threading.Lock()), type(threading.RLock()))


def fresh(value: Anything, copies: Copies | None = None) -> Anything:
    """A deep copy of `value` for one run. What cannot be copied is shared, with a warning.

    Args:
        value: A scenario, a scheduler, or any other object or function.
        copies: The copies made for this run so far. They are used again, and added to.
    """
    copies = {} if copies is None else copies
    owned: dict[int, Any] = {}
    _collect(value, owned, copies)
    functions = [part for part in owned.values() if isinstance(part, FunctionType)]
    # All are made before any is filled in, since a function may refer to an object that holds another.
    unfilled: list[tuple[FunctionType, dict[str, Any]]] = []
    for function in functions:
        _copy_function(function, owned, copies, unfilled)
    for function, own in unfilled:
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        for name, original in own.items():
            if name in cells:
                cells[name].cell_contents = _deep_copy(original, copies)
            else:
                function.__globals__[name] = _deep_copy(original, copies)
        function.__defaults__, function.__kwdefaults__ = _own_defaults(function, owned, copies)
    return _deep_copy(value, copies)


def has_random_generator(copies: Copies) -> bool:
    return any(isinstance(part, _RANDOM) for part in copies.values())


def _collect(value: Any, owned: dict[int, Any], copies: Copies) -> bool:
    """Add to `owned` what must be copied, and to `copies` what can be shared. Returns whether to copy `value`."""
    if isinstance(value, _IMMUTABLE):
        return False
    if id(value) in copies:
        return copies[id(value)] is not value
    if id(value) in owned:
        return True
    if isinstance(value, FunctionType):
        changes = is_user_file(value.__code__.co_filename)
    elif isinstance(value, np.ndarray):
        changes = value.flags.writeable
    else:
        changes = not isinstance(value, (tuple, *_STATELESS_HANDLES)) and not _is_our_setting(value)
    owned[id(value)] = value
    for part in _parts(value):
        # Our settings never change their own data, such as gains and routes, which may be large.
        if _is_our_setting(value) and not callable(part) and not isinstance(part, Value | tuple):
            copies[id(part)] = part
        else:
            changes |= _collect(part, owned, copies)
    if not changes:
        copies[id(value)] = owned.pop(id(value))
    return changes


def _is_our_setting(value: Any) -> bool:
    kind: Any = type(value)
    ours = isinstance(value, Value) and kind.__module__.startswith("netsim.")
    return ours and hasattr(kind, "__dataclass_params__") and kind.__dataclass_params__.frozen


def _parts(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, list | tuple | deque):
        return list(value)
    if isinstance(value, MethodType):
        return [value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    # A class with a `__deepcopy__` has said itself what to share.
    if isinstance(value, FunctionType | ModuleType) or hasattr(type(value), "__deepcopy__"):
        return []
    slots = [name for name, member in vars(type(value)).items() if isinstance(member, MemberDescriptorType)]
    return [*getattr(value, "__dict__", {}).values(), *(getattr(value, name, None) for name in slots)]


def _deep_copy(value: Any, copies: Copies) -> Any:
    attempt = dict(copies)
    try:
        copied = copy.deepcopy(value, attempt)
    except Exception as error:  # whatever a user's class raises
        return _copy_by_parts(value, copies, error)
    copies.update(attempt)
    return copied


def _copy_by_parts(value: Any, copies: Copies, error: Exception) -> Any:
    """Share the parts that cannot be copied, such as an open file or a running generator, and copy the rest."""
    copies[id(value)] = value  # ends a cycle
    parts = _parts(value)
    for part in parts:
        _deep_copy(part, copies)
    del copies[id(value)]
    try:
        if parts:
            return copy.deepcopy(value, copies)
    except Exception as remaining:
        error = remaining
    warn(
        f"A {type(value).__name__} of yours cannot be copied ({error}), so all runs share it, and one run may change "
        "the next. Create it inside the function that uses it."
    )
    copies[id(value)] = value
    return value


def _copy_function(
    function: FunctionType, owned: dict[int, Any], copies: Copies, unfilled: list[tuple[FunctionType, dict[str, Any]]]
) -> FunctionType:
    """The function itself, or a copy whose own variables are listed in `unfilled`."""
    if id(function) in copies:
        return copies[id(function)]
    copies[id(function)], code = function, function.__code__
    read, assigned = _outer_names(code)
    if assigned:
        warn(
            f"{function.__name__} assigns to {', '.join(sorted(assigned))} outside itself, which lasts from run to "
            "run. If results depend on it, keep it in a callable object, which each run copies."
        )

    def is_own(part: Any) -> bool:
        if isinstance(part, FunctionType) and is_user_file(part.__code__.co_filename):
            return _copy_function(part, owned, copies, unfilled) is not part
        return _belongs_to_run(part, owned, copies)

    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    outer = {name: function.__globals__[name] for name in read if name in function.__globals__}
    for name, cell in cells.items():
        with suppress(ValueError):  # it has no value yet
            outer[name] = cell.cell_contents
    own = {name: part for name, part in outer.items() if is_own(part)}
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    if not own and not any(_belongs_to_run(part, owned, copies) for part in defaults):
        return function
    names = function.__globals__ if own.keys() <= cells.keys() else dict(function.__globals__)
    closure = tuple(CellType() if name in own else cell for name, cell in cells.items())
    copies[id(function)] = copied = FunctionType(code, names, function.__name__, function.__defaults__, closure)
    copied.__kwdefaults__, copied.__doc__ = function.__kwdefaults__, function.__doc__
    vars(copied).update(vars(function))
    unfilled.append((copied, own))
    return copied


def _belongs_to_run(value: Any, owned: dict[int, Any], copies: Copies) -> bool:
    """Whether a function that refers to `value` gets the run's copy of it."""
    if isinstance(value, FunctionType | GeneratorType | io.IOBase):
        return False
    if isinstance(value, (*_RANDOM, Iterator)) or callable(getattr(type(value), "allocate", None)):
        return True
    return id(value) in owned or copies.get(id(value), value) is not value


def _own_defaults(function: FunctionType, owned: dict[int, Any], copies: Copies) -> tuple[Any, Any]:
    def own(part: Any) -> Any:
        return _deep_copy(part, copies) if _belongs_to_run(part, owned, copies) else part

    by_place, by_name = function.__defaults__, function.__kwdefaults__
    return by_place and tuple(map(own, by_place)), by_name and {name: own(part) for name, part in by_name.items()}


@lru_cache(maxsize=256)
def _outer_names(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    """The globals that the code reads, and the outer variables that it assigns to."""
    read, assigned = set(), set()
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            read.add(step.argval)
        elif step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars):
            assigned.add(step.argval)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            read |= _outer_names(inner)[0]
    return frozenset(read), frozenset(assigned)
