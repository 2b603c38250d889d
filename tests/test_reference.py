"""What `help` and the reference show."""

import importlib
import inspect
import pydoc
import re

import pytest
from test_public_api import MODULES, is_foreign

EXPORTS = {
    f"{module.__name__}.{name}": value
    for module in (importlib.import_module(f"netsim{suffix}") for suffix in MODULES)
    for name in module.__all__
    if callable(value := getattr(module, name))
}
# netsim builds these.
BUILT = ("Slot", "Result", "Results", "InputError")


def unexplained(function, text):
    parameters = inspect.signature(function).parameters
    names = [name for name in parameters if name not in ("self", "area") and not name.startswith("_")]
    return [name for name in names if not re.search(rf"^\s+\**{name}:|`{name}`", text, re.M)]


@pytest.mark.parametrize("name", EXPORTS)
def test_every_argument_is_explained(name):
    value = EXPORTS[name]
    assert value.__doc__ and not value.__doc__.startswith(f"{value.__name__}(")
    text = "\n".join(kind.__doc__ or "" for kind in getattr(value, "__mro__", [value]))
    lacking = [] if value.__name__ in BUILT else unexplained(value, text)
    for member, method in inspect.getmembers(value, inspect.ismethod) if inspect.isclass(value) else []:
        if not member.startswith("_") and not is_foreign(value, member):
            lacking += [f"{member}({one})" for one in unexplained(method, method.__doc__ or "")]
    assert not lacking


@pytest.mark.parametrize("name", EXPORTS)
def test_help_shows_plain_types(name):
    assert "FieldInfo" not in pydoc.render_doc(EXPORTS[name]).partition("Data and other attributes")[0]
