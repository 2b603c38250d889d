"""Building a stored run's scenario and scheduler again from the text of the manifest.

The text is parsed, never executed. It may hold only literals and netsim's own classes, so a folder from elsewhere
cannot run any code of its own.
"""

import ast
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from netsim import qoe, radio, schedulers, traffic
from netsim.radio.channels.replay import Replay
from netsim.radio.geometry.gainmap import GainMap, Unplaced
from netsim.radio.geometry.places import GeoPositions, Region
from netsim.radio.network import Network
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import Manifest
from netsim.scenario import Scenario
from netsim.schedulers.interface.base import Scheduler
from netsim.service import Service

_OF_SCENARIO = "duration_s", "warmup_s", "average_window_s"
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


def rebuilt(manifest: Manifest, key: Key) -> tuple[Scenario, Scheduler] | None:
    """None if they hold the user's own code, or data too large for the manifest."""
    point, entry = manifest.points[key.point], manifest.schedulers[key.scheduler]
    try:
        parts = {name: _value(text) for name, text in point.setup.items()}
        services = [parts.pop(name) for name in list(parts) if name.startswith("service ")]
        times = {name: parts.pop(name) for name in _OF_SCENARIO}
        return Scenario(Network(**parts), services, **times), _value(point.tuned.get(entry.name, entry.setup))
    except (SyntaxError, ValueError, TypeError, KeyError, RecursionError):
        return None


def _value(text: str) -> Any:
    return _built(ast.parse(text, mode="eval").body)


def _built(node: ast.expr | None) -> Any:
    match node:
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            return _classes()[name](*map(_built, arguments), **{str(one.arg): _built(one.value) for one in keywords})
        case ast.Tuple(elts=items):
            return tuple(map(_built, items))
        case ast.List(elts=items):
            return list(map(_built, items))
        case ast.Dict(keys=keys, values=values):
            return dict(zip(map(_built, keys), map(_built, values), strict=True))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_built(operand)
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.Constant(value=value) if value is not ...:
            return value
    raise ValueError("This is no literal, and no class of netsim's.")


@cache
def _classes() -> dict[str, Callable[..., Any]]:
    exported = [getattr(module, name) for module in (radio, traffic, qoe, schedulers) for name in module.__all__]
    ours = {
        kind.__name__: kind
        for kind in (*exported, Service, Region, GeoPositions, Replay, GainMap, Unplaced)
        if isinstance(kind, type)
    }
    return ours | {"array": lambda rows: np.array(rows), "PosixPath": str, "WindowsPath": str}
