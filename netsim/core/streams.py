"""The random streams of a drop. Each purpose has its own, so that drawing more for one changes no other."""

import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from netsim.core.arrays import Array

DRAWS_AT_ONCE = 2048


class Stream(IntEnum):
    PLACEMENT = 0
    SHADOWING = 1
    FADING = 2
    TRAFFIC = 3
    BLOCK_ERRORS = 4
    SCHEDULER = 5
    PROCESS = 6
    LINK = 7
    MOBILITY = 8
    UPLINK_FADING = 9
    UPLINK_BLOCK_ERRORS = 10
    UPLINK_SCHEDULER = 11
    CARRIER = 12
    SITES = 13
    HOTSPOTS = 14
    PATH_LOSSES = 15
    AQM = 16


def stream(seed: int, purpose: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, index)))


def derived_seed(seed: int, purpose: Stream, index: int = 0) -> int:
    """A seed for a part of the drop that has all the streams again, such as a further carrier."""
    return int(stream(seed, purpose, index).integers(2**62))


def uniform_draws(rng: np.random.Generator, shape: tuple[int, ...]) -> Iterator[Array]:
    """What `rng.random(shape)` would give call by call, drawn in bulk."""
    yield rng.random(shape)  # all that a snapshot needs
    while True:
        yield from rng.random((math.ceil(DRAWS_AT_ONCE / math.prod(shape)), *shape))
