"""The errors that the command line reports without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used; the message names it and the remedy."""


class ArgumentError(InputError, TypeError):
    """A call names an argument that does not exist, which in Python is a TypeError."""


class RunError(RuntimeError):
    """A run could not be completed; the message says what was kept and how to go on."""


def refuse_class(owner: str, argument: str, value: object, call: str = "()") -> None:
    """Raise an error if a model was given as its class. `call` is what the remedy writes after the class's name."""
    if isinstance(value, type):
        raise InputError(f"{owner}: {argument}={value.__name__} is a class; write {value.__name__}{call}.")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    by_lower = {option.lower(): option for option in known}
    nearest = get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(by_lower.values()) or 'none'}.")
