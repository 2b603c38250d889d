"""The random streams of a drop: separate, so that no part's draws move another's."""

from enum import IntEnum

import numpy as np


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


def stream(seed: int, purpose: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, index)))
