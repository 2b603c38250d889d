"""Unpacking a compressed text file. Its first bytes tell the format, whatever its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

from netsim.core.errors import InputError
from netsim.core.limits import LIMITS

_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")


def inner_suffix(path: str | PathLike[str]) -> str:
    """In lower case, and without that of a compression: .down for link.down.gz."""
    file = Path(path)
    return (Path(file.stem) if file.suffix.lower() in _SUFFIXES else file).suffix.lower()


def unpacked(path: str | PathLike[str], data: bytes) -> bytes:
    """The contents of a gzip, bzip2, xz or zip file, or else `data` itself."""
    most = LIMITS["bytes in a text file"]
    try:
        if (stream := _opened(path, data)) is None:
            return data
        with stream:
            contents: bytes = stream.read(most + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a text file, and cannot be unpacked ({error}). Give it as text.") from None
    if len(contents) > most:
        raise InputError(f"Unpacked, {path} is over the limit of {most:,} bytes. Cut it to the part that you need.")
    return contents


def _opened(path: str | PathLike[str], data: bytes) -> Any:
    if data.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(data))
    if re.match(rb"BZh[1-9]1AY", data):
        return bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ"):
        return lzma.open(io.BytesIO(data))
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(names) != 1:
        raise InputError(
            f"{path} is not a text file, but an archive of {len(names)} files. From a spreadsheet, save it as CSV; "
            "otherwise unpack the file that you need."
        )
    return archive.open(names[0])
