"""Expanding a study's sweep into scenarios and a manifest, before any run starts."""

import inspect
import itertools
import math
import platform
import re
import sys
import tokenize
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from netsim.core.arrays import Ints
from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.core.version import VERSION
from netsim.core.warning import Raised, warnings_of
from netsim.radio.channels.replay import Replay
from netsim.radio.geometry.gainmap import GainMap
from netsim.radio.geometry.ground import Ground
from netsim.radio.network import has_geometry
from netsim.results.folder.manifest import Manifest, Point, Scalar, SchedulerEntry
from netsim.scenario import Scenario
from netsim.schedulers.interface.base import Scheduler, as_scheduler, label
from netsim.study.description import in_words
from netsim.study.notices import recorded
from netsim.study.resume.fingerprint import fingerprint
from netsim.study.resume.sources import own_sources
from netsim.study.screening import Screen
from netsim.study.tuning import parameters_for, parameters_of, tuned

# Any scenario accepts these settings, whether or not its function names them.
TIMES = ("duration_s", "warmup_s")
# The manifest lists an array in full up to this size, so that a run can be built again from it.
MOST_LISTED = 3000
_PACKAGES = ("numpy", "numba", "scipy", "simpy", "pyomo", "highspy", "pandas", "pyarrow")
OnChange = Literal["refuse", "redo", "keep"]
Builder = Callable[..., Scenario] | Scenario


@dataclass(frozen=True)
class Recipe:
    """How a study's scenarios are made."""

    builder: Builder
    sweep: Mapping[str, Mapping[Scalar, Any]]  # as `labelled_sweep` gives it
    settings: Mapping[str, Any]

    def for_schedulers(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The entries of `values` that are not parameters of the scenario, and so must be the schedulers'."""
        known = _parameters(self.builder)
        return {k: v for k, v in values.items() if "." in k or not (known is None or k in (*known, *TIMES))}

    def build(self, values: Mapping[str, Any]) -> Scenario:
        """The scenario for these swept values."""
        builder, arguments, known = self.builder, {**self.settings, **values}, _parameters(self.builder)
        arguments = {name: value for name, value in arguments.items() if name not in self.for_schedulers(arguments)}
        times = {
            name: arguments[name] for name in TIMES if name in arguments and known is not None and name not in known
        }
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


class StudyIdentity(NamedTuple):
    """The name, seed and drop screening that identify a study's folder."""

    name: str | None  # None for that of the scenario's file
    seed: int
    screen: Screen


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A checked study, ready to run."""

    recipe: Recipe
    scenarios: list[Scenario]  # at each sweep point
    schedulers: list[Scheduler]
    tunings: list[dict[str, Any]]  # the swept parameters of schedulers, at each point
    warnings: list[list[list[Raised]]]  # raised in building each point's scenario and each scheduler for it
    manifest: Manifest
    drops: int
    traces: Container[int]  # the drops to trace
    screen: Screen
    drops_at: Ints | None = None  # point × scheduler: how many of those drops to run; by default all
    seed_by: str | None = None  # a swept whole number that seeds its own point, so that points are independent

    def with_drops(self, drops_at: Ints) -> "Plan":
        return replace(self, drops=int(drops_at.max()), drops_at=drops_at)

    def seed_at(self, point: Point) -> int:
        return self.manifest.seed if self.seed_by is None else cast(int, point.values[self.seed_by])

    @property
    def user_modules(self) -> list[Any]:
        """The modules that the study's own code comes from."""
        functions = [getattr(scheduler, "function", type(scheduler)) for scheduler in self.schedulers]
        return [module_of(self.recipe.builder), *map(inspect.getmodule, functions)]


def labelled_sweep(sweep: Mapping[str, Iterable[Any]] | None) -> dict[str, dict[Scalar, Any]]:
    """For each swept name, its values by the label that they get in tables."""
    if sweep is None:
        return {}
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


def check_parameters(builder: Builder, names: Iterable[str], schedulers: Mapping[str, Scheduler]) -> None:
    if not isinstance(builder, Scenario) and not callable(builder):
        raise InputError(f"A study needs a Scenario, or a function that returns one, not {builder!r}.")
    known = _parameters(builder)
    theirs = [
        f"{owner}{key}" for name, one in schedulers.items() for key in parameters_of(one) for owner in ("", f"{name}.")
    ]
    for name in names:
        if name not in (*(known or ()), *TIMES, *theirs) and (known is not None or "." in name):
            options = [option for option in theirs if ("." in option) == ("." in name)]
            raise unknown("scenario parameter", name, dict.fromkeys([*(known or ()), *TIMES, *options]))


class ExpandedSweep(NamedTuple):
    """The lists have an entry for each sweep point."""

    scenarios: list[Scenario]
    tunings: list[dict[str, Any]]
    warnings: list[list[Raised]]
    manifest: Manifest


def expand_sweep(recipe: Recipe, schedulers: Mapping[str, Scheduler], identity: StudyIdentity) -> ExpandedSweep:
    """The scenario and the schedulers' tuning at each sweep point, and the manifest that describes them."""
    builder, sweep, settings = recipe.builder, recipe.sweep, recipe.settings
    scenarios, tunings, warnings, points = [], [], [], []
    for labels in itertools.product(*sweep.values()):
        labelled = dict(zip(sweep, labels, strict=True))
        values = {name: sweep[name][label] for name, label in labelled.items()}
        with recorded() as raised:
            scenarios.append(recipe.build(values))
        warnings.append([*raised, *warnings_of(scenarios[-1])])
        tunings.append(recipe.for_schedulers(values))
        literal = all(type(label) is type(values[name]) and label == values[name] for name, label in labelled.items())
        points.append(describe(scenarios[-1], labelled, literal, tunings[-1]))
        for name, scheduler in schedulers.items():
            if changes := parameters_for(name, scheduler, tunings[-1]):
                points[-1].tuned[name] = _text(tuned(scheduler, changes))
    manifest = Manifest(
        name=identity.name or Path(getattr(module_of(builder), "__file__", None) or "study").stem,
        seed=identity.seed,
        options=vars(identity.screen),
        versions={"netsim": VERSION, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _PACKAGES},
        source=_source(builder),
        description=inspect.cleandoc(getattr(module_of(builder), "__doc__", None) or ""),
        code={"version": VERSION} | own_sources(),
        parts=fingerprint(builder, [(name, settings[name]) for name in sorted(settings)]),
        settings={name: _label(value) for name, value in settings.items()},
        sweep=list(sweep),
        points=points,
        schedulers=[SchedulerEntry(name=n, parts=fingerprint(s), setup=_text(s)) for n, s in schedulers.items()],
        point_order=list(range(len(points))),
        scheduler_order=list(range(len(schedulers))),
    )
    return ExpandedSweep(scenarios, tunings, warnings, manifest)


def describe(scenario: Scenario, values: dict[str, Scalar], literal: bool, tuning: Mapping[str, Any]) -> Point:
    """The manifest's entry for one sweep point."""
    parts = fingerprint(scenario, sorted(tuning.items())) if tuning else fingerprint(scenario)
    point = Point(values=values, literal=literal, parts=parts, setup=_setup(scenario), in_words=in_words(scenario))
    if has_geometry(scenario.network):
        ground = Ground.of(scenario.network.layout)
        point.sites_m = [(site.real, site.imag) for site in ground.sites.round(3).tolist()]
        point.outlines_m = ground.outlines()
    return point


def module_of(builder: Builder) -> Any:
    return None if isinstance(builder, Scenario) else sys.modules.get(getattr(builder, "func", builder).__module__)


def _parameters(builder: Builder) -> list[str] | None:
    """The names of the scenario function's parameters, or None if it takes `**kwargs`."""
    parameters = [] if isinstance(builder, Scenario) else list(inspect.signature(builder).parameters.values())
    return None if any(p.kind is p.VAR_KEYWORD for p in parameters) else [p.name for p in parameters]


def _source(builder: Builder) -> str:
    for holder in (module_of(builder), builder):
        try:
            return inspect.getsource(holder)  # type: ignore[arg-type]
        except (OSError, TypeError, SyntaxError, tokenize.TokenError):  # the file may have been edited since its import
            continue
    return ""


def _label(value: Any) -> Scalar:
    """A swept value as tables and the manifest show it."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) or (isinstance(value, int) and abs(value) >= 2**63):
        # Rounded, so that 0.1 + 0.2 and 0.3 are the same sweep point.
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
    parts = [name for name in vars(network) if name != "replayed"]
    if network.replayed:
        parts = ["replayed", "carrier", "link", "fading", "pdcch", "uplink"]
    with np.printoptions(floatmode="unique", threshold=MOST_LISTED, linewidth=sys.maxsize):
        setup = {name: _text(getattr(scenario, name)) for name in (*TIMES, "average_window_s")}
        setup |= {f"service {service.name}": _text(service) for service in scenario.services}
        return setup | {name: _with_data(getattr(network, name)) for name in parts}


def _with_data(part: Any) -> str:
    """As `_text`. A channel given as data shows only its shape there, and here all its values if they are few."""
    data = part.snr_db if isinstance(part, Replay) else part.gain_db if isinstance(part, GainMap) else None
    if data is None or data.size > MOST_LISTED:
        return _text(part)
    values = {name: value.tolist() if value is data else value for name, value in vars(part).items() if name[0] != "_"}
    return f"{type(part).__name__}({', '.join(f'{name}={value!r}' for name, value in values.items())})"
