"""A study laid out and checked, before any work starts."""

import inspect
import itertools
import math
import platform
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import numpy as np

import netsim
from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.radio.ground import Ground
from netsim.results.manifest import Manifest, Point, Scalar, SchedulerEntry
from netsim.scenario import Scenario
from netsim.schedulers.base import Scheduler, as_scheduler, label
from netsim.study.fingerprint import fingerprint
from netsim.study.screening import Screen
from netsim.study.sources import own_sources

# Any scenario accepts these settings, whether or not its function names them.
TIMES = ("duration_s", "warmup_s")
_PACKAGES = ("numpy", "numba", "scipy", "simpy", "pyomo", "highspy", "pandas", "pyarrow")
OnChange = Literal["refuse", "redo", "keep"]
Builder = Callable[..., Scenario] | Scenario


@dataclass(frozen=True)
class Plan:
    scenarios: list[Scenario]
    schedulers: list[Scheduler]
    manifest: Manifest
    drops: int
    traces: int
    screen: Screen
    homes: list[Any]
    rebuild: Callable[[dict[str, Scalar]], Scenario]  # the scenario that other swept values give now


def labelled_sweep(sweep: Mapping[str, Iterable[Any]]) -> dict[str, dict[Scalar, Any]]:
    """For each swept name, its values by the label that they get in tables."""
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep={sweep!r} should map names to values, as in {{'ues': [10, 20]}}.")
    labelled = {}
    for name, values in sweep.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The sweep of {name} is {values!r}; give a list of values, as in [{values!r}].")
        given = values.items() if isinstance(values, Mapping) else ((value, value) for value in values)
        pairs = []
        for key, value in given:
            pairs.append((_label(key), _tidy(value)))
            check_limit("sweep points", len(pairs), f"Sweep fewer values of {name}.")
        labelled[name] = dict(pairs)
        if not pairs or min(len(labelled[name]), len({str(label) for label, _ in pairs})) < len(pairs):
            raise InputError(
                f"The sweep of {name} is {[label for label, _ in pairs]}; give one or more values, each once. "
                "To name them, give a dict from label to value."
            )
    check_limit("sweep points", math.prod(map(len, labelled.values())), "Split the study.")
    return labelled


def labelled_schedulers(schedulers: Iterable[Any] | Mapping[str, Any]) -> dict[str, Scheduler]:
    """By their names; those that share a name are told apart by their settings."""
    if isinstance(schedulers, Mapping):
        pairs = [(str(name), as_scheduler(scheduler)) for name, scheduler in schedulers.items()]
    else:
        many = isinstance(schedulers, Iterable) and not isinstance(schedulers, str)
        given = [as_scheduler(scheduler) for scheduler in (schedulers if many else [schedulers])]
        names = [label(scheduler) for scheduler in given]
        pairs = [(name + _settings(s) * (names.count(name) > 1), s) for name, s in zip(names, given, strict=True)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"The schedulers are {[name for name, _ in pairs]}; give one or more, each once. "
            "To name them, give a dict from name to scheduler."
        )
    return dict(pairs)


def check_parameters(builder: Builder, names: Iterable[str]) -> None:
    if not isinstance(builder, Scenario) and not callable(builder):
        raise InputError(f"A study needs a Scenario, or a function that returns one, not {builder!r}.")
    known = _parameters(builder)
    for name in names:
        if known is not None and name not in (*known, *TIMES):
            raise unknown("scenario parameter", name, dict.fromkeys([*known, *TIMES]))


def build(builder: Builder, arguments: Mapping[str, Any]) -> Scenario:
    known = _parameters(builder)
    times = {name: arguments[name] for name in TIMES if name in arguments and known is not None and name not in known}
    own = {name: value for name, value in arguments.items() if name not in times}
    if not isinstance(builder, Scenario):
        try:
            inspect.signature(builder).bind(**own)
        except TypeError as error:
            raise InputError(f"The scenario is {error}. Give it a default, sweep it or --set it.") from None
    scenario = builder if isinstance(builder, Scenario) else builder(**own)
    if not isinstance(scenario, Scenario):
        raise InputError(f"The scenario function returned {scenario!r}; return a Scenario.")
    return scenario.replace(**times) if times else scenario


def lay_out(
    builder: Builder,
    sweep: Mapping[str, Mapping[Scalar, Any]],
    settings: Mapping[str, Any],
    schedulers: Mapping[str, Scheduler],
    **heading: Any,
) -> tuple[list[Scenario], Manifest]:
    scenarios, points = [], []
    for choice in itertools.product(*(values.items() for values in sweep.values())):
        chosen = dict(zip(sweep, choice, strict=True))
        scenario = build(builder, {**settings, **{name: value for name, (_, value) in chosen.items()}})
        scenarios.append(scenario)
        literal = all(type(label) is type(value) and label == value for label, value in chosen.values())
        points.append(describe(scenario, {name: label for name, (label, _) in chosen.items()}, literal))
    manifest = Manifest(
        **heading,
        versions={"netsim": netsim.__version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _PACKAGES},
        source=_source(builder),
        description=inspect.cleandoc(getattr(module_of(builder), "__doc__", None) or ""),
        code={"version": netsim.__version__} | own_sources(),
        parts=fingerprint(builder, sorted(settings.items(), key=lambda item: item[0])),
        settings={name: _label(value) for name, value in settings.items()},
        sweep=list(sweep),
        points=points,
        schedulers=[SchedulerEntry(name=n, parts=fingerprint(s), setup=_text(s)) for n, s in schedulers.items()],
        point_order=list(range(len(points))),
        scheduler_order=list(range(len(schedulers))),
    )
    return scenarios, manifest


def describe(scenario: Scenario, values: dict[str, Scalar], literal: bool) -> Point:
    sites = [] if scenario.network.replayed else Ground.of(scenario.network.layout).sites.round(3).tolist()
    sites_m = [(site.real, site.imag) for site in sites]
    return Point(values=values, literal=literal, parts=fingerprint(scenario), setup=_setup(scenario), sites_m=sites_m)


def module_of(builder: Builder) -> Any:
    return None if isinstance(builder, Scenario) else sys.modules.get(getattr(builder, "func", builder).__module__)


def homes(builder: Builder, schedulers: Iterable[Scheduler]) -> list[Any]:
    """The modules that the study's own code comes from."""
    return [module_of(builder), *(inspect.getmodule(getattr(s, "function", type(s))) for s in schedulers)]


def default_name(builder: Builder) -> str:
    return Path(getattr(module_of(builder), "__file__", None) or "study").stem


def _parameters(builder: Builder) -> list[str] | None:
    """None if it takes any name."""
    parameters = [] if isinstance(builder, Scenario) else list(inspect.signature(builder).parameters.values())
    return None if any(p.kind is p.VAR_KEYWORD for p in parameters) else [p.name for p in parameters]


def _source(builder: Builder) -> str:
    for holder in (module_of(builder), builder):
        try:
            return inspect.getsource(holder)  # type: ignore[arg-type]
        except (OSError, TypeError):
            continue
    return ""


def _label(value: Any) -> Scalar:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) or (isinstance(value, int) and abs(value) >= 2**63):
        # 0.1 + 0.2 is the point 0.3.
        return float(f"{value:.13g}") if math.isfinite(value) else str(value)
    return value if isinstance(value, Scalar) else getattr(value, "__name__", None) or _text(value)


def _tidy(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return _label(value) if isinstance(value, float) and math.isfinite(value) else value


def _text(value: Any) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _settings(scheduler: Scheduler) -> str:
    """What differs from its class's defaults, as in `(solver='glpk')`."""
    own = {k: v for k, v in vars(scheduler).items() if not k.startswith("_") and k != "name"}
    changed = [f"{k}={_text(v)}" for k, v in own.items() if _text(v) != _text(getattr(type(scheduler), k, ...))]
    return f"({', '.join(changed)})" if changed else ""


def _setup(scenario: Scenario) -> dict[str, str]:
    network = scenario.network
    parts = ("replayed", "carrier", "link") if network.replayed else [k for k in vars(network) if k != "replayed"]
    setup = {name: _text(getattr(scenario, name)) for name in (*TIMES, "average_window_s")}
    setup |= {f"service {service.name}": _text(service) for service in scenario.services}
    return setup | {name: _text(getattr(network, name)) for name in parts}
