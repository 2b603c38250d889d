"""Running a stored drop again, to notice what no source shows: the environment, files, libraries."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.results.folder import journal
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import Figures
from netsim.results.folder.tables import Tables
from netsim.scenario import Scenario
from netsim.study.dispatch import dispatch
from netsim.study.screening import Draws
from netsim.study.work import Job, Task
from netsim.study.workers import Workers

_TABLES = ("drops", "ues")


@dataclass(frozen=True)
class Outcome:
    figures: Figures
    seconds: float
    error: str | None = None


def stored_figures(tables: Tables, key: Key) -> Figures:
    found = {}
    for name in _TABLES:
        parts = [rows.filter(tables.matches(rows, key)) for rows in tables.batches(name)]
        found[name] = pa.concat_tables([tables.schema(name).empty_table(), *parts]).to_pydict()
    return _figures(found)


def replay(workers: Workers, job: Job, key: Key, stored: Figures) -> Outcome:
    """The run `key`, by the same path as any other run. Nothing is stored."""
    draws = Draws(int(stored["drops.drawn"])) if job.screen.keep else None
    # The stored draw is used as it is, since screening and bounds have time limits.
    job = replace(job, screen=replace(job.screen, keep=None, bound=False))
    with warnings.catch_warnings(action="ignore"):
        (report,) = dispatch(workers, [(job, iter([Task(key.drop, (key.scheduler,), draws)]))])
    if report.failures:
        return Outcome({}, report.seconds, report.failures[0].message.splitlines()[0])
    return Outcome(_figures(journal.tables_in(report.lines[key])), report.seconds)


def agree(one: Figures, other: Figures) -> bool:
    """To within rounding, which differs between processors. A failed run has no figures, and agrees with none."""
    shared = one.keys() & other.keys()
    return bool(shared) and all(math.isclose(one[name], other[name], rel_tol=1e-9, abs_tol=1e-12) for name in shared)


def shortened(scenario: Scenario, ttis: int) -> Scenario:
    """Its first `ttis` TTIs, with every flow there from the start."""
    # What is wrong with so short a run is not wrong with the user's.
    with warnings.catch_warnings(action="ignore"):
        services = [service.replace(start_s=0.0, stop_s=None) for service in scenario.services]
        return scenario.replace(services=services, duration_s=ttis * scenario.network.carrier.tti_s, warmup_s=0.0)


def _figures(tables: Mapping[str, Mapping[str, list[Any]]]) -> Figures:
    """A sum for each column of numbers, weighted so that it also tells the order of the rows."""
    figures = {}
    for name in _TABLES:
        for column, values in tables[name].items():
            if not any(isinstance(value, str) for value in values):
                numbers = np.nan_to_num(np.array(values, float), nan=0.0, posinf=0.0, neginf=0.0)
                figures[f"{name}.{column}"] = float(numbers @ np.sqrt(np.arange(1, len(numbers) + 1)))
    return figures
