"""What a folder's rows were computed from."""

import json
from pathlib import Path

from pydantic import BaseModel, ValidationError

from netsim.core.atomic import replacing
from netsim.core.errors import InputError
from netsim.results import files

FORMAT = 1
Scalar = bool | int | float | str | None


class Point(BaseModel):
    values: dict[str, Scalar]
    literal: bool  # whether `values` are the arguments themselves, not labels for them
    fingerprint: str
    setup: dict[str, str]
    sites_m: list[tuple[float, float]] = []


class SchedulerEntry(BaseModel):
    name: str
    fingerprint: str
    setup: str


class Manifest(BaseModel):
    """`points` and `schedulers` only grow, so rows and traces can name them by position."""

    format: int = FORMAT
    name: str
    description: str
    seed: int
    settings: dict[str, Scalar]
    options: dict[str, Scalar]
    versions: dict[str, str]
    source: str
    fingerprint: str
    sweep: list[str]
    points: list[Point]
    schedulers: list[SchedulerEntry]
    point_order: list[int]
    scheduler_order: list[int]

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
            path.write_text(json.dumps(self.model_dump(), indent=1) + "\n", encoding="utf-8")

    def column(self, name: str) -> list[Scalar]:
        """A swept value at each point, all of one type."""
        values = [point.values[name] for point in self.points]
        kinds = {type(value) for value in values}
        if kinds == {int, float}:
            return [float(value) for value in values]  # type: ignore[arg-type]
        return values if len(kinds) == 1 and None not in values else [str(value) for value in values]
