"""Where a TTI's time goes: each compiled kernel, with the cost of calling it, and the Python round them."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from common import best_of, tti_s, web
from numba.extending import is_jitted

from netsim import Scenario, Scheduler, Service, presets
from netsim.core.binding import fast_call
from netsim.radio import TDL, PracticalLink
from netsim.scenario.population import outline
from netsim.schedulers import TRMEC, ProportionalFair
from netsim.schedulers.interface.base import label


@contextmanager
def timed_kernels() -> Iterator[Counter[str]]:
    spent: Counter[str] = Counter()

    def timed(kernel: Any, run: Callable[..., Any]) -> Callable[..., Any]:
        name = f"{kernel.__module__.removeprefix('netsim.')}.{kernel.__name__}"

        def call(*arguments: Any) -> Any:
            start = time.perf_counter()
            answer = run(*arguments)
            spent[name] += time.perf_counter() - start
            return answer

        call.kernel = kernel
        return call

    def timed_fast_call(stand_in: Any, integers: int = 0) -> Callable[..., Any]:
        return timed(stand_in.kernel, fast_call(stand_in.kernel, integers))

    with ExitStack() as stack:
        for module in [module for name, module in sys.modules.items() if name.startswith("netsim.")]:
            for name, value in list(vars(module).items()):
                if is_jitted(value) or value is fast_call:
                    stack.enter_context(
                        patch.object(module, name, timed_fast_call if value is fast_call else timed(value, value))
                    )
        yield spent


def profile(scenario: Scenario, scheduler: Scheduler) -> None:
    rounds: list[Counter[str]] = []

    def in_parts() -> float:
        with timed_kernels() as spent:
            tti_s(scenario, scheduler, 3)
        rounds.append(spent)
        return 0.0

    whole = best_of({"whole": lambda: tti_s(scenario, scheduler), "parts": in_parts}, rounds=5)["whole"]
    parts = {name: min(spent[name] for spent in rounds) / (3 * outline(scenario).ttis) for name in rounds[0]}
    parts["Python, SimPy and NumPy"] = whole - sum(parts.values())
    print(f"{label(scheduler)}: {whole * 1e6:.0f} µs a TTI")
    for name, part in sorted(parts.items(), key=lambda item: -item[1]):
        print(f"  {name:<40}{part * 1e6:>6.1f} µs{part / whole:>6.0%}")


if __name__ == "__main__":
    network = presets.sector_500m(antennas=1).replace(fading=TDL("EPA"), link=PracticalLink())
    profile(Scenario(network, [Service("s", 100)], 1.0), ProportionalFair())
    profile(Scenario(presets.urban_macro(19), [Service("s", 10)], 0.2), ProportionalFair())
    profile(web(80, 4.0), TRMEC())
