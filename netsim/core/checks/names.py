"""The one check of the names that users give to columns."""

from collections.abc import Collection

from netsim.core.errors import InputError

# A study puts these in every table.
STUDY_KEYS = frozenset(("point", "scheduler", "drop"))


def check_column(source: str, name: object, taken: Collection[str]) -> None:
    """Refuse a name that would replace one of netsim's own columns. `source` is how the user gave it."""
    if not isinstance(name, str) or not name:
        raise InputError(f"{source} got the name {name!r}. Name a column with a text, such as 'my_value'.")
    if name in taken or name in STUDY_KEYS:
        raise InputError(f"{source} names {name!r}, which is a column already. Choose another, such as 'my_{name}'.")
