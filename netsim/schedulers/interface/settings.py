"""Checking what is assigned to a scheduler or a slice once it is built, as a process does during a run."""

import dataclasses
import inspect
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from netsim.core.errors import InputError
from netsim.core.warning import warn

# Any scheduler may be given these.
OPTIONAL = ("name", "follows_rows")


class CheckedSettings:
    """A base whose built-in subclasses check a new value as their constructor does, and notice a misspelt name.

    A user's own subclass may keep whatever it likes.
    """

    if not TYPE_CHECKING:  # type checkers should go on refusing unknown attributes

        def __setattr__(self, name, value):
            if name[0] != "_" and type(self).__module__.startswith("netsim."):
                value = self._assigned(name, value)
            super().__setattr__(name, value)

    def _assigned(self, name: str, value: Any) -> Any:
        """The value to keep."""
        kind = type(self)
        if name in getattr(kind, "__dataclass_fields__", ()):
            # The constructor makes the first assignment, and its own checks.
            return value if vars(self).get(name, value) is value else self._checked(name, value)
        declared = any(name in inspect.get_annotations(base) for base in kind.__mro__)
        if not (declared or name in OPTIONAL or hasattr(self, name)):
            self._unknown(name)
        return value

    def _checked(self, name: str, value: Any) -> Any:
        built: Any = self
        return getattr(dataclasses.replace(built, **{name: value}), name)

    def _settings(self) -> list[str]:
        return [field.name for field in dataclasses.fields(self)] if dataclasses.is_dataclass(self) else []

    def _unknown(self, name: str) -> None:
        """A name like none of its settings may be the user's own label, so that is only warned of."""
        title, known = getattr(self, "name", type(self).__name__), self._settings()
        if nearest := get_close_matches(name.lower(), known, n=1):
            raise InputError(f"{title} has no setting {name!r}. Did you mean {nearest[0]!r}?")
        if hasattr(getattr(self, "scheduler", None), name):
            raise InputError(f"{title} has no setting {name!r}, but its scheduler has. Set .scheduler.{name}.")
        warn(f"{title} has no setting {name!r}, so setting it changes nothing. It has: {', '.join(known) or 'none'}.")
