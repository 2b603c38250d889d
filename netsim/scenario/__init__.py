"""What to simulate."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from netsim.core.errors import InputError
from netsim.core.values import NonNegative, Positive, Value, plain_signatures
from netsim.radio.network import Network
from netsim.scenario.checks import check_consistency
from netsim.service import Service


@dataclass(frozen=True)
class Scenario(Value):
    """A network and its services. A snapshot is a scenario of one TTI.

    Examples:
        >>> Scenario(presets.sector_500m(), [Service("web", 40, target_mos=4.0)], duration_s=0.5)

    Args:
        network: The cells and their channel; see `netsim.presets`.
        services: What the UEs ask for.
        duration_s: The time that is measured.
        warmup_s: A time that is simulated before it, and not measured.
        average_window_s: The time constant of the average rate that schedulers see. None is the mean since the start.
        processes: Generator functions `f(sim)` that run beside the drop, to probe it or to change it.
    """

    network: Network
    services: Sequence[Service]
    duration_s: Positive = 1.0
    _: KW_ONLY
    warmup_s: NonNegative = 0.0
    average_window_s: Positive | None = None
    processes: Sequence[Callable[..., Any]] = ()

    def _check(self) -> None:
        self._set("services", tuple(self.services))
        self._set("processes", tuple(self.processes))
        check_consistency(self)


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        hint = "Call the function: scenario()." if callable(scenario) else "Build one with Scenario(...)."
        raise InputError(f"Expected a Scenario, got {scenario!r}. {hint}")


plain_signatures(Scenario)
