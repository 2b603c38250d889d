"""Reading routes: ns-2 traces and tables here, and SUMO's FCD and GPX through `routexml`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.io import degrees
from netsim.io.degrees import Origin
from netsim.io.routexml import GEO_OPTION, Sample, line_error, read_xml
from netsim.io.sitecolumns import NAME_DEGREES, ground_columns
from netsim.io.text import clocks
from netsim.io.text.sheet import FilePath, Sheet, is_number, read_text, tell, words
from netsim.io.text.table import Columns, Table
from netsim.io.text.titles import Meaning, meaning

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_ORDER = rf"(?:set ([XYZ])_ {_NUMBER}|setdest {_NUMBER} {_NUMBER} {_NUMBER})"
_NS2 = re.compile(rf'(?:\$ns_ at {_NUMBER} )?"? ?\$node_\((\d+)\) {_ORDER} ?"?')
_MOVERS = {"vehicle", "person", "node", "car", "veh", "timestep", "track", "object", "agent", "pedestrian"}
_IDENTITIES = {"id", "name", "identity", "identifier"}
# Samples this far apart, in whole units that nothing names, are more likely milliseconds than seconds.
SUSPECT_STEP = 20


class Route(NamedTuple):
    time_s: Array  # since the file's first time
    points: NDArray[np.complex128]  # x + iy, in metres
    lines: Ints  # of the file, for error messages


class _Samples(NamedTuple):
    """All samples of a file, in its order. `owners` are indices into `names`."""

    names: list[str]
    owners: Ints
    time_s: Array
    points: NDArray[np.complex128]
    lines: Ints

    @classmethod
    def of(cls, path: FilePath, samples: list[Sample]) -> "_Samples":
        if not samples:
            raise InputError(f"{path} holds no position. Give a file with at least one.")
        names, time_s, points, lines = zip(*samples, strict=True)
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        return cls(list(places), np.array([places[name] for name in names]), *map(np.array, (time_s, points, lines)))


def read_routes(
    path: FilePath, columns: Columns | None, decimal: str | None, fastest_mps: float
) -> tuple[dict[str, Route], Origin | None]:
    """Each identity's route, in order of first appearance; and for a file in degrees, the place of their (0, 0).

    A move faster than `fastest_mps` is refused.
    """
    text, remedy, origin = read_text(path), NAME_DEGREES, None
    if re.match(r"\s*<", text):
        kind, listed, in_degrees = read_xml(path, text)
        samples = _Samples.of(path, listed)
        remedy = f"If SUMO ran with --fcd-output.geo, add the line <!-- {GEO_OPTION} --> above <fcd-export>."
    elif "$node_(" in text:
        kind, samples, in_degrees, remedy = "ns-2", _Samples.of(path, list(_ns2(path, text))), False, "Give metres."
    else:
        kind, samples, in_degrees = _table(Sheet(path, decimal, text, columns), columns)
    names, owners, time_s, points, lines = samples
    for line in lines[~(np.isfinite(time_s) & np.isfinite(points))][:1]:
        raise line_error(path, line, "the time and the position must be finite numbers. Mend or delete it.")
    if in_degrees:
        degrees.check_positions(path, lines, points.imag, points.real)
        points, origin = degrees.projected(path, points.imag, points.real)
    elif degrees.like_degrees(np.column_stack([points.real, points.imag])):
        raise line_error(path, lines[0], f"the positions are so close that they look like degrees. {remedy}")
    order = np.argsort(owners, kind="stable")
    samples = _Samples(names, owners[order], time_s[order], points[order], lines[order])
    _check_steps(path, samples, fastest_mps, jumps=kind == "ns-2")
    ends = np.bincount(owners).cumsum()[:-1]
    parts = (np.split(values, ends) for values in (samples.time_s - time_s.min(), samples.points, samples.lines))
    tell(path, f"{kind}: {len(names)} routes over {np.ptp(time_s):g} s" + ", in degrees" * in_degrees)
    return dict(zip(names, map(Route, *parts), strict=True)), origin


def _check_steps(path: FilePath, samples: _Samples, fastest_mps: float, jumps: bool) -> None:
    """`samples` are sorted by their owner."""
    names, owners, time_s, points, lines = samples
    same, steps_s, steps_m = np.diff(owners) == 0, np.diff(time_s), abs(np.diff(points))
    for i in np.flatnonzero(same & (steps_s < 0))[:1]:
        problem = f"the time of {names[owners[i]]} goes back, from {time_s[i]:g} to {time_s[i + 1]:g} s"
        raise line_error(path, lines[i + 1], f"{problem}. Sort the rows by time, or give each trip its own identity.")
    for i in np.flatnonzero(same & (steps_m > fastest_mps * steps_s) & ((steps_s > 0) | (not jumps)))[:1]:
        problem = f"{names[owners[i]]} moves {steps_m[i]:g} m in {steps_s[i]:g} s"
        raise line_error(path, lines[i + 1], f"{problem}. Check the units, and that each UE has its own identity.")


def _ns2(path: FilePath, text: str) -> Iterator[Sample]:
    starts: dict[int, dict[str, tuple[float, int]]] = defaultdict(dict)
    orders: dict[int, list[tuple[int, tuple[str, ...]]]] = defaultdict(list)
    for line, row in enumerate(re.split("\r\n?|\n", text), 1):
        row = " ".join(row.partition("#")[0].split()).rstrip("; ")
        if not row or "$god_" in row:
            continue
        if not (found := _NS2.fullmatch(row)) or (found[1] is None and found[3] is None):
            raise line_error(path, line, f"{row[:60]!r} is no `set X_` or `setdest` of a node. Mend or delete it.")
        if found[1] is None:
            starts[int(found[2])][found[3]] = float(found[4]), line
        else:
            orders[int(found[2])].append((line, found.groups()))
    for node in sorted(starts.keys() | orders.keys()):
        if not starts[node].keys() >= {"X", "Y"}:
            line = min([line for line, _ in orders[node]] + [line for _, line in starts[node].values()])
            raise line_error(path, line, f"node {node} has no start. Add `$node_({node}) set X_ ...`, and Y_.")
        (x_m, line), (y_m, _) = starts[node]["X"], starts[node]["Y"]
        yield from _follow(path, Sample(f"node {node}", 0.0, complex(x_m, y_m), line), orders[node])


def _follow(path: FilePath, last: Sample, orders: list[tuple[int, tuple[str, ...]]]) -> Iterator[Sample]:
    """A move is cut short by the next order. A timed `set` is a jump."""
    goal = last
    yield last
    for line, (at, _, axis, value, x_m, y_m, speed_mps) in orders:
        if (now_s := float(at)) < last.time_s or float(speed_mps or 0) < 0:
            raise line_error(
                path, line, f"the time of {last.name} goes back, or its speed is negative. Sort or mend it."
            )
        if axis == "Z":
            continue
        if goal.time_s <= now_s and goal is not last:
            yield goal
        done = (now_s - last.time_s) / (goal.time_s - last.time_s) if goal.time_s > now_s else 1.0
        here = last.point + done * (goal.point - last.point)
        goal = last = Sample(last.name, now_s, here, line)
        yield last
        if axis:
            point = complex(float(value), here.imag) if axis == "X" else complex(here.real, float(value))
            goal = last = last._replace(point=point)
            yield last
        elif float(speed_mps):
            point = complex(float(x_m), float(y_m))
            goal = Sample(last.name, now_s + abs(point - here) / float(speed_mps), point, line)
    if goal is not last:
        yield goal


def _table(sheet: Sheet, columns: Columns | None) -> tuple[str, _Samples, bool]:
    """How it was read, the samples, and whether they are in degrees."""
    first = next((row for row in sheet.head if sum(map(is_number, row.cells)) >= 2), None)
    above = [row for row in sheet.head if first and row.line < first.line and sum(map(bool, row.cells)) >= 3]
    if first is None or not (headers := above or sheet.commented_rows(first.line)):
        raise sheet.error(
            (first or sheet.head[0]).line, "there is no header above rows of numbers. Add time_s,id,x_m,y_m."
        )
    header = headers[-1]
    bare = [
        " ".join(word for word in words(title.replace("°", " deg")) if word not in _MOVERS) for title in header.cells
    ]
    x, y, in_degrees = ground_columns(sheet, header._replace(cells=bare))
    table = Table(sheet, header, header.line + 1 if above else first.line)
    table.meanings = [
        Meaning("ue") if title and set(rest.split()) <= _IDENTITIES and "step" not in title.lower() else meaning(rest)
        for title, rest in zip(header.cells, bare, strict=True)
    ]
    table.name_columns(columns or {})
    table.check_width(len(header.cells))
    for kind, name in (("time", "time_s"), ("ue", "ue")):
        if len(table.find(kind)) != 1:
            title = header.cells[(table.find(kind) or [0])[0]]
            problem = f"no one column is plainly the {'time' if kind == 'time' else 'identity'}"
            raise sheet.error(header.line, f"{problem}. Name it {name}, or say which, as in columns={ {title: name} }.")
    (clock,), (identity,) = table.find("time"), table.find("ue")
    # SUMO's own tables have a row for each step in which nobody moves.
    if not (named := table.filled(identity)).all():
        table.keep(named | table.filled(x.place) | table.filled(y.place))
    if not len(table):
        raise InputError(f"{sheet.path} holds no position. Give a file with at least one.")
    for row in np.flatnonzero(~table.filled(identity))[:1]:
        raise table.error(row, f"{table.title(identity)} is blank. Give every row its identity.")
    points = table.numbers(x.place) * (x.metres or 1) + 1j * table.numbers(y.place) * (y.metres or 1)
    samples = _Samples(*table.identities(identity), _seconds(table, clock), points, table.lines())
    return f"a table, with {table.describe(clock)}", samples, in_degrees


def _seconds(table: Table, column: int) -> Array:
    if (time_s := clocks.seconds(table, column)) is not None:
        return time_s
    values, title = np.unique(table.numbers(column)), table.title(column)
    if table.meanings[column].unit or (not (values % 1).any() and min(np.diff(values), default=0) >= SUSPECT_STEP):
        raise table.error(0, f"{title} has no known unit. Give it, as in columns={ {title: 'time_ms'} } or time_s.")
    table.meanings[column] = Meaning("time", "s")
    return table.numbers(column)
