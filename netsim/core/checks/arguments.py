"""Suggesting the nearest known name for a misspelt keyword argument."""

import inspect
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from netsim.core.errors import ArgumentError, unknown

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def check_names(kind: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise ArgumentError(str(unknown(kind, name, [option for option in known if not option.startswith("_")])))


def spellchecked(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorates a public function or method. Its signature stays as it is."""
    known = _keywords(function)
    if known is None:
        return function

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if kwargs:
            check_names(f"{function.__qualname__} argument", kwargs, known)
        return function(*args, **kwargs)

    return call


class Spellchecked:
    """The base of public classes: checks the constructor, and the public methods that netsim defines."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if not cls.__module__.startswith("netsim."):
            return
        for name, member in list(vars(cls).items()):
            # `allocate` and `weights` are called in every TTI, and only by the engine. An annotated name is a dataclass
            # field whose default is a function.
            if name.startswith("_") or name in ("allocate", "weights") or name in inspect.get_annotations(cls):
                continue
            if isinstance(member, classmethod):
                setattr(cls, name, classmethod(spellchecked(member.__func__)))
            elif inspect.isfunction(member):
                setattr(cls, name, spellchecked(member))

    if not TYPE_CHECKING:  # type checkers should go by each class's __init__

        def __new__(cls, /, *_args, **_kwargs):
            # A dataclass gets its __init__ after __init_subclass__ has run, so that cannot wrap it.
            create = super().__new__
            if create is not object.__new__:
                return create(cls, *_args, **_kwargs)
            if cls.__init__ is object.__init__ and (_args or _kwargs):
                raise ArgumentError(f"{cls.__name__}() takes no arguments.")
            if _kwargs and (known := _keywords(cls.__init__)) is not None:
                check_names(f"{cls.__name__} argument", _kwargs, known)
            return create(cls)


@lru_cache
def _keywords(function: Callable[..., Any]) -> list[str] | None:
    """The names that it takes, or None if it takes any."""
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    names = [parameter.name for parameter in parameters]
    return names[1:] if names[:1] in (["self"], ["cls"]) else names
