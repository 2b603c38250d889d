"""Digests of the code, values and files behind a scenario or scheduler, labelled so that a change can be named.

Starting from the object, the walk follows its values to the user's functions and classes, and the names in their source
to further values. Where it cannot tell which part of a module is used, it takes all of it.
"""

import ast
import dataclasses
import hashlib
import inspect
import os
import random
import sys
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from netsim.core.usercode import is_user_file, is_user_module
from netsim.results.folder.manifest import Digests
from netsim.study.resume import sources
from netsim.study.resume.sources import digest

_PLAIN = (type(None), bool, int, float, complex, range, bytes)
# Methods that fill a container, and calls that write a file.
_FILLING = {"append", "appendleft", "add", "extend", "update", "setdefault"}
_WRITING = {
    "write",
    "writelines",
    "write_text",
    "write_bytes",
    "writerow",
    "dump",
    "save",
    "savez",
    "savetxt",
    "to_csv",
}
# State of the process, which is left out of the digests. Replaying a drop shows whether it matters.
_PROCESS_STATE = (
    os.environ,
    sys.argv,
    sys.modules,
    *(getattr(f, "__self__", None) for f in (random.random, np.random.rand)),
)
_BOOKKEEPING = ("_abc_impl", "_field_defaults", "_is_protocol")
# Python 3.14 compiles annotations into a function (PEP 649), which looks like one of the user's.
_ANNOTATIONS = ("__annotate__", "__annotate_func__")


def fingerprint(*objects: Any) -> Digests:
    walk = _Walk()
    walk.add("its settings", objects)
    return walk.finish()


class _Definition(NamedTuple):
    number: int  # in the order of the walk
    value: Any


class _Walk:
    def __init__(self) -> None:
        self._parts: dict[str, list[str]] = defaultdict(list)
        self._values: deque[tuple[str, Any]] = deque()
        self._variables: dict[tuple[int, str], Any] = {}
        # The objects are kept alive here, so that Python cannot reuse their ids.
        self._definitions: dict[int, _Definition] = {}
        self._open: dict[int, int] = {}
        self._modules: set[Path] = set()
        self._files: dict[Path, None] = {}
        self._writes_files = False

    def add(self, label: str, value: Any) -> None:
        self._values.append((label, value))

    def finish(self) -> Digests:
        while self._values:
            label, value = self._values.popleft()
            form = self._form(value)
            self._parts[label].append(digest(form))
        # If the code writes files, a file that it names may be its own output. Changes are then left for the replay to
        # find.
        for path in [] if self._writes_files else self._files:
            with suppress(OSError), path.open("rb") as file:
                self._parts[f"file {path.name}"].append(hashlib.file_digest(file, "sha256").hexdigest())
        return {label: digest(found) for label, found in self._parts.items()}

    def _form(self, value: Any) -> Any:
        """The value as plain data, the same in every process."""
        if type(value) in _PLAIN:
            return value
        if type(value) is str or isinstance(value, PurePath):
            return self._text(str(value))
        if isinstance(value, FunctionType | type | ModuleType):
            return self._definition(value)
        if id(value) in self._open:
            return "cycle", self._open[id(value)]
        self._open[id(value)] = len(self._open)
        try:
            kind = type(value).__name__ if type(value) in (list, tuple, dict) else self._definition(type(value))
            return digest(kind, [self._form(part) for part in self._contents(value)])
        finally:
            del self._open[id(value)]

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple):
            return value
        if kind is dict:
            return [part for pair in value.items() for part in pair]
        if isinstance(value, set | frozenset):
            return sorted(value, key=lambda item: repr(item if type(item) in (*_PLAIN, str) else fingerprint(item)))
        if kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if hasattr(kind, "detach") and hasattr(kind, "is_sparse"):  # a tensor's pickle holds its address
            return [str(value.dtype), value.detach().cpu().to_dense().tolist()]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if any(value is state for state in _PROCESS_STATE):
            return []
        if not _is_users(kind):
            if dataclasses.is_dataclass(value):
                return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
            if isinstance(value, partial):
                return [value.func, value.args, value.keywords]
            if "__wrapped__" in getattr(value, "__dict__", ()):  # cached or compiled
                return [value.__wrapped__]
        return _pickled_state(value)

    def _text(self, text: str) -> str:
        """A path counts by its name and contents, so that a project can move."""
        if len(text) < 1000 and ("." in text or os.sep in text):
            path = Path(text)
            if os.path.isfile(path):
                self._files[path] = None
            if path.is_absolute() and len(path.parts) > 2:
                return "the project" if _holds_code(path) else path.name
        return text

    def _definition(self, value: Any) -> Any:
        """Identify a function, class or module. Its contents are digested once, under labels of their own."""
        name = getattr(value, "__qualname__", value.__name__)
        if isinstance(value, type) and not _is_users(value):
            # The user may have replaced a method of a library's class.
            members = (member for base in value.__mro__ for member in vars(base).values())
            patches = [self._definition(m) for m in members if isinstance(m, FunctionType) and _is_users(m)]
            return value.__module__, name, patches
        if id(value) not in self._definitions:
            self._definitions[id(value)] = _Definition(len(self._definitions), value)
            if isinstance(value, FunctionType):
                self._function(value)
            elif isinstance(value, type):
                self._class(value)
            elif _is_users(value):
                self._module(vars(value))
        module = None if _is_users(value) else getattr(value, "__module__", None)
        return name, self._definitions[id(value)].number, module

    def _class(self, kind: type) -> None:
        fields = [(f.name, f.default, f.default_factory) for f in getattr(kind, "__dataclass_fields__", {}).values()]
        self.add(f"class {kind.__qualname__}", (kind.__bases__, type(kind), fields))
        for name, member in sorted(vars(kind).items()):
            if not _added_by_python(name, member):
                self.add(f"{kind.__qualname__}.{name}", member)

    def _function(self, function: FunctionType) -> None:
        code, scope, label = function.__code__, function.__globals__, function.__code__.co_qualname
        self.add(label, (function.__defaults__, function.__kwdefaults__, vars(function)))
        own = _is_users(function)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet bound
                if own or "<locals>" in label:
                    self.add(f"{name} in {label}", cell.cell_contents)
        if not own:
            return
        inner = list(sources.codes_in(code))
        names = {name for one in inner for name in one.co_names}
        texts = [value for one in inner for value in one.co_consts if type(value) is str and value != function.__doc__]
        syntax = sources.syntax_of(code)
        self._parts[label].append(digest(sources.plain(syntax) if syntax else sources.compiled_form(code)))
        self._writes_files |= bool(names & _WRITING) or {"print", "open"} <= names
        for text in texts:
            self._text(text)
            self._text(os.path.join(os.path.dirname(code.co_filename), text))
        for chain in sources.chains(syntax) if syntax else ([name] for name in sorted(names)):
            if chain[0] in names:
                self._follow(scope, chain, syntax)
        imported = sources.imports_in(syntax, scope.get("__package__") or "") if syntax else sorted(names - {*scope})
        for module in [*imported, *(texts if names & {"import_module", "__import__"} else [])]:
            self._imported(module)
        if names & {"globals", "exec"} or {"sys", "modules"} <= names or _calls_eval(syntax, names):
            self._module(scope)

    def _follow(self, scope: Mapping[str, Any], chain: list[str], reader: sources.Function | None) -> None:
        name, *attributes = chain
        if name not in scope or name.startswith("__"):
            return
        value = scope[name]
        if isinstance(value, ModuleType) and _is_users(value) and attributes and attributes[0] in vars(value):
            self._follow(vars(value), attributes, None)
        elif (id(scope), name) not in self._variables:
            self._variables[id(scope), name] = scope
            start = _initial_value_of_cache(name, value, reader, scope) if reader else None
            self.add(name, value if start is None else start)

    def _module(self, scope: Mapping[str, Any]) -> None:
        if file := scope.get("__file__"):
            self._source(Path(file), scope.get("__package__") or "")
        for name, value in sorted(scope.items()):
            if type(value).__name__ not in ("Study", "Results"):
                self._follow(scope, [name], None)

    def _imported(self, module: str) -> None:
        for package, path in sources.user_files(module):
            self._source(path, package)

    def _source(self, path: Path, package: str) -> None:
        """The file, and all of the user's that it may import."""
        waiting = [(package, path)]
        while waiting:
            package, path = waiting.pop()
            if path not in self._modules and path.is_file():
                self._modules.add(path)
                self._parts[f"module {path.name}"].append(sources.file_digest(path))
                if path.suffix == ".py" and (tree := sources.tree_of(str(path))):
                    waiting += [file for name in sources.imports_in(tree, package) for file in sources.user_files(name)]


def _added_by_python(name: str, member: Any) -> bool:
    """Such members of a class hold line numbers and docstrings, and differ between versions."""
    if not name.startswith("__"):
        return name in _BOOKKEEPING
    if name in _ANNOTATIONS:
        return True
    if isinstance(member, FunctionType):
        return not any(isinstance(f, FunctionType) and _is_users(f) for f in (member, inspect.unwrap(member)))
    return not callable(member) and not isinstance(member, classmethod)


def _calls_eval(syntax: sources.Function | None, names: set[str]) -> bool:
    """Whether the code calls the built-in `eval`, as opposed to a method such as a neural network's `eval()`."""
    return "eval" in (sources.names_in(syntax) if syntax else names)


def _initial_value_of_cache(name: str, value: Any, reader: sources.Function, scope: Mapping[str, Any]) -> str | None:
    """If the global `name` is a cache that starts empty and that `reader` fills, its initial value as source.

    What such a cache holds at present is not a setting.
    """
    if not isinstance(value, dict | list | set | deque) or not any(_fills(node, name) for node in ast.walk(reader)):
        return None
    if (tree := sources.tree_of(scope.get("__file__") or "")) is None:
        return None
    uses = [s for s in tree.body if name in sources.names_in(s) and not _is_within(reader, s)]
    if len(uses) != 1 or not isinstance(uses[0], ast.Assign | ast.AnnAssign) or uses[0].value is None:
        return None
    text = ast.unparse(uses[0].value).removeprefix("collections.")
    empty = ("{}", "[]", "dict()", "list()", "set()", "deque()", "OrderedDict()", "defaultdict(list)")
    return text if text in empty else None


def _fills(node: ast.AST, name: str) -> bool:
    stores = isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
    calls = isinstance(node, ast.Attribute) and node.attr in _FILLING
    return (stores or calls) and getattr(getattr(node, "value", None), "id", None) == name


def _is_within(node: ast.AST, statement: ast.stmt) -> bool:
    return any(part is node for part in ast.walk(statement))


def _is_users(value: Any) -> bool:
    if isinstance(value, FunctionType):
        # Methods that `dataclass` and `namedtuple` write differ between Pythons, and follow from the fields.
        generated = value.__code__.co_filename == "<string>" and "__create_fn__" in value.__code__.co_qualname
        return not generated and is_user_file(value.__code__.co_filename)
    return is_user_module(value.__name__ if isinstance(value, ModuleType) else value.__module__)


def _holds_code(folder: Path) -> bool:
    if not os.path.isdir(folder):
        return False
    files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    places = [Path.cwd(), *(Path(file) for file in files if isinstance(file, str) and is_user_file(file))]
    return any(place.is_relative_to(folder) for place in places)


def _pickled_state(value: Any) -> list[Any]:
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # an open file, a lock, a generator
        return [dict(value)] if isinstance(value, Mapping) else [getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
    return [{k: v for k, v in part.items() if k != "__doc__"} if type(part) is dict else part for part in parts]
