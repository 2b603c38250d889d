"""A folder's rows, from its Parquet files and its journal together, a batch at a time."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from netsim.core.arrays import Ints
from netsim.core.errors import InputError
from netsim.results.folder import files, journal
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import Manifest, Rows

BATCH_ROWS = 8192
# Smaller files are read at once, so that results outlive a temporary folder.
SMALL_BYTES = 2_000_000
_TYPES = {"b": pa.bool_(), "i": pa.int64(), "u": pa.int64(), "f": pa.float64(), "U": pa.string()}
# Runs may disagree on the type of a column that users record. Each type here can represent those before it.
_WIDENING: dict[pa.DataType, type] = {pa.bool_(): bool, pa.int64(): int, pa.float64(): float, pa.string(): str}
_KEYS = {"point": pa.int64(), "scheduler": pa.string(), "drop": pa.int64()}


def code(point: Any, scheduler: Any, drop: Any) -> Any:
    """A run's key as one sortable number."""
    return (point << 44) | (scheduler << 32) | drop


def keys_of(codes: Ints) -> np.recarray:
    """A record with the fields of `Key` for each code."""
    return np.rec.fromarrays([codes >> 44, (codes >> 32) & 0xFFF, codes & 0xFFFFFFFF], [(f, int) for f in Key._fields])


class Tables:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self._names = pa.array([entry.name for entry in manifest.schedulers], pa.string())
        # Read the journal first: a study that ends meanwhile moves its rows from there to the tables, so none is
        # missed.
        self._offsets: dict[Key, int] = {}
        self._types: dict[str, dict[str, pa.DataType]] = {name: {} for name in files.TABLES}
        self._sources = {files.JOURNAL: _source(folder / files.JOURNAL)}
        with self._open_journal() as file:
            for entry in journal.scan(file):
                self._offsets[entry.key] = entry.offset
                for name, columns in entry.kinds.items():
                    self._types[name] = _merged(self._types[name], {c: _TYPES[k] for c, k in columns.items()})
        self._sources |= {name: _source(files.table_path(folder, name)) for name in files.TABLES}

    def stored(self) -> Ints:
        """The codes of the finished runs."""
        found = [self.codes(batch) for batch in self._parquet_batches("drops", list(_KEYS))]
        codes = np.concatenate([*found, self._journal_codes()])
        return codes[self._is_valid(codes)]

    def codes(self, rows: pa.Table) -> Ints:
        import pyarrow.compute as pc

        scheduler = pc.index_in(rows["scheduler"], self._names).to_numpy().astype(np.int64)
        return code(rows["point"].to_numpy(), scheduler, rows["drop"].to_numpy())

    def matches(self, rows: pa.Table, key: Key) -> Any:
        return self.codes(rows) == code(*key)

    def schema(self, name: str) -> pa.Schema:
        swept = [(column, values.type) for column, values in self._swept(name).items()]
        return pa.schema([*swept, *_KEYS.items(), *self._measured(name).items()])

    def swept_name(self, table: str, name: str) -> str:
        """A swept value's column. It gains `swept_` if a measured column, such as `mos`, or its bound has that name."""
        measured = self._measured(table)
        taken = name in (*_KEYS, "drops", "share", *measured) or re.sub(r"_(low|high)$", "", name) in measured
        return f"swept_{name}" if taken else name

    def batches(self, name: str) -> Iterator[pa.Table]:
        schema, swept, in_journal = self.schema(name), self._swept(name), self._journal_codes()

        def conformed(rows: pa.Table) -> pa.Table:
            if self.manifest.discarding:
                rows = rows.filter(self._is_valid(self.codes(rows)))
            columns = dict(zip(rows.column_names, rows.columns, strict=True))
            columns |= {column: values.take(rows["point"]) for column, values in swept.items()}
            return pa.table([columns.get(f.name, pa.nulls(len(rows), f.type)) for f in schema], schema=schema)

        for rows in self._parquet_batches(name):
            yield conformed(rows.filter(~np.isin(self.codes(rows), in_journal)) if len(in_journal) else rows)
        for rows in self._journal_batches(name):
            yield conformed(rows)

    def _is_valid(self, codes: Ints) -> Any:
        keys = keys_of(codes)
        return ~(self.manifest.discarding or Rows()).cover(keys.point, keys.scheduler)

    def _journal_codes(self) -> Ints:
        return np.array([code(*key) for key in self._offsets], np.int64)

    def _swept(self, table: str) -> dict[str, pa.Array]:
        return {self.swept_name(table, name): pa.array(self.manifest.column(name)) for name in self.manifest.sweep}

    def _measured(self, name: str) -> dict[str, pa.DataType]:
        old = self._parquet(name)
        fields = list(old.schema_arrow)[len(self.manifest.sweep) + len(_KEYS) :] if old else []
        return _merged({f.name: f.type for f in fields}, self._types[name])

    def _parquet(self, name: str) -> pq.ParquetFile | None:
        if (source := self._sources[name]) is None:
            return None
        try:
            return pq.ParquetFile(pa.BufferReader(source) if isinstance(source, bytes) else source)
        except pa.ArrowInvalid as error:
            path = files.table_path(self.folder, name)
            raise InputError(f"{path} is damaged ({error}). Restore it, or run into a new folder.") from None

    def _parquet_batches(self, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        if old := self._parquet(name):
            for group in range(old.num_row_groups):
                yield old.read_row_group(group, columns, use_threads=False)

    def _journal_batches(self, name: str) -> Iterator[pa.Table]:
        schema = pa.schema([*_KEYS.items(), *self._measured(name).items()])
        rows: dict[str, list[Any]] = {column: [] for column in schema.names}
        with self._open_journal() as file:
            for (point, scheduler, drop), offset in sorted(self._offsets.items()) if self._types[name] else []:
                part = journal.read_at(file, offset).get(name, {})
                count = len(next(iter(part.values()), []))
                keys = {"point": point, "scheduler": self.manifest.schedulers[scheduler].name, "drop": drop}
                for column, values in rows.items():
                    if column in part:
                        values += map(_WIDENING[schema.field(column).type], part[column])
                    else:
                        values += [keys.get(column)] * count
                if len(rows["drop"]) >= BATCH_ROWS:
                    yield pa.table(rows, schema=schema)
                    rows = {column: [] for column in schema.names}
        if rows["drop"]:
            yield pa.table(rows, schema=schema)

    def _open_journal(self) -> IO[bytes]:
        source = self._sources[files.JOURNAL]
        return source.open("rb") if isinstance(source, Path) else io.BytesIO(source or b"")


def _merged(old: dict[str, pa.DataType], new: dict[str, pa.DataType]) -> dict[str, pa.DataType]:
    changed = {name: kind for name, kind in new.items() if old.get(name) != kind}
    return old | {name: max(kind, old.get(name, kind), key=list(_WIDENING).index) for name, kind in changed.items()}


def _source(path: Path) -> Path | bytes | None:
    try:
        return path.read_bytes() if path.stat().st_size <= SMALL_BYTES else path
    except FileNotFoundError:
        return None
