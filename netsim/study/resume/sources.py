"""Source code as syntax, without comments, docstrings, annotations of functions, or layout."""

import ast
import dis
import hashlib
import linecache
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType
from typing import Any

from netsim.core.atomic import replacing
from netsim.core.usercode import LOADED_AT, is_user_file

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_PACKAGE = Path(__file__).parents[2]
# Found without importing it, as Pyomo takes a second to load. A checkout has it beside the package.
_MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
# These packages plan, store and show results without affecting them, except for the two files below.
_RESULT_NEUTRAL = ("cli", "report", "results", "scenarios", "study")
_AFFECT_RESULTS = ("study/screening.py", "study/work.py")


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def plain(node: Any) -> Any:
    """Syntax as nested lists. Empty fields are left out, since each Python adds some."""
    if isinstance(node, list):
        return [plain(item) for item in node if not (isinstance(item, ast.Expr) and type(item.value) is ast.Constant)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, value) for name, value in ast.iter_fields(node) if name not in ("annotation", "returns", "kind"))
    return [type(node).__name__, *((name, plain(value)) for name, value in fields if value not in (None, []))]


@cache
def own_sources() -> dict[str, str]:
    """A digest of each of netsim's source files that results depend on."""
    paths = {}
    for prefix, folder in (("", _PACKAGE), ("models/", _MODELS)):
        for path in sorted(folder.rglob("*.py")):
            name = prefix + path.relative_to(folder).as_posix()
            if path.is_file() and (name in _AFFECT_RESULTS or name.split("/")[0] not in _RESULT_NEUTRAL):
                paths[name] = path
    found = _cached_digests(list(paths.values()), _PACKAGE / "__pycache__" / "sources.txt")
    # A file saved since this process began may not be the code that runs in it.
    edited = [path.stat().st_mtime > LOADED_AT for path in paths.values()]
    return dict(zip(paths, map(digest, found, edited), strict=True))


def _cached_digests(paths: list[Path], cache_file: Path) -> list[str]:
    """Parsing them all takes most of a second, so the answer is kept for as long as every byte is the same."""
    key = digest([path.read_bytes() for path in (Path(__file__), *paths)])
    with suppress(OSError, ValueError):
        *found, stored_key = cache_file.read_text("ascii").split()
        if stored_key == key and len(found) == len(paths):
            return found
    found = [file_digest(path) for path in paths]
    with suppress(OSError), replacing(cache_file) as partial:
        partial.write_text(" ".join([*found, key]), "ascii")
    return found


def file_digest(path: Path) -> str:
    """A module's digest, without the statements that set up a `Study`. Those are compared by what they build."""
    tree = tree_of(str(path)) if path.suffix == ".py" else None
    if tree is None:
        return digest(path.read_bytes())
    calls = (ast.Assign, ast.AnnAssign, ast.Expr, ast.If)
    return digest(plain([s for s in tree.body if not (isinstance(s, calls) and "Study" in names_in(s))]))


def tree_of(filename: str) -> ast.Module | None:
    """The syntax tree of a file as it is now, or of a notebook's cell."""
    try:
        text: str | bytes = Path(filename).read_bytes()
    except OSError:
        text = "".join(linecache.getlines(filename))
    return _parsed(text) if text else None


def names_in(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def chains(node: ast.AST) -> Iterator[list[str]]:
    """Each name with the attributes that follow it, as in `pkg.algos.pf.f`."""
    base, attributes = node, list[str]()
    while isinstance(base, ast.Attribute):
        attributes.insert(0, base.attr)
        base = base.value
    if isinstance(base, ast.Name):
        yield [base.id, *attributes]
    else:
        for child in ast.iter_child_nodes(base):
            yield from chains(child)


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def syntax_of(code: CodeType) -> Function | None:
    """A function's syntax tree. None if there is no source, or if the file has been edited since it was loaded."""
    if (tree := tree_of(code.co_filename)) is None:
        return None
    candidates = (candidate for candidate in _compiled(tree) if candidate.co_name == code.co_name)
    if (
        candidate := next(
            (
                candidate
                for candidate in candidates
                if candidate == code or compiled_form(candidate) == compiled_form(code)
            ),
            None,
        )
    ) is None:
        return None
    return next((node for node in _functions(tree) if _defines(node, candidate)), None)


def compiled_form(code: Any) -> Any:
    """Bytecode as plain data, used in place of the syntax for a function that has no source."""
    if not isinstance(code, CodeType):
        return sorted(map(repr, code)) if isinstance(code, frozenset) else repr(code)
    steps = [step for step in dis.get_instructions(code) if step.opname != "NOP"]
    values = [code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval for step in steps]
    return [code.co_varnames, *((step.opname, compiled_form(value)) for step, value in zip(steps, values, strict=True))]


def imports_in(node: ast.AST, package: str) -> Iterator[str]:
    """The modules that import statements may load."""
    for part in ast.walk(node):
        if isinstance(part, ast.Import):
            yield from (alias.name for alias in part.names)
        elif isinstance(part, ast.ImportFrom) and part.level <= len(package.split(".")) * bool(package):
            base = resolve_name("." * part.level + (part.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in part.names)


def user_files(module: str) -> Iterator[tuple[str, Path]]:
    """The user's files that importing `module` runs, each with its package. Nothing is imported."""
    folders, name = None, ""
    for part in module.split("."):
        package, name = name, f"{name}.{part}".lstrip(".")
        if not part.isidentifier() or name == "netsim":
            return
        spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(part, folders)
        if spec is None or (spec.origin and not (spec.has_location and is_user_file(spec.origin))):
            return
        folders = list(spec.submodule_search_locations or [])
        if spec.origin and Path(spec.origin).is_file():
            yield name if folders else package, Path(spec.origin)


@lru_cache(maxsize=64)
def _parsed(text: str | bytes) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    except (SyntaxError, ValueError):
        return None


@lru_cache(maxsize=64)
def _compiled(tree: ast.Module) -> list[CodeType]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(codes_in(compile(tree, "", "exec", dont_inherit=True)))
    except SyntaxError:
        return []


@lru_cache(maxsize=64)
def _functions(tree: ast.Module) -> list[Function]:
    """Inner ones first."""
    return [node for node in ast.walk(tree) if isinstance(node, Function)][::-1]


def _defines(node: Function, code: CodeType) -> bool:
    if not isinstance(node, ast.Lambda):
        return (node.name, [*node.decorator_list, node][0].lineno) == (code.co_name, code.co_firstlineno)
    # Several lambdas may share a line.
    start, end = (node.body.lineno, node.body.col_offset), (node.body.end_lineno, node.body.end_col_offset)
    steps = [step for step in code.co_positions() if None not in step]
    inside = any(start <= (line, column) < (last, beyond) <= end for line, last, column, beyond in steps)
    return code.co_name == "<lambda>" and node.lineno == code.co_firstlineno and inside
