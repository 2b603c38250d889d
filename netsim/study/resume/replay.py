"""Running a stored drop again, to notice changes outside the source: in the environment, files or libraries."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.radio.network import tti_range_s
from netsim.results.folder import journal
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import Checksums
from netsim.results.folder.tables import Tables
from netsim.scenario import Scenario
from netsim.study.dispatch import dispatch
from netsim.study.screening import Draws
from netsim.study.work import Job, Task
from netsim.study.workers import Workers

_TABLES = ("drops", "ues")


@dataclass(frozen=True)
class ReplayResult:
    checksums: Checksums
    seconds: float
    error: str | None = None


def stored_checksums(tables: Tables, key: Key) -> Checksums:
    found = {}
    for name in _TABLES:
        parts = [rows.filter(tables.matches(rows, key)) for rows in tables.batches(name)]
        found[name] = pa.concat_tables([tables.schema(name).empty_table(), *parts]).to_pydict()
    return _checksums(found)


def replay(workers: Workers, job: Job, key: Key, stored: Checksums) -> ReplayResult:
    """Repeat the run `key` in the same way as any other run. Nothing is stored."""
    draws = Draws(int(stored["drops.drawn"])) if job.screen.keep else None
    # Reuse the stored draw: screening and bounds have time limits, and might not give the same result again.
    job = replace(job, screen=replace(job.screen, keep=None, bound=False))
    with warnings.catch_warnings(action="ignore"):
        (result,) = dispatch(workers, [(job, iter([Task(key.drop, (key.scheduler,), draws)]))])
    if result.failures:
        return ReplayResult({}, result.seconds, result.failures[0].message.splitlines()[0])
    return ReplayResult(_checksums(journal.tables_in(result.lines[key])), result.seconds)


def agree(one: Checksums, other: Checksums) -> bool:
    """Whether checksums are equal to within rounding, which differs between processors. A failed run has none."""
    shared = one.keys() & other.keys()
    return bool(shared) and all(math.isclose(one[name], other[name], rel_tol=1e-9, abs_tol=1e-12) for name in shared)


def shortened(scenario: Scenario, ttis: int) -> Scenario:
    """The scenario cut to `ttis` TTIs, with no warm-up and every flow active from the start."""
    # Warnings about this shortened run would not apply to the user's scenario.
    with warnings.catch_warnings(action="ignore"):
        services = [service.replace(start_s=0.0, stop_s=None) for service in scenario.services]
        return scenario.replace(services=services, duration_s=ttis * tti_range_s(scenario.network)[1], warmup_s=0.0)


def _checksums(tables: Mapping[str, Mapping[str, list[Any]]]) -> Checksums:
    """A sum for each numeric column, weighted by position so that it depends on the order of the rows."""
    checksums = {}
    for name in _TABLES:
        for column, values in tables[name].items():
            if not any(isinstance(value, str) for value in values):
                numbers = np.nan_to_num(np.array(values, float), nan=0.0, posinf=0.0, neginf=0.0)
                checksums[f"{name}.{column}"] = float(numbers @ np.sqrt(np.arange(1, len(numbers) + 1)))
    return checksums
