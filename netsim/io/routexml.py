"""Reading routes from XML: SUMO's floating car data (FCD), and the tracks of GPX."""

import io
import math
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple
from xml.sax import ContentHandler, SAXException

from defusedxml import DefusedXmlException, sax

from netsim.core.errors import InputError
from netsim.io.text.sheet import FilePath

# SUMO lists its options in a comment at the top of its output. With this one, x is the longitude and y the latitude.
GEO_OPTION = '<fcd-output.geo value="true"/>'
_HAS_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](true|1|yes|on)["']""", re.I)
DEEPEST_FCD = 3


class Sample(NamedTuple):
    name: str
    time_s: float
    point: complex  # x + iy, or longitude + i latitude
    line: int


def read_xml(path: FilePath, text: str) -> tuple[str, list[Sample], bool]:
    """The format's name, the samples, and whether they are in degrees."""
    if re.search(r"<(\w+:)?gpx[\s>]", text):
        return "GPX", _Gpx(path).read(text), True
    return "SUMO's FCD", _Fcd(path).read(text), bool(_HAS_GEO_OPTION.search(text.partition("<fcd-export")[0]))


def line_error(path: FilePath, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


class _Reader(ContentHandler):
    def __init__(self, path: FilePath) -> None:
        super().__init__()
        self._path, self._samples = path, list[Sample]()

    def read(self, text: str) -> list[Sample]:
        parser = sax.make_parser()
        parser.forbid_dtd = True
        parser.setContentHandler(self)
        try:
            parser.parse(io.StringIO(text))
        except (SAXException, DefusedXmlException) as error:
            cause = error.getMessage() if isinstance(error, SAXException) else "it has a DTD or entities"
            raise self._error(f"this is not whole, plain XML ({cause}). Give the file as it was written.") from None
        return self._samples

    def setDocumentLocator(self, locator: Any) -> None:
        self._where = locator

    def _error(self, problem: str) -> InputError:
        return line_error(self._path, self._where.getLineNumber(), problem)

    def _bad_attribute(self, name: str, error: Exception, remedy: str) -> InputError:
        lacking = f"has no {error}" if isinstance(error, KeyError) else f"has a wrong value ({error})"
        return self._error(f"<{name}> {lacking}. {remedy}")


class _Fcd(_Reader):
    """fcd-export > timestep > vehicle or person."""

    _depth, _time_s = 0, math.nan

    def startElement(self, name: str, attrs: Any) -> None:
        self._depth += 1
        if self._depth > DEEPEST_FCD or (self._depth == 1 and name != "fcd-export"):
            problem = "is nested too deeply" if self._depth > 1 else "is not <fcd-export> or <gpx>"
            raise self._error(f"<{name}> {problem}. Give what SUMO's --fcd-output writes, or a GPX track.")
        try:
            if self._depth == 2:
                self._time_s = _clock_s(attrs["time"]) if name == "timestep" else math.nan
            elif self._depth == 3 and name in ("vehicle", "person"):
                # SUMO lets a person have the identity of a vehicle.
                identity = attrs["id"] if name == "vehicle" else f"person {attrs['id']}"
                point = complex(float(attrs["x"]), float(attrs["y"]))
                self._samples.append(Sample(identity, self._time_s, point, self._where.getLineNumber()))
        except (KeyError, ValueError) as error:
            raise self._bad_attribute(name, error, "A timestep needs a time, and each mover an id, x and y.") from None

    def endElement(self, name: str) -> None:
        self._depth -= 1


class _Gpx(_Reader):
    """gpx > trk > trkseg > trkpt > time. Each track is one route, with its segments joined."""

    def __init__(self, path: FilePath) -> None:
        super().__init__(path)
        self._open: list[str] = []  # the elements round the present one
        self._text, self._names = "", list[str]()
        self._track_name, self._track = "", list[Sample]()

    def startElement(self, name: str, attrs: Any) -> None:
        self._open.append(name := name.rpartition(":")[2])
        self._text = ""
        if name == "trkpt":
            try:
                point = complex(float(attrs["lon"]), float(attrs["lat"]))
            except (KeyError, ValueError) as error:
                raise self._bad_attribute(name, error, "Each point needs lat and lon, in decimal degrees.") from None
            self._track.append(Sample("", math.nan, point, self._where.getLineNumber()))

    def characters(self, content: str) -> None:
        self._text += content

    def endElement(self, name: str) -> None:
        match self._open[-2:]:
            case ["trk", "name"]:
                self._track_name = self._text.strip()
            case ["trkpt", "time"]:
                self._track[-1] = self._track[-1]._replace(time_s=self._time_s(self._text.strip()))
            case [_, "trkpt"] if math.isnan(self._track[-1].time_s):
                raise self._error("this point has no <time>. Export the track with its times.")
            case [_, "trk"]:
                self._end_track()
            case ["gpx"] if not self._samples:
                raise self._error("there is no <trk> with points. Waypoints and planned routes have no times.")
        self._open.pop()

    def _end_track(self) -> None:
        name = self._track_name
        if not name or name in self._names:
            name = f"{name} (track {len(self._names) + 1})" if name else f"track {len(self._names) + 1}"
        self._names.append(name)
        self._samples += [sample._replace(name=name) for sample in self._track]
        self._track_name, self._track = "", []

    def _time_s(self, text: str) -> float:
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            raise self._error(f"{text[:40]!r} is no time like 2024-05-17T10:16:30Z. Write it so.") from None
        # GPX has its times in UTC.
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _clock_s(text: str) -> float:
    """Seconds, or SUMO's [days:]hours:minutes:seconds."""
    return sum(float(part) * unit for part, unit in zip(text.split(":")[::-1], (1, 60, 3600, 86400), strict=False))
