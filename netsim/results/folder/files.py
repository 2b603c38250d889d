"""The names in a results folder."""

import re
from pathlib import Path
from typing import NamedTuple

MANIFEST = "manifest.json"
JOURNAL = "journal.txt"
LOCK = ".lock"
LOG = "log.jsonl"
SUMMARY = "summary.csv"
CAPACITY = "capacity.csv"
REPORT = "report.html"
FIGURES = "figures"
OVERVIEW = "figures/overview.png"
TRACES = "traces"
# In the order of writing: a run counts as stored once it is in `drops`.
TABLES = ("ues", "services", "cells", "legs", "delays", "records", "routes", "warnings", "drops")
TRACE_TABLES = ("ues", "grants", "packets")


class Key(NamedTuple):
    """A run: one drop of one scheduler at one sweep point. The first two are places in the manifest's lists."""

    point: int
    scheduler: int
    drop: int


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


def trace_folder(folder: Path, key: Key) -> Path:
    return folder / TRACES / f"point{key.point}-scheduler{key.scheduler}-drop{key.drop}"


def traced(folder: Path) -> list[tuple[Key, Path]]:
    """The trace folders there are."""
    found = ((re.fullmatch(r"point(\d+)-scheduler(\d+)-drop(\d+)", p.name), p) for p in (folder / TRACES).glob("*"))
    return [(Key(*map(int, name.groups())), path) for name, path in found if name]


def map_path(folder: Path, point: int) -> Path:
    return folder / "maps" / f"point{point}.parquet"


def is_traced(folder: Path, key: Key) -> bool:
    """Whether it has the tables that the traces of every format have."""
    return all(table_path(trace_folder(folder, key), name).exists() for name in ("ues", "grants"))


def has_all_traces(folder: Path, key: Key) -> bool:
    return all(table_path(trace_folder(folder, key), name).exists() for name in TRACE_TABLES)
