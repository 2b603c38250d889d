"""The one extension point."""

from typing import Any

from netsim.core.arguments import Spellchecked
from netsim.core.errors import InputError
from netsim.schedulers.slot import Allocation, Slot


class Scheduler(Spellchecked):
    """Decides, each TTI, which UE gets each RB. It may keep state: every cell of every drop has its own copy."""

    def allocate(self, slot: Slot) -> Allocation:
        raise NotImplementedError(f"{type(self).__name__} needs an allocate(self, slot) method.")

    @property
    def _totals(self) -> dict[str, float]:
        """Figures of its own for the run's totals."""
        return {}

    @property
    def _label(self) -> str:
        """Its name in tables: its own `name` if it has one, else its class's."""
        return str(getattr(self, "name", type(self).__name__))


def as_scheduler(candidate: Any) -> Scheduler:
    if isinstance(candidate, type) and issubclass(candidate, Scheduler):
        candidate = candidate()
    if not isinstance(candidate, Scheduler):
        raise InputError(
            f"{candidate!r} is not a scheduler. Give one such as TRMEC(), a subclass of Scheduler, "
            "or a function decorated with @metric."
        )
    if type(candidate).allocate is Scheduler.allocate:
        raise InputError(f"{type(candidate).__name__} needs an allocate(self, slot) method.")
    return candidate
