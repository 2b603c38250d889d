"""A hash of what an object does, to tell whether stored results came from it.

It covers the user's code and the values that it refers to, but not comments, docstrings, layout or file names.
"""

import dataclasses
import dis
import hashlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from netsim.core.usercode import is_user_file, is_user_module

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, PurePath, np.generic)
_GROWING = {"append", "add", "extend", "update", "setdefault", "write"}


def fingerprint(*objects: Any) -> str:
    digest = hashlib.sha256()
    for token in _tokens(objects, {}):
        digest.update(token if isinstance(token, bytes) else repr(token).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:24]


def _tokens(value: Any, open_: dict[int, int]) -> Iterator[Any]:
    if isinstance(value, _PLAIN):
        yield value
    elif id(value) in open_:
        yield "cycle", open_[id(value)]
    else:
        open_[id(value)] = len(open_)
        for part in _parts(value):
            yield from _tokens(part, open_)
        yield ")"
        del open_[id(value)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [str(value.dtype), value.shape, hashlib.sha256(np.ascontiguousarray(value).data).digest()]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, CodeType):
        return [(step.opname, step.argval) for step in dis.get_instructions(value) if step.opname != "NOP"]
    if isinstance(value, FunctionType) and is_user_file(value.__code__.co_filename):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, _referred(value)]
    if isinstance(value, type) and is_user_module(value.__module__):
        members = vars(value).items()
        own = {k: v for k, v in members if isinstance(v, FunctionType) or not k.startswith(("__", "_abc"))}
        return [value.__bases__, own]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, type):
        return [value.__module__, value.__qualname__]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, FunctionType):
        return [value.__module__, value.__qualname__]
    if dataclasses.is_dataclass(value) and not is_user_module(type(value).__module__):
        return [type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]]
    return [type(value), _state(value)]


def _state(value: Any) -> Any:
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # an open file, a lock: its type is all that can be said
        return None
    if isinstance(reduced, str):
        return reduced
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
    return [{k: v for k, v in part.items() if k != "__doc__"} if isinstance(part, dict) else part for part in parts]


def _referred(function: FunctionType) -> dict[str, Any]:
    """The globals and closed-over values that it reads, but not those that it only writes to."""
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            scope[name] = cell.cell_contents
        except ValueError:
            scope.pop(name, None)
    steps, found, written = list(_instructions(function.__code__)), {}, set()
    for step, following in zip(steps, [*steps[1:], steps[0]], strict=True):
        name, attribute = (
            step.argval,
            following.argval if following.opname in ("LOAD_ATTR", "LOAD_METHOD") else "",
        )
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            written.add(name)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF") and name in scope:
            if isinstance(scope[name], ModuleType) and is_user_module(scope[name].__name__):
                found[f"{name}.{attribute}"] = getattr(scope[name], attribute, None)
            elif attribute in _GROWING:
                written.add(name)
            elif name not in ("__name__", "__file__"):
                found[name] = scope[name]
    return {name: value for name, value in found.items() if name not in written}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
