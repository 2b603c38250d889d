"""The key of numba's cache for a kernel: all the code that is compiled into it.

numba checks only the kernel's own file. But a kernel also holds the kernels that it calls, and the constants and record
types that it imports. So its cache is keyed on its own file and on all of netsim's that this imports, directly or not.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
# At the top level only: a kernel cannot use what a function imports.
_IMPORT = re.compile(rb"^from netsim([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def key_on_sources(dispatcher: Any) -> None:
    """Make the cache of a numba function that has one miss whenever any of its sources has changed."""
    # numba has no public hook for this. It compares the version before it unpickles the rest of the index, which
    # would fail on a class that has since been renamed.
    index = dispatcher._cache._cache_file  # noqa: SLF001
    index._version = f"{index._version} {sources_digest(Path(dispatcher.py_func.__code__.co_filename))}"  # noqa: SLF001


@cache
def sources_digest(path: Path) -> str:
    found, unread = {path}, [path]
    while unread:
        new = _read(unread.pop())[1] - found
        found |= new
        unread += new
    return hashlib.sha256(b"".join(sorted(_read(source)[0] for source in found))).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """The file's digest, and the files of netsim that it imports."""
    text, imported = path.read_bytes(), set()
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        if not base.is_dir():
            imported.add(base.with_suffix(".py"))
            continue
        for name in re.findall(r"(\w+)(?: as \w+)?", names.decode()):
            submodule = base / f"{name}.py"
            imported.add(submodule if submodule.is_file() else base / "__init__.py")
    return hashlib.sha256(text).digest(), frozenset(source for source in imported if source.is_file())
