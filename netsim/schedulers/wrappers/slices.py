"""A slice of a cell: its services, its scheduler and its shares of the RBs, as in TS 28.541."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints
from netsim.core.errors import InputError, unknown
from netsim.core.values import Share, Value, checked
from netsim.schedulers.interface.base import as_scheduler
from netsim.schedulers.interface.settings import CheckedSettings

SHARES = ("dedicated_share", "min_share", "max_share")


@dataclass
class Slice(Value, CheckedSettings):
    """A part of a cell, for `Sliced`. Its shares are of the RBs, over time. They may be set anew during a run.

    Args:
        services: The names of its services.
        scheduler: Allocates its RBs among their flows.
        dedicated_share: Kept for it even when it has no data.
        min_share: What it gets while it has data, the dedicated share included. Others get what it does not use.
        max_share: The most that it gets.
    """

    services: Sequence[str]
    scheduler: Any
    _: KW_ONLY
    dedicated_share: Share = 0.0
    min_share: Share = 0.0
    max_share: Share = 1.0

    def _check(self) -> None:
        self.scheduler = as_scheduler(self.scheduler)
        shares_of({" and ".join(self.services): self})

    def _checked(self, name: str, value: Any) -> Any:
        """Shares are set one at a time, so `Sliced` checks in the next TTI that they fit together."""
        if name == "scheduler":
            return as_scheduler(value)
        return checked(f"Slice: {name}", value, Share if name in SHARES else Sequence[str])


def shares_of(slices: Mapping[str, Slice]) -> Array:
    """(dedicated, least, most) × slice."""
    rows = []
    for name, one in slices.items():
        dedicated, least, most = (checked(f"Slice {name!r}: {key}", getattr(one, key), Share) for key in SHARES)
        if max(dedicated, least) > most + TOLERANCE:
            raise InputError(f"Slice {name!r} is promised {max(dedicated, least):g}, over its max_share of {most:g}.")
        rows.append((dedicated, max(dedicated, least), most))
    if (total := sum(least for _, least, _ in rows)) > 1 + 1000 * TOLERANCE:
        listed = ", ".join(f"{name} {row[1]:g}" for name, row in zip(slices, rows, strict=True))
        raise InputError(f"The slices' minimum shares add up to {total:g} ({listed}). Lower them to 1 in all.")
    return np.array(rows).T


def slice_of(slices: Mapping[str, Slice], services: Sequence[str], needed: Collection[str] | None = None) -> Ints:
    """The index of each service's slice, or -1. Those `needed`, by default all, must have one."""
    found: dict[str, int] = {}
    for index, one in enumerate(slices.values()):
        for name in one.services:
            if name not in services:
                raise unknown("service in a slice", name, services)
            if found.setdefault(name, index) != index:
                raise InputError(f"Service {name!r} is in two slices. Leave it in one.")
    for name in (name for name in (services if needed is None else needed) if name not in found):
        raise InputError(f"Service {name!r} is in no slice. Add it to one, or give it a Slice of its own.")
    return np.array([found.get(name, -1) for name in services], np.int64)
