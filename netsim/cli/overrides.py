"""Applying --set, --scheduler and --solver to a study."""

import ast
import copy
import re
from collections.abc import Mapping
from contextlib import suppress
from types import ModuleType
from typing import Any

from netsim import schedulers as built_in
from netsim.core.errors import InputError, unknown
from netsim.optimize.solvers import require
from netsim.schedulers.interface.base import Scheduler, as_scheduler
from netsim.study.plan import labelled_schedulers, labelled_sweep
from netsim.study.study import Study


def apply(study: Study, module: ModuleType, settings: list[str], names: str | None, solver: str | None) -> Study:
    sweep, fixed = labelled_sweep(study.sweep), dict(study.settings)
    for key, values in map(parsed, settings):
        if key in sweep or len(values) > 1:
            # A label stands for the value that the file gave it.
            known = {str(label): (label, value) for label, value in sweep.get(key, {}).items()}
            sweep[key] = dict(known.get(str(value), (_hashable(value), value)) for value in values)
            fixed.pop(key, None)
        else:
            fixed[key] = values[0]
    chosen = labelled_schedulers(study.schedulers)
    if names is not None:
        own = {name: value for name, value in vars(module).items() if _is_scheduler(value)}
        chosen = dict(named(name, own | chosen) for name in split_names(names))
    chosen = {name: with_solver(scheduler, solver) for name, scheduler in chosen.items()}
    return study.replace(sweep=sweep, settings=fixed, schedulers=chosen)


def parsed(setting: str) -> tuple[str, list[Any]]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {setting} should be KEY=VALUE, as in --set ues=50 or --set ues=50,100.")
    return key, _values(text)


def split_names(text: str) -> list[str]:
    """The names in a list of schedulers. A comma in brackets, as in ByDirection(Pace,RME), is part of a name."""
    names = [""]
    for character in text:
        if character == "," and names[-1].count("(") == names[-1].count(")"):
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names]


def named(name: str, own: Mapping[str, Any]) -> tuple[str, Scheduler]:
    """The scheduler of this name, in any case, among `own` or the built-in ones."""
    if wrapped := re.fullmatch(r"(Admitted|MultiUser)\((.+)\)", name, re.IGNORECASE):
        kind = {"admitted": "Admitted", "multiuser": "MultiUser"}[wrapped[1].lower()]
        if name not in own:
            inner_name, inner = named(wrapped[2].strip(), own)
            return f"{kind}({inner_name})", getattr(built_in, kind)(inner)
    if (pair := re.fullmatch(r"ByDirection\((.+)\)", name, re.IGNORECASE)) and name not in own:
        if len(parts := split_names(pair[1])) != 2:
            raise InputError(f"{name} should name two schedulers, as in ByDirection(Pace,RME).")
        (down_name, downlink), (up_name, uplink) = (named(part, own) for part in parts)
        return f"ByDirection({down_name}, {up_name})", built_in.ByDirection(downlink, uplink)
    known = {name: getattr(built_in, name) for name in built_in.__all__} | dict(own)
    match = name if name in known else {option.lower(): option for option in known}.get(name.lower())
    if match is None:
        raise unknown("scheduler", name, known)
    return match, as_scheduler(known[match])


def with_solver(scheduler: Scheduler, solver: str | None) -> Scheduler:
    """A copy that uses `solver`, if it solves a model. Integer programs have no native solver, and keep theirs."""
    if solver is None:
        return scheduler
    require(solver)
    if isinstance(getattr(scheduler, "scheduler", None), Scheduler):
        wrapper = copy.copy(scheduler)
        object.__setattr__(wrapper, "scheduler", with_solver(vars(scheduler)["scheduler"], solver))
        return wrapper
    if not hasattr(scheduler, "solver") or (solver == "native" and hasattr(scheduler, "time_limit_s")):
        return scheduler
    changed = copy.copy(scheduler)
    object.__setattr__(changed, "solver", solver)
    return changed


def _is_scheduler(value: Any) -> bool:
    return isinstance(value, Scheduler) or (isinstance(value, type) and Scheduler in value.__mro__[1:])


def _values(text: str) -> list[Any]:
    """Commas separate values, except inside parentheses."""
    with suppress(ValueError, SyntaxError):
        values = ast.literal_eval(text if text.startswith("[") else f"[{text}]")
        if isinstance(values, list) and values:
            return values
    return [_value(part.strip()) for part in text.split(",")]


def _value(text: str) -> Any:
    for convert in (int, float, {"true": True, "false": False, "none": None}.__getitem__):
        with suppress(ValueError, KeyError):
            return convert(text.lower())
    return text


def _hashable(value: Any) -> Any:
    return repr(value) if isinstance(value, list | dict | set) else value


def precision_of(options: list[str]) -> float | dict[str, float]:
    """From the values of --precision."""
    widths = {}
    for option in options:
        name, _, width = option.rpartition("=")
        try:
            widths[name] = float(width)
        except ValueError:
            raise InputError(f"--precision {option} has no width. Write 0.02, or throughput_bps=1e6.") from None
    if "" in widths and len(widths) > 1:
        raise InputError("With several --precision, each needs its metric, as in video:satisfaction=0.02.")
    return widths.get("", widths)
