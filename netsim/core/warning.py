"""The one way in which netsim warns, and how a warning is kept until a study can store it.

A network may be built long before its study runs, beside others that the study never uses. So each settings object
keeps the warnings of the call that built it, and a study collects those of the objects that it is given.
"""

import re
import sys
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType, FunctionType, ModuleType
from typing import NamedTuple

from netsim.core.usercode import is_user_file


class Raised(NamedTuple):
    message: str
    filename: str
    lineno: int


class _Collectors(threading.local):
    def __init__(self) -> None:
        self.open: list[list[Raised]] = []


_COLLECTORS = _Collectors()
# Warnings by the id of a live settings object. They are not an attribute, which would count as one of its settings.
_OF_OBJECT: dict[int, list[Raised]] = {}
# A call's warnings are kept under this key in its frame's locals, so that they are released when it returns.
_OF_CALL = "<netsim's warnings>"
# A number or a list of them, but not the digit of a name such as "video2".
_NUMBERS = re.compile(r"(?<![\w.])(?:[-+]?(?:\d[\d.]*(?:e[-+]?\d+)?|nan\b|inf\b)[,\s]*)+")


def warn(message: str) -> None:
    """Raise a `UserWarning` that points at the user's nearest line, since a line of netsim's tells them nothing."""
    frames, raised = _frames_below_user(), Raised(message, *users_line())
    for kept in (frames[-1].f_locals.setdefault(_OF_CALL, []), *_COLLECTORS.open):
        if raised not in kept:
            kept.append(raised)
    warnings.warn(message, stacklevel=2 if frames[-1].f_back is None else len(frames) + 1)


def kind_of(message: str) -> str:
    """Warnings that differ only in their figures are of one kind."""
    return _NUMBERS.sub("#", message)


def users_line() -> tuple[str, int]:
    """The file and line from which the user's code called netsim; ("", 0) if none of it did."""
    frame = _frames_below_user()[-1].f_back
    return ("", 0) if frame is None else (frame.f_code.co_filename, frame.f_lineno)


@contextmanager
def collected() -> Iterator[list[Raised]]:
    """Yields a list that gains each of netsim's warnings in this thread, whether or not a filter hides it."""
    # Start a new list, so that objects built in this block do not inherit the other warnings of a long call such as a
    # study.
    _frames_below_user()[-1].f_locals[_OF_CALL] = []
    _COLLECTORS.open.append([])
    try:
        yield _COLLECTORS.open[-1]
    finally:
        _COLLECTORS.open.pop()
        _frames_below_user()[-1].f_locals[_OF_CALL] = []


def keep_warnings_with(value: object) -> None:
    """Let `warnings_of` find the warnings of the call that is building `value`, those still to come included."""
    _OF_OBJECT[id(value)] = _frames_below_user()[-1].f_locals.setdefault(_OF_CALL, [])
    weakref.finalize(value, _OF_OBJECT.pop, id(value), None)


def warnings_of(value: object) -> list[Raised]:
    """Those raised while `value`, or anything that it holds, was built."""
    found: list[Raised] = []
    waiting, seen = [value], set()
    while waiting:
        part = waiting.pop()
        if isinstance(part, str | int | float | type | FunctionType | ModuleType) or id(part) in seen:
            continue
        seen.add(id(part))
        found += _OF_OBJECT.get(id(part), [])
        if isinstance(part, list | tuple):
            waiting += part
        else:
            waiting += (part if isinstance(part, dict) else getattr(part, "__dict__", {})).values()
    return list(dict.fromkeys(found))


def is_users(filename: str) -> bool:
    # "<string>" is a dataclass's generated code.
    return filename != "<string>" and is_user_file(filename)


def _is_users_frame(frame: FrameType) -> bool:
    code = frame.f_code
    # The text of `python -c` has no file.
    is_command = (code.co_filename, code.co_name, frame.f_globals.get("__name__")) == (
        "<string>",
        "<module>",
        "__main__",
    )
    return is_command or is_users(code.co_filename)


def _frames_below_user() -> list[FrameType]:
    """The stack's frames, from the caller outwards to the function of netsim that the user's code called."""
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe(1)  # noqa: SLF001
    while frame is not None and not _is_users_frame(frame):
        frames.append(frame)
        frame = frame.f_back
    return frames
