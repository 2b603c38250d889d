"""Finished runs not yet moved to the Parquet tables. Each is one line, which is valid only if its CRC matches."""

import json
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any, NamedTuple

from numpy.typing import NDArray

from netsim.results.folder.files import Key

# For each table, the numpy kind of each column.
Kinds = dict[str, dict[str, str]]


class Entry(NamedTuple):
    key: Key
    kinds: Kinds
    offset: int  # of its line in the file


def encode(key: Key, tables: Mapping[str, Mapping[str, NDArray[Any]]]) -> bytes:
    kinds = {name: {column: a.dtype.kind for column, a in table.items()} for name, table in tables.items()}
    body = {name: {column: a.tolist() for column, a in table.items()} for name, table in tables.items()}
    text = "\t".join(json.dumps(part, separators=(",", ":")) for part in (key, kinds, body)).encode()
    return b"%08x\t%s\n" % (zlib.crc32(text), text)


def scan(file: IO[bytes]) -> Iterator[Entry]:
    """An entry for each whole line."""
    offset = 0
    for line in file:
        if line.endswith(b"\n") and line[:8] == b"%08x" % zlib.crc32(line[9:-1]):
            _, key, kinds, _ = line.split(b"\t")
            yield Entry(Key(*json.loads(key)), json.loads(kinds), offset)
        offset += len(line)


def read_at(file: IO[bytes], offset: int) -> dict[str, dict[str, list[Any]]]:
    file.seek(offset)
    return tables_in(file.readline())


def tables_in(line: bytes) -> dict[str, dict[str, list[Any]]]:
    *_, body = line.split(b"\t")
    return json.loads(body)
