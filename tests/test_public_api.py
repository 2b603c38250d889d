"""Run this file to print the listing. Lines may be added to the stored one; none may change or go."""

import importlib
import inspect
import re
from pathlib import Path

MODULES = ["", ".presets", ".schedulers", ".traffic", ".radio", ".qoe", ".models", ".optimize", ".report", ".envs"]


def parameters(name, function):
    """A line for each, so that a new optional parameter only adds one."""
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            default = (
                "" if parameter.default is parameter.empty else re.sub(" at 0x\\w+", "", f"={parameter.default!r}")
            )
            yield f"{name}({'*' if parameter.kind is parameter.KEYWORD_ONLY else place}, {parameter.name}{default})"


def is_foreign(kind, member):
    """Whether it comes from another library's base class, such as Gymnasium's."""
    return not next((base for base in kind.__mro__ if member in vars(base)), kind).__module__.startswith("netsim")


def listing():
    from typer.main import get_command

    from netsim.cli import app

    for module in (importlib.import_module(f"netsim{suffix}") for suffix in MODULES):
        for export in module.__all__:
            name, value = f"{module.__name__}.{export}", getattr(module, export)
            # The engine and the store build these, so only their attributes are public.
            built_by_us = export in ("Slot", "Result", "Results", "Solution", "InputError")
            yield from [name] if built_by_us or inspect.ismodule(value) else parameters(name, value)
            for member in (
                sorted({*dir(value), *getattr(value, "__dataclass_fields__", [])}) if inspect.isclass(value) else []
            ):
                own = getattr(value, member, None)
                if member.startswith("_") or hasattr(tuple, member) or is_foreign(value, member):
                    continue
                if (
                    inspect.isroutine(own)
                    and callable(own)
                    and member not in getattr(value, "__dataclass_fields__", [])
                ):
                    yield from parameters(f"{name}.{member}", own)
                elif built_by_us or isinstance(own, property):
                    yield f"{name}.{member}"
    for command, details in get_command(app).commands.items():
        yield f"$ netsim {command}"
        yield from (f"$ netsim {command} {flag}" for option in details.params for flag in option.opts if flag[0] == "-")


def test_names_and_signatures_are_pinned():
    assert list(listing()) == (Path(__file__).parent / "data/public-api.txt").read_text().splitlines()


if __name__ == "__main__":
    print("\n".join(listing()))
