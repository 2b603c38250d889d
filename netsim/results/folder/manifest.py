"""What a folder's rows were computed from."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from netsim.core.atomic import replacing
from netsim.core.errors import InputError
from netsim.results.folder import files

FORMAT = 3
Scalar = bool | int | float | str | None
# A digest of each function, value and file that something is made of, by its name. Format 1 has none.
Digests = dict[str, str]
# A checksum of each numeric column of a run's rows.
Checksums = dict[str, float]


class Point(BaseModel):
    values: dict[str, Scalar]
    literal: bool  # whether `values` are the arguments themselves, not labels for them
    parts: Digests = {}
    setup: dict[str, str]
    sites_m: list[tuple[float, float]] = []
    outlines_m: list[list[tuple[float, float]]] = []  # of a hall, or of the user's area
    in_words: list[tuple[str, str]] = []  # the scenario, as headings and sentences
    tuned: dict[str, str] = {}  # the set-up of each scheduler that the swept values change, by its name


class ReplayReference(BaseModel):
    """What a replay should give when the stored rows cannot be used for comparison.

    That is so if only the start of a long drop is replayed, or if the user kept the rows after a change.
    """

    point: int
    drop: int
    ttis: int | None  # None for the whole drop
    figures: Checksums


class SchedulerEntry(BaseModel):
    name: str
    parts: Digests = {}
    setup: str
    reference: ReplayReference | None = Field(default=None, alias="witness")  # the alias is its key in manifest.json


class Rows(BaseModel):
    """All rows of these points, and all rows of these schedulers."""

    points: list[int] = []
    schedulers: list[int] = []

    def cover(self, point: Any, scheduler: Any) -> Any:
        """Whether the runs of these points and schedulers are among the rows, element by element."""
        return np.isin(point, self.points) | np.isin(scheduler, self.schedulers)


class Decision(BaseModel):
    """What the user chose for stored runs after a change."""

    time: str
    action: Literal["redo", "keep"]
    changes: list[str]
    rows: Rows
    runs: int


class Capacity(BaseModel):
    """What a search found for one scheduler."""

    scheduler: str
    parameter: str
    share: float | None  # None for each service's own `satisfy`
    needs_all: bool  # whether some service must have all of its UEs satisfied
    drops: int
    most: int
    capacity: int
    low: int | None  # None with one drop
    high: int | None  # None also if no load was found to surely fail
    per_cell: bool = True  # whether a number of `ues` is that of each cell
    services: list[str] = []  # those whose UEs the parameter counts, if that is not all
    failed_below: list[int] = []  # loads under the capacity that failed


class Estimate(BaseModel):
    """A mean over drops and its 95% interval, which one drop does not give."""

    mean: float | None
    low: float | None
    high: float | None


class Choice(BaseModel):
    """The best setting that a sweep found for one scheduler, and its check on fresh drops."""

    scheduler: str
    metric: str
    service: str | None
    lowest: bool  # whether less of the metric is better
    tried: int  # the number of settings
    tied: int = 1  # those of them with the best mean
    setting: dict[str, Scalar]
    second: dict[str, Scalar] | None  # the next best
    tuning: float  # the best one's mean on the drops that chose it
    drops: int  # fresh ones
    fresh: Estimate
    lead: Estimate | None  # over the next best, drop by drop on the fresh drops


class Manifest(BaseModel):
    """`points` and `schedulers` only grow, so rows and traces can name them by position."""

    format: int = FORMAT
    name: str
    description: str
    seed: int
    settings: dict[str, Scalar]
    options: dict[str, Scalar]
    versions: dict[str, str]  # of the first run
    environments: list[dict[str, str]] = []  # every set of versions used
    code: Digests = {}  # netsim's own files
    source: str
    parts: Digests = {}
    sweep: list[str]
    points: list[Point]
    schedulers: list[SchedulerEntry]
    point_order: list[int]
    scheduler_order: list[int]
    decisions: list[Decision] = []
    capacities: list[Capacity] = []
    choices: list[Choice] = []
    discarding: Rows | None = None  # discarded rows that are still in the files, and must be ignored

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / files.MANIFEST
        if not path.is_file():
            raise InputError(f"{folder} holds no results: it has no {files.MANIFEST}. Give a folder that a run made.")
        try:
            data = json.loads(path.read_text(encoding="utf-8"))
            if data["format"] > FORMAT:
                raise InputError(
                    f"{folder} is in format {data['format']}, from a newer netsim; this one reads up to "
                    f"format {FORMAT}. Upgrade netsim to open it."
                )
            return cls.model_validate(data)
        except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"{path} is damaged ({reason}). Restore it, or run into a new folder.") from None

    def write(self, folder: Path) -> None:
        with replacing(folder / files.MANIFEST) as path:
            path.write_text(json.dumps(self.model_dump(by_alias=True), indent=1) + "\n", encoding="utf-8")

    def joined(self, new: "Manifest") -> "Manifest":
        """`new`, merged with this manifest's entries and history. The entries of `new` come first in the orders."""
        old, joined = self.model_copy(deep=True), new.model_copy(deep=True)
        tuned = {str(point.values): point.tuned for point in old.points}
        for point in joined.points:
            point.tuned = tuned.get(str(point.values), {}) | point.tuned
        point_order = [_place(old.points, point, "values") for point in joined.points]
        references = {entry.name: entry.reference for entry in old.schedulers}
        for entry in joined.schedulers:
            entry.reference = references.get(entry.name)
        scheduler_order = [_place(old.schedulers, entry, "name") for entry in joined.schedulers]
        joined.points, joined.schedulers = old.points, old.schedulers
        joined.point_order = list(dict.fromkeys(point_order + old.point_order))
        joined.scheduler_order = list(dict.fromkeys(scheduler_order + old.scheduler_order))
        joined.sweep, joined.versions, joined.decisions = old.sweep, old.versions, old.decisions
        joined.capacities, joined.choices = old.capacities, old.choices
        used = old.environments or [old.versions]
        joined.environments = used + [new.versions] * (new.versions not in used)
        return joined

    def column(self, name: str) -> list[Scalar]:
        """A swept value at each point, all of one type."""
        values = [point.values[name] for point in self.points]
        kinds = {type(value) for value in values}
        if kinds == {int, float}:
            return [float(value) for value in values]  # type: ignore[arg-type]
        return values if len(kinds) == 1 and None not in values else [str(value) for value in values]


def _place(entries: list[Any], entry: Any, key: str) -> int:
    """Put `entry` in the place of the one with the same `key`, or at the end."""
    index = next((i for i, other in enumerate(entries) if getattr(other, key) == getattr(entry, key)), len(entries))
    entries[index : index + 1] = [entry]
    return index
