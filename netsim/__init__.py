"""A discrete-event simulator of LTE/NR scheduling."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from netsim.core.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from netsim import presets
    from netsim.core.errors import InputError
    from netsim.engine.geometry import geometry
    from netsim.engine.offline_bound import clairvoyant
    from netsim.engine.simulation import Simulation, simulate
    from netsim.metrics.result import Result
    from netsim.radio.network import Network
    from netsim.results.results import Results, load
    from netsim.scenario import Scenario
    from netsim.schedulers.interface.allocation import Allocation
    from netsim.schedulers.interface.base import Scheduler
    from netsim.schedulers.interface.counted import among_counted
    from netsim.schedulers.interface.priority import Weighted, metric
    from netsim.schedulers.interface.slot import Slot
    from netsim.service import Service
    from netsim.study.study import Study

__all__ = [
    "Allocation",
    "InputError",
    "Network",
    "Result",
    "Results",
    "Scenario",
    "Scheduler",
    "Service",
    "Simulation",
    "Slot",
    "Study",
    "Weighted",
    "among_counted",
    "clairvoyant",
    "geometry",
    "load",
    "metric",
    "presets",
    "simulate",
]

# Names load on first use, so that `netsim --help` does not wait for numba and pandas.
_HOMES = {
    "Allocation": "schedulers.interface.allocation",
    "InputError": "core.errors",
    "Network": "radio.network",
    "Result": "metrics.result",
    "Results": "results.results",
    "Scenario": "scenario",
    "Scheduler": "schedulers.interface.base",
    "Service": "service",
    "Simulation": "engine.simulation",
    "Slot": "schedulers.interface.slot",
    "Study": "study.study",
    "Weighted": "schedulers.interface.priority",
    "among_counted": "schedulers.interface.counted",
    "clairvoyant": "engine.offline_bound",
    "geometry": "engine.geometry",
    "load": "results.results",
    "metric": "schedulers.interface.priority",
    "simulate": "engine.simulation",
}
_MODULES = ("models", "optimize", "presets", "qoe", "radio", "report", "scenarios", "schedulers", "traffic")

# In a checkout, models/ and scenarios/ stand beside the package instead of inside it.
if not os.path.isdir(os.path.join(__path__[0], "models")):
    __path__.append(os.path.dirname(__path__[0]))


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"netsim.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"netsim.{name}")
    raise AttributeError(f"module 'netsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
