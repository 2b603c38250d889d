"""Setting a scheduler's parameters by name, as a sweep does."""

import copy
import dataclasses
import inspect
from collections.abc import Mapping
from functools import partial, update_wrapper
from typing import Any

from netsim.core.errors import InputError
from netsim.schedulers.interface.base import Scheduler, label
from netsim.schedulers.interface.priority import metric
from netsim.study.resume.fingerprint import fingerprint


def parameters_of(scheduler: Scheduler) -> list[str]:
    """The names of a scheduler's parameters, with those of a scheduler that it wraps."""
    if isinstance(inner := getattr(scheduler, "scheduler", None), Scheduler):
        return [name for name in _own(scheduler) if name != "scheduler"] + parameters_of(inner)
    return _own(scheduler)


def parameters_for(name: str, scheduler: Scheduler, values: Mapping[str, Any]) -> dict[str, Any]:
    """The `values` that apply to this scheduler. "alpha" is for all that have it, "name.alpha" for one."""
    known = parameters_of(scheduler)
    pairs = ((key.rpartition("."), value) for key, value in values.items())
    return {key: value for (owner, _, key), value in pairs if owner in ("", name) and key in known}


def tuned(scheduler: Scheduler, changes: Mapping[str, Any]) -> Scheduler:
    """A scheduler like this one, built with other values."""
    if not changes:
        return scheduler
    own = {key: value for key, value in changes.items() if key in _own(scheduler)}
    if rest := {key: value for key, value in changes.items() if key not in own}:
        own["scheduler"] = tuned(vars(scheduler)["scheduler"], rest)
    if _is_metric(scheduler):
        function = vars(scheduler)["function"]
        return metric(update_wrapper(partial(function, **own), function))
    taken = _arguments(type(scheduler))
    if all(hasattr(scheduler, key) for key in taken):
        kept = {key: getattr(scheduler, key) for key in taken}
        # Rebuilding it with unchanged arguments must give an equal scheduler, or a setting would be lost.
        if not own.keys() & set(taken) or fingerprint(type(scheduler)(**kept)) == fingerprint(scheduler):
            given = {key: value for key, value in own.items() if key in taken}
            changed = type(scheduler)(**kept | given) if given else copy.copy(scheduler)
            vars(changed).update({key: value for key, value in own.items() if key not in taken})
            return changed
    raise InputError(
        f"{label(scheduler)} cannot be built again with {', '.join(own)} changed. Let its __init__ keep each argument "
        "in an attribute of the same name, and set nothing on it afterwards; a @dataclass does that."
    )


def _is_metric(scheduler: Scheduler) -> bool:
    return type(scheduler).__module__ == metric.__module__ and hasattr(scheduler, "function")


def _own(scheduler: Scheduler) -> list[str]:
    if _is_metric(scheduler):
        return list(inspect.signature(vars(scheduler)["function"]).parameters)[1:]
    kind = type(scheduler)
    if dataclasses.is_dataclass(kind) or kind.__init__ is not object.__init__:
        return _arguments(kind)
    # A class with no constructor has its settings as attributes.
    settings = (name for name in dir(kind) if isinstance(getattr(kind, name), int | float | str | tuple))
    return [name for name in settings if not name.startswith("_") and name != "name"]


def _arguments(kind: type) -> list[str]:
    listed = list(inspect.signature(kind.__init__).parameters.values())[1:]  # type: ignore[misc]
    return [one.name for one in listed if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
