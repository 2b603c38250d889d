"""Compiling kernels ahead, and the helpers that keep it short."""

import numpy as np

from netsim.core.sorting import ascending


def test_ascending_is_a_stable_sort():
    rng = np.random.default_rng(0)
    for size in (0, 1, 2, 5, 14, 41, 1000):
        values = rng.choice([*rng.random(size // 3 + 1), np.inf], size)
        assert ascending(values).tolist() == np.argsort(values, kind="stable").tolist()


def test_the_command_runs_every_part(cli):
    status, out, _ = cli("compile")
    assert status == 0 and "Compiling antenna arrays" in out and "The kernels are kept under" in out
