"""One run's traces: from its folder, or from running its drop again."""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from netsim.engine.simulation import simulate
from netsim.results.explain.rebuild import rebuilt
from netsim.results.folder import files
from netsim.results.folder.files import Key
from netsim.results.runs import Runs


class NoTrace(Exception):
    """The message says why there is none, and how to get one."""


def trace_of(stored: Runs, key: Key, ues: pd.DataFrame) -> Path:
    """The folder of the run's traces. `ues` are its stored rows, which a second run must repeat."""
    if files.has_all_traces(stored.folder, key):
        return files.trace_folder(stored.folder, key)
    if key not in stored.retraced:
        stored.retraced[key] = _run_again(stored, key, ues)
    return Path(stored.retraced[key].name)


def _run_again(stored: Runs, key: Key, ues: pd.DataFrame) -> TemporaryDirectory[str]:
    remedy = f"Repeat the study's command with --trace-drop {key.drop}, or with traces=[{key.drop}] in Python."
    # The study has raised and stored this run's warnings already.
    with warnings.catch_warnings(action="ignore"):
        setup = stored.setup_of(key) if stored.setup_of else rebuilt(stored.manifest, key)
        if setup is None:
            raise NoTrace(
                "There is no timeline. This drop has no trace, and it cannot be run from the folder alone, because "
                f"it needs your own code or data. {remedy}"
            )
        print(f"netsim: running drop {key.drop} again, to trace it", file=sys.stderr, flush=True)
        folder = TemporaryDirectory(prefix="netsim-", ignore_cleanup_errors=True)
        (scenario, scheduler), seed = setup, int(stored.rows_of("drops", key)["seed"].item())
        again = simulate(scenario, scheduler, seed, trace=folder.name).ues
    same = ["delivered_bits", "rbs", "satisfied"]
    if not np.array_equal(again[same].to_numpy(float), ues[same].to_numpy(float)):
        folder.cleanup()
        raise NoTrace(
            "There is no timeline. Run again, this drop gave other results: it depends on a process of yours or on "
            f"unseeded random numbers, or netsim has changed. {remedy}"
        )
    return folder
