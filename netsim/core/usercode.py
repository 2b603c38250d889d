"""Distinguishing the user's code from that of netsim and other libraries."""

import site
import sys
import sysconfig
import time
import traceback
from functools import cache
from pathlib import Path

from netsim.core.errors import InputError, RunError

LOADED_AT = time.time()
_PACKAGE = Path(__file__).parent.parent
_LIBRARIES = [
    Path(str(folder)).resolve()
    for folder in (
        _PACKAGE,
        _PACKAGE.parent / "models" if (_PACKAGE.parent / "setup.cfg").exists() else _PACKAGE,
        *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
]


@cache
def is_user_file(filename: str) -> bool:
    if filename.startswith("<"):
        return not filename.startswith("<frozen")
    path = Path(filename).resolve()
    if any(path.is_relative_to(folder) for folder in _LIBRARIES):
        return False
    return not any(path.relative_to(folder).parts[0] in _installed_in(folder) for folder in path.parents)


@cache
def _installed_in(folder: Path) -> set[str]:
    """The packages that pip has put there, as with `--target`."""
    try:
        records = [record.read_text("utf-8", "replace") for record in folder.glob("*.dist-info/RECORD")]
    except OSError:
        return set()
    return {line.split(",")[0].split("/")[0] for record in records for line in record.splitlines()}


def is_user_module(name: str | None) -> bool:
    if name in sys.builtin_module_names or str(name).split(".")[0] in sys.stdlib_module_names - {"__main__"}:
        return False
    filename = getattr(sys.modules.get(str(name)), "__file__", None)
    return filename is None or is_user_file(filename)


def explain(error: BaseException) -> str:
    """The error's text, with only the user's lines of the traceback, or all lines if none is the user's."""
    frames = traceback.extract_tb(error.__traceback__)
    # The first frame is whoever caught the error, and `<string>` is a dataclass's generated code.
    own = [frame for frame in frames[1:] if frame.filename != "<string>" and is_user_file(frame.filename)]
    if isinstance(error, InputError | RunError):
        return "\n".join([str(error), *getattr(error, "__notes__", []), *traceback.format_list(own[-1:])]).rstrip()
    shown = own if own or isinstance(error, SyntaxError) else frames
    return "".join([*traceback.format_exception_only(error), *traceback.format_list(shown)]).rstrip()
