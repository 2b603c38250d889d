"""Carrying the warnings of drops to the user, once for each kind, wherever the drops ran."""

import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any, NamedTuple

# A number or a list of them, but not the digit of a name such as "video2".
_NUMBERS = re.compile(r"(?<![\w.])(?:[-+]?(?:\d[\d.]*(?:e[-+]?\d+)?|nan\b|inf\b)[,\s]*)+")


class Category(NamedTuple):
    module: str
    name: str


class Notice(NamedTuple):
    """A warning as plain data, since a user's own category may not be importable where it is read."""

    message: str
    categories: tuple[Category, ...]  # its class, then each base
    filename: str
    lineno: int

    @property
    def kind(self) -> tuple[str, str]:
        """Warnings that differ only in their figures are of one kind."""
        return self.categories[0].name, _NUMBERS.sub("#", self.message)

    def warn(self) -> None:
        """Raise it again here, under this process's filters."""
        files = ((name, getattr(module, "__dict__", {}).get("__file__")) for name, module in list(sys.modules.items()))
        module = next((name for name, file in files if file == self.filename), self.filename)
        warning = self._rebuilt()
        warnings.warn_explicit(warning, type(warning), self.filename, self.lineno, module)

    def _rebuilt(self) -> Warning:
        for module, name in self.categories:
            try:
                category: Any = reduce(getattr, name.split("."), sys.modules[module])
                if str(warning := category(self.message)) == self.message:
                    return warning
            except (KeyError, AttributeError, TypeError):
                continue
        return UserWarning(self.message)


@contextmanager
def once_each(keep: Callable[[Notice], None] | None = None) -> Iterator[None]:
    """Show only the first of each kind among this thread's warnings, or hand it to `keep` instead."""
    thread, seen = threading.get_ident(), set()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def sift(message: Any, category: type[Warning], filename: str, lineno: int, *rest: Any, **named: Any) -> None:
            # A cluster's workers may be threads of the user's own process.
            if threading.get_ident() == thread:
                bases = category.__mro__[: category.__mro__.index(Warning) + 1]
                categories = tuple(Category(base.__module__, base.__qualname__) for base in bases)
                notice = Notice(str(message), categories, filename, lineno)
                if notice.kind in seen:
                    return
                seen.add(notice.kind)
                if keep is not None:
                    return keep(notice)
            show(message, category, filename, lineno, *rest, **named)

        warnings.showwarning = sift
        yield
