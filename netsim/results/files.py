"""The names in a results folder, and how a file there is replaced."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MANIFEST = "manifest.json"
JOURNAL = "journal.txt"
LOCK = ".lock"
LOG = "log.jsonl"
SUMMARY = "summary.csv"
REPORT = "report.html"
FIGURES = "figures"
OVERVIEW = "figures/overview.png"
TRACES = "traces"
# In the order of writing: a run counts as stored once it is in `drops`.
TABLES = ("ues", "services", "delays", "drops")
PARTIAL = ".partial"

# A run is one drop of one scheduler at one sweep point: (point, scheduler, drop), each an index.
Key = tuple[int, int, int]


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


def trace_path(folder: Path, key: Key, name: str) -> Path:
    return folder / TRACES / "point{}-scheduler{}-drop{}-{}.parquet".format(*key, name)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write; it takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
