"""Collecting the warnings of runs in any process, to store them and to show each kind to the user once."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim.core.warning import Raised, collected, is_users, kind_of, users_line
from netsim.metrics.result import Columns

# The most kinds of warning kept for one run. A scheduler may warn of something new in every TTI.
MOST_KINDS = 50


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
        return self.categories[0].name, kind_of(self.message)

    def warn(self) -> None:
        """Raise it again here, under this process's filters."""
        filename, lineno = self.filename, self.lineno
        # A worker's call stack has no line of the user's, so point at the line that started the study.
        if not is_users(filename) and self.categories[0].name == "UserWarning" and users_line()[0]:
            filename, lineno = users_line()
        files = ((name, getattr(module, "__dict__", {}).get("__file__")) for name, module in list(sys.modules.items()))
        module = next((name for name, file in files if file == filename), filename)
        warning = self._rebuilt()
        warnings.warn_explicit(warning, type(warning), filename, lineno, module)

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
def first_of_each_kind(keep: Callable[[Notice], None] | None = None) -> Iterator[None]:
    """Show only the first of each kind among this thread's warnings, or hand it to `keep` instead."""
    thread, seen = threading.get_ident(), set()
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_first(
            message: Any, category: type[Warning], filename: str, lineno: int, *rest: Any, **named: Any
        ) -> None:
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

        warnings.showwarning = show_first
        yield


@contextmanager
def recorded() -> Iterator[list[Raised]]:
    """Yields a list that holds this thread's warnings when the block ends. They are shown as usual.

    The list has all of netsim's warnings, and those of other code that the filters let through.
    """
    thread, show, caller = threading.get_ident(), warnings.showwarning, users_line()
    others: dict[str, Raised] = {}
    found: list[Raised] = []

    def record(message: Any, category: type[Warning], filename: str, lineno: int, *rest: Any, **named: Any) -> None:
        # When a leaked file is noticed depends on the garbage collector, not on the run.
        if threading.get_ident() == thread and len(others) < MOST_KINDS and category is not ResourceWarning:
            others.setdefault(kind_of(str(message)), Raised(str(message), filename, lineno))
        show(message, category, filename, lineno, *rest, **named)

    # Not with `catch_warnings`, which would undo the filters that a scenario file sets.
    warnings.showwarning = record
    try:
        with collected() as ours:
            yield found
    finally:
        if warnings.showwarning is record:
            warnings.showwarning = show
    for raised in [*ours, *others.values()]:
        # Do not store the line that started the study as the source: it would differ between a worker and this process.
        has_source = is_users(raised.filename) and (raised.filename, raised.lineno) != caller
        found.append(raised if has_source else Raised(raised.message, "", 0))


def as_table(before: Iterable[Raised], during: Iterable[Raised]) -> Columns:
    """A run's rows of `warnings`: every message raised before it, and the first of each new kind raised during it."""
    rows: dict[str, Raised] = {}
    for raised in before:
        rows.setdefault(raised.message, raised)
    kinds = set(map(kind_of, rows))
    for raised in during:
        if (kind := kind_of(raised.message)) not in kinds:
            kinds.add(kind)
            rows[raised.message] = raised
    if not rows:
        return {}
    sources = [f"{Path(one.filename).name}, line {one.lineno}" if one.filename else "" for one in rows.values()]
    # A file's name in a message may hold bytes that are no UTF-8, which Parquet refuses.
    texts = {"message": list(rows), "source": sources}
    return {
        name: np.array([t.encode(errors="replace").decode() for t in column], str) for name, column in texts.items()
    }
