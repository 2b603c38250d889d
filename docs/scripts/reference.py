"""Write docs/reference.md and docs/reference/ from the docstrings of the public names.

The pages are committed, so that a code host shows them. They must come out the same on every Python version.
That is why signatures leave out annotations, and why docstrings that Python itself writes are ignored.
"""

import dataclasses
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from netsim.core.values import Value

DOCS = Path(__file__).parents[1]
MODULES = {
    "netsim": "Scenarios, drops and studies",
    "netsim.presets": "Presets",
    "netsim.radio": "Radio",
    "netsim.traffic": "Traffic",
    "netsim.qoe": "Quality of experience",
    "netsim.schedulers": "Schedulers",
    "netsim.envs": "Learning environments",
    "netsim.report": "Figures",
    "netsim.models": "Pyomo models",
    "netsim.optimize": "Solving",
}
# netsim builds these and hands them to the user, so their constructors are not public.
BUILT_BY_NETSIM = ("Slot", "Result", "Results", "Solution", "InputError")
TABLES = {"Args": "argument", "Attributes": "attribute"}
NOTICE = "<!-- Written by `make reference` from the docstrings. Edit those, not this page. -->"
INTRODUCTION = """\
# Reference

These pages describe every public name, with each argument's meaning and default. A name ends in its unit, as
`duration_s` and `power_dbm` do. In Python, `help(netsim.Service)` shows the same text, and adds the types. [The
command line](command-line.md) describes the commands, and [Results](results.md) the columns of the tables.

"The thesis" is that of D. A. Sousa (2018). You do not need it at hand: this manual states its
[problems](models/problems.md) and its [algorithms](models/algorithms.md)."""


def exports(module: ModuleType) -> dict[str, Any]:
    values = {name: getattr(module, name) for name in sorted(module.__all__, key=lambda name: (name.lower(), name))}
    return {name: value for name, value in values.items() if not inspect.ismodule(value)}


def page_name(module: str) -> str:
    return f"{module.removeprefix('netsim.')}.md"


def is_ours(value: Any) -> bool:
    return value.__module__.partition(".")[0] == "netsim"


def docstring(value: Any) -> str:
    text = inspect.cleandoc(value.__doc__ or "")
    # A dataclass or named tuple without a docstring gets its signature as one.
    return "" if inspect.isclass(value) and text.startswith(f"{value.__name__}(") else text


def literal(value: Any) -> str:
    """A default as a user would write it."""
    if isinstance(value, float):
        short = f"{value:g}".replace("e+0", "e").replace("e+", "e")
        return short if "e" in short and float(short) == value else repr(float(value))
    if inspect.isroutine(value) or inspect.isclass(value):
        return value.__name__
    if dataclasses.is_dataclass(value):
        usual = defaults(type(value))
        given = {name: literal(getattr(value, name)) for name in inspect.signature(type(value)).parameters}
        changed = [f"{name}={text}" for name, text in given.items() if text != usual.get(name)]
        return f"{type(value).__name__}({', '.join(changed)})"
    if " at 0x" in repr(value):
        return "..."
    return f'"{value}"' if isinstance(value, str) else repr(value)


def defaults(function: Any) -> dict[str, str]:
    values = {name: p.default for name, p in inspect.signature(function).parameters.items() if p.default is not p.empty}
    for field in dataclasses.fields(function) if dataclasses.is_dataclass(function) else ():
        if field.name in values and field.default_factory is not dataclasses.MISSING:
            values[field.name] = field.default_factory()
    return {name: literal(value) for name, value in values.items()}


def signature(name: str, function: Any) -> str:
    parts, usual, starred = [], defaults(function), False
    for p in inspect.signature(function).parameters.values():
        if p.name in ("self", "cls") or p.name.startswith("_"):
            continue
        if p.kind is p.KEYWORD_ONLY and not starred:
            parts.append("*")
        starred = starred or p.kind in (p.KEYWORD_ONLY, p.VAR_POSITIONAL)
        stars = "*" if p.kind is p.VAR_POSITIONAL else "**" if p.kind is p.VAR_KEYWORD else ""
        parts.append(stars + p.name + (f"={usual[p.name]}" if p.name in usual else ""))
    line = f"{name}({', '.join(parts)})"
    return fenced(line if len(line) <= 80 else "\n".join([f"{name}(", *(f"    {part}," for part in parts), ")"]), "py")


def fenced(code: str, language: str) -> str:
    return f"```{language}\n{code}\n```"


def prose(text: str) -> str:
    """Escape what Markdown would take for markup, outside code spans."""
    pieces = re.split(r"(`[^`]*`)", text)
    pieces[::2] = [re.sub(r"\*|\](?=[(\[])", r"\\\g<0>", piece).replace("<", "&lt;") for piece in pieces[::2]]
    return "".join(pieces)


def table(heading: str, body: str) -> str:
    rows = [f"| {heading} | meaning |", "|---|---|"]
    for item in re.split(r"\n(?=\S)", body):
        names, _, meaning = " ".join(item.split()).partition(":")
        rows.append(f"| `{names}` | {prose(meaning.strip()).replace('|', '&#124;')} |")
    return "\n".join(rows)


def markdown(text: str) -> Iterator[str]:
    """The blocks of a docstring in Google's style. An indented paragraph, such as a formula, is kept as it is."""
    for block in filter(None, re.split(r"\n\n(?=\S)", text)):
        lead, _, indented = block.partition("\n\n")
        if section := re.fullmatch(r"(Args|Attributes|Examples|Returns|Yields|Raises):\n(.*)", block, re.S):
            title, body = section[1], textwrap.dedent(section[2])
            if title in TABLES:
                yield table(TABLES[title], body)
            else:
                yield fenced(body, "pycon") if title == "Examples" else f"{title}: {prose(body)}"
        else:
            yield prose(lead)
            if indented:
                yield fenced(textwrap.dedent(indented), "text")


def members(kind: type, documented_bases: list[type]) -> Iterator[tuple[str, Any, str]]:
    """Each public method and property with its docstring, unless a documented base class says the same."""
    ours = [base for base in kind.__mro__ if is_ours(base)]
    fields = getattr(kind, "__dataclass_fields__", {})
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_" and name not in fields}):
        owners = [base for base in ours if name in vars(base)]
        member = vars(owners[0])[name]
        if not isinstance(member, property | cached_property | classmethod | staticmethod) and not callable(member):
            continue
        described = next((base for base in owners if docstring(vars(base)[name])), owners[-1])
        if not any(issubclass(base, described) for base in documented_bases):
            yield name, member, docstring(vars(described)[name])


def class_blocks(name: str, kind: type, homes: dict[Any, str]) -> Iterator[str]:
    bases = [base for base in kind.__mro__[1:] if base in homes]
    if bases:
        yield f"It also has the methods of [`{bases[0].__name__}`]({homes[bases[0]]})."
    properties = []
    methods = []
    for member_name, member, text in members(kind, bases):
        if isinstance(member, property | cached_property):
            properties.append(f"{member_name}: {' '.join(text.split())}")
        elif member is Value.replace:
            yield "`replace(**changes)` returns a copy with some fields changed."
        else:
            call = signature(member_name, getattr(kind, member_name))
            methods += [f"### {name}.{member_name}", call, *markdown(text)]
    if properties:
        yield table("property", "\n".join(properties))
    yield from methods


def module_page(module: ModuleType, homes: dict[Any, str]) -> str:
    blocks = [NOTICE, f"# {MODULES[module.__name__]}: `{module.__name__}`", *markdown(docstring(module))]
    for name, value in exports(module).items():
        blocks.append(f"## {name}")
        if name not in BUILT_BY_NETSIM:
            blocks.append(signature(name, value))
        blocks += markdown(docstring(value))
        if inspect.isclass(value):
            blocks += class_blocks(name, value, homes)
    return "\n\n".join(blocks) + "\n"


def pages() -> dict[Path, str]:
    """The text of each page, by its path."""
    modules = [importlib.import_module(name) for name in MODULES]
    homes = {
        value: f"{page_name(module.__name__)}#{name.lower()}"
        for module in modules
        for name, value in exports(module).items()
    }
    index = [NOTICE, INTRODUCTION]
    for module in modules:
        index += [
            f"## [{MODULES[module.__name__]}](reference/{page_name(module.__name__)})",
            f"In `{module.__name__}`:",
            ",\n".join(f"[`{name}`](reference/{homes[value]})" for name, value in exports(module).items()) + ".",
        ]
    texts = {DOCS / "reference" / page_name(module.__name__): module_page(module, homes) for module in modules}
    return texts | {DOCS / "reference.md": "\n\n".join(index) + "\n"}


if __name__ == "__main__":
    texts = pages()
    (DOCS / "reference").mkdir(exist_ok=True)
    for stale in set(DOCS.glob("reference/*.md")) - set(texts):
        stale.unlink()
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
