"""Writing a results folder, so that no finished run is ever lost or mixed with another study's."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from netsim.core.atomic import replacing
from netsim.core.errors import InputError, RunError
from netsim.results.folder import files
from netsim.results.folder.manifest import Manifest, Rows
from netsim.results.folder.tables import Tables

_DERIVED = files.SUMMARY, files.CAPACITY, files.REPORT, files.OVERVIEW


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The operating system releases it if this process is killed."""
    _check_locks_work(folder)
    try:
        lock = FileLock(folder / files.LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing {folder}. Wait for it, or choose another --out.") from None
    with lock:
        yield


class Store:
    """Holds the folder's lock until closed. `found` is its manifest, if it has rows; `adopt` sets the next one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        _check_vacant_or_ours(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            self.found: Manifest | None = None
            self.stored = np.zeros(0, np.int64)
            if (folder / files.MANIFEST).exists():
                self.manifest = Manifest.read(folder)
                self._finish_discarding()
                self.stored = self.tables().stored()
                if len(self.stored) or self.manifest.decisions:
                    self.found = self.manifest
            self._unlock = stack.pop_all()

    def tables(self) -> Tables:
        return Tables(self.folder, self.manifest)

    def adopt(self, manifest: Manifest) -> None:
        """Switch to `manifest`. Writing it is atomic, and from then on the rows that it is `discarding` are ignored."""
        if manifest.discarding:
            self._remove_derived(manifest.discarding)
        if not len(self.stored):
            self._remove_tables_and_traces()
        self.manifest = manifest
        manifest.write(self.folder)
        self._finish_discarding()
        self.stored = self.tables().stored()

    def add(self, lines: bytes) -> None:
        with (self.folder / files.JOURNAL).open("ab") as file:
            # The first newline closes any line that a crash left half written.
            file.write(b"\n" + lines)
            file.flush()
            os.fsync(file.fileno())

    def compact(self) -> None:
        """Move the journal into the tables. If interrupted, the folder stays readable and this can be repeated."""
        journal = self.folder / files.JOURNAL
        if not journal.exists() and not self.manifest.discarding:
            return
        tables = self.tables()
        for name in files.TABLES:
            if name == "warnings" and "message" not in tables.schema(name).names:
                continue
            with (
                replacing(files.table_path(self.folder, name)) as path,
                pq.ParquetWriter(path, tables.schema(name), compression="zstd") as writer,
            ):
                for rows in tables.batches(name):
                    writer.write_table(rows)
        journal.unlink(missing_ok=True)

    def close(self) -> None:
        self._unlock.close()

    def _finish_discarding(self) -> None:
        if self.manifest.discarding:
            if len(self.tables().stored()):
                self.compact()
            else:
                self._remove_tables_and_traces()
            self.manifest.discarding = None
            self.manifest.write(self.folder)

    def _remove_tables_and_traces(self) -> None:
        """Delete the tables and traces of a folder with no finished run, so that no old column survives."""
        for path in [self.folder / files.JOURNAL, *(files.table_path(self.folder, name) for name in files.TABLES)]:
            path.unlink(missing_ok=True)
        if (self.folder / files.TRACES).exists():
            shutil.rmtree(self.folder / files.TRACES)

    def _remove_derived(self, rows: Rows) -> None:
        """Delete the summaries, maps and traces that depend on these rows. All can be made again."""
        maps = [files.map_path(self.folder, point) for point in rows.points]
        for path in [*maps, *(self.folder / name for name in _DERIVED)]:
            path.unlink(missing_ok=True)
        for key, folder in files.traced(self.folder):
            if rows.cover(key.point, key.scheduler):
                shutil.rmtree(folder)


def _check_locks_work(folder: Path) -> None:
    """Versions of filelock report a file system without locks in different ways, one of them as a folder in use."""
    if os.name != "posix":
        return
    import fcntl

    with TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise RunError(
                f"The file system of {folder} cannot lock files ({errno.errorcode.get(error.errno or 0)}: "
                f"{error.strerror}), so two runs could spoil each other's rows. Choose an --out on a local disk, "
                "or have this one mounted with locks."
            ) from None


def _check_vacant_or_ours(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for --out.")
    ours = [files.JOURNAL, files.SUMMARY, files.CAPACITY, files.REPORT, files.FIGURES, files.TRACES, files.LOG]
    ours += [files.table_path(folder, name).name for name in files.TABLES]
    if not (folder / files.MANIFEST).exists() and (taken := [name for name in ours if (folder / name).exists()]):
        raise InputError(f"{folder} has no manifest, and a run would overwrite its {taken[0]}. Choose another --out.")
