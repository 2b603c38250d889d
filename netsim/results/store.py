"""Writing a results folder, so that no finished run is ever lost or mixed with another study's."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from netsim.core.atomic import replacing
from netsim.core.errors import InputError
from netsim.results import files
from netsim.results.manifest import Manifest, Scalar
from netsim.results.tables import Tables, code

Rebuild = Callable[[dict[str, Scalar]], str]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock if its holder is killed."""
    try:
        lock = FileLock(folder / files.LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing {folder}. Wait for it, or choose another --out.") from None
    with lock:
        yield


class Store:
    """Holds the folder's lock until closed. `points` and `schedulers` are the study's indices in the folder."""

    def __init__(self, folder: Path, wanted: Manifest, rebuild: Rebuild) -> None:
        self.folder = folder
        _check_vacant_or_ours(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            self.manifest = _merged(folder, wanted, rebuild)
            self.points = self.manifest.point_order[: len(wanted.points)]
            self.schedulers = self.manifest.scheduler_order[: len(wanted.schedulers)]
            self.manifest.write(folder)
            self.stored = Tables(folder, self.manifest).stored()
            self._unlock = stack.pop_all()

    def add(self, lines: bytes) -> None:
        with (self.folder / files.JOURNAL).open("ab") as file:
            # The first newline closes any line that a crash left half written.
            file.write(b"\n" + lines)
            file.flush()
            os.fsync(file.fileno())

    def compact(self) -> None:
        """Move the journal into the tables. Stopped at any point, it can be read from and done again."""
        journal = self.folder / files.JOURNAL
        if not journal.exists():
            return
        tables = Tables(self.folder, self.manifest)
        for name in files.TABLES:
            with (
                replacing(files.table_path(self.folder, name)) as path,
                pq.ParquetWriter(path, tables.schema(name), compression="zstd") as writer,
            ):
                for rows in tables.batches(name):
                    writer.write_table(rows)
        journal.unlink()

    def close(self) -> None:
        self._unlock.close()


def _check_vacant_or_ours(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for --out.")
    ours = [files.JOURNAL, files.SUMMARY, files.REPORT, files.FIGURES, files.TRACES, files.LOG]
    ours += [files.table_path(folder, name).name for name in files.TABLES]
    if not (folder / files.MANIFEST).exists() and (taken := [name for name in ours if (folder / name).exists()]):
        raise InputError(f"{folder} has no manifest, and a run would overwrite its {taken[0]}. Choose another --out.")


def _merged(folder: Path, new: Manifest, rebuild: Rebuild) -> Manifest:
    if not (folder / files.MANIFEST).exists():
        return new
    old = Manifest.read(folder)
    if not any(
        path.exists() for path in (folder / files.JOURNAL, folder / files.TRACES, files.table_path(folder, "drops"))
    ):
        return new
    # A scheduler whose runs all failed has no rows to be mixed with, so it can be mended.
    used = set((Tables(folder, old).stored() // code(0, 1, 0) % (code(1, 0, 0) // code(0, 1, 0))).tolist())
    mended = {entry.name: entry for entry in new.schedulers}
    old.schedulers = [s if index in used else mended.get(s.name, s) for index, s in enumerate(old.schedulers)]
    if change := _change(old, new, rebuild):
        raise InputError(
            f"{folder} holds results of a different study: {change}. Nothing was written. "
            "Run into a new folder with --out (out= in Python), or undo the change to go on with this one."
        )
    points = old.points + [p for p in new.points if p.values not in [q.values for q in old.points]]
    schedulers = old.schedulers + [s for s in new.schedulers if s.name not in [t.name for t in old.schedulers]]
    values, names = [point.values for point in points], [entry.name for entry in schedulers]
    point_order = [values.index(point.values) for point in new.points] + old.point_order
    scheduler_order = [names.index(entry.name) for entry in new.schedulers] + old.scheduler_order
    return new.model_copy(
        update={
            "sweep": old.sweep,
            "points": points,
            "schedulers": schedulers,
            "point_order": list(dict.fromkeys(point_order)),
            "scheduler_order": list(dict.fromkeys(scheduler_order)),
        }
    )


def _change(old: Manifest, new: Manifest, rebuild: Rebuild) -> str | None:
    for what, before, now in (
        ("the seed", old.seed, new.seed),
        ("the sweep", sorted(old.sweep), sorted(new.sweep)),
        ("netsim's version", old.versions["netsim"], new.versions["netsim"]),
        *((name, old.options.get(name), value) for name, value in new.options.items()),
    ):
        if before != now:
            return f"{what} was {before} and is now {now}"
    scenarios = {frozenset(point.values.items()): point.fingerprint for point in new.points}
    for point in old.points:
        # A stored point outside today's sweep may not be rebuilt, so the scenario's code must vouch for it.
        now = scenarios.get(frozenset(point.values.items()))
        if old.fingerprint != new.fingerprint if now is None else now != point.fingerprint:
            return "the scenario has changed"
    # The code does not show a change in a file that it reads, but a point built again does.
    absent = next((p for p in old.points if p.literal and frozenset(p.values.items()) not in scenarios), None)
    if absent is not None and rebuild(absent.values) != absent.fingerprint:
        return "the scenario has changed"
    schedulers = {entry.name: entry.fingerprint for entry in new.schedulers}
    for entry in old.schedulers:
        if schedulers.get(entry.name, entry.fingerprint) != entry.fingerprint:
            return f"scheduler {entry.name} has changed"
    return None
