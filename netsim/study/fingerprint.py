"""A hash of what an object does, to tell whether stored results came from it.

It covers the user's code and the values that it refers to, but not comments, docstrings, layout or file names.
"""

import ast
import dataclasses
import dis
import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path, PurePath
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
        return [_module_text(value.__name__)]
    if isinstance(value, CodeType):
        return [_meaning(step, value) for step in dis.get_instructions(value) if step.opname != "NOP"]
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


def _meaning(step: dis.Instruction, code: CodeType) -> tuple[str, Any]:
    if step.opname == "IMPORT_NAME":
        return step.opname, _module_text(step.argval)
    # `dis` leaves the names of keyword arguments unresolved.
    return step.opname, code.co_consts[step.arg or 0] if step.opname == "KW_NAMES" else step.argval


def _module_text(name: str) -> str:
    """A library's name, or the syntax of a module of the user's."""
    with suppress(ImportError, ValueError, OSError, SyntaxError):
        spec = find_spec(name) if is_user_module(name.partition(".")[0]) else None
        if spec and spec.origin and spec.origin.endswith(".py") and is_user_file(spec.origin):
            return ast.dump(ast.parse(Path(spec.origin).read_bytes()))
    return name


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
    steps, found, reads = list(_instructions(function.__code__)), {}, Counter[str]()
    for step, following in zip(steps, [*steps[1:], steps[0]], strict=True):
        name, attribute = step.argval, following.argval if following.opname in ("LOAD_ATTR", "LOAD_METHOD") else ""
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            reads[name] -= 1  # so that a counter's own `+=` is no read
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF") and name in scope:
            value = scope[name]
            if attribute and isinstance(value, ModuleType) and is_user_module(value.__name__):
                name, value = f"{name}.{attribute}", getattr(value, attribute, None)
            found[name] = value
            reads[name] += attribute not in _GROWING and name not in ("__name__", "__file__")
    return {name: value for name, value in found.items() if reads[name] > 0}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
