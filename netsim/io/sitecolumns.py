"""What the titles of a list of positions mean. A title counts only if all its words are understood."""

from typing import NamedTuple

from netsim.io.text.sheet import Row, Sheet, words

AXES = {
    "x": {"x", "east", "easting"},
    "y": {"y", "north", "northing"},
    "height": {"height", "h", "z", "agl", "hbs", "hut"},
}
GEOGRAPHIC = {"lon": {"lon", "long", "lng", "longitude"}, "lat": {"lat", "latitude"}}
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1e3),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    "cm": 0.01,
    "mm": 0.001,
}
DEGREES = {"deg", "degree", "degrees"}
WATTS = {"w": 1.0, "watt": 1.0, "watts": 1.0, "mw": 1e-3}
NAME_DEGREES = "If they are, name the columns lat and lon."
_ANY_DEGREES = DEGREES.union(*GEOGRAPHIC.values())
_FILLERS = {
    "site",
    "cell",
    "bs",
    "ue",
    "antenna",
    "ant",
    "mast",
    "mounting",
    "tower",
    "utm",
    "in",
    "pos",
    "position",
    "coord",
}
_OF_GEOGRAPHIC = {*DEGREES, "decimal", "dd", "wgs", "wgs84", "84", "gps"}
_TILT, _ELECTRICAL, _MECHANICAL = {"tilt", "downtilt"}, {"e", "el", "elec", "electrical"}, {"m", "mech", "mechanical"}


class Column(NamedTuple):
    place: int
    metres: float | None  # in its unit, if the header gives one


class Plane(NamedTuple):
    """The columns of the positions on the ground. In degrees, `x` is the longitude and `y` the latitude."""

    x: Column
    y: Column
    in_degrees: bool


def titles_of(header: Row) -> list[set[str]]:
    return [set(words(title.replace("°", " deg "))) for title in header.cells]


def names_a_position(title: str) -> bool:
    return bool(set(words(title)) & (AXES["x"] | AXES["y"] | _ANY_DEGREES))


def ground_columns(sheet: Sheet, header: Row) -> Plane:
    """The columns of x and y, or else those of the longitude and the latitude."""
    x, y = length_column(sheet, header, "x"), length_column(sheet, header, "y")
    if x is not None and y is not None:
        if (x.metres or 1) != (y.metres or 1) and None in (x.metres, y.metres):
            raise sheet.error(header.line, "only one of x and y has a unit. Give both theirs, as in x_km and y_km.")
        return Plane(x, y, in_degrees=False)
    longitude, latitude = (_only(sheet, header, axis, _geographic(header, axis)) for axis in GEOGRAPHIC)
    if longitude is not None and latitude is not None:
        return Plane(Column(longitude, None), Column(latitude, None), in_degrees=True)
    if any(title & _ANY_DEGREES for title in titles_of(header)):
        raise sheet.error(header.line, f"the positions may be in degrees, north and east. {NAME_DEGREES}")
    raise sheet.error(header.line, f"{header.cells} has no x and y. Name those columns x_m and y_m, or lat and lon.")


def length_column(sheet: Sheet, header: Row, axis: str) -> Column | None:
    """The column of "x", "y" or "height"."""
    titles = titles_of(header)
    named = {place: title - AXES[axis] - _FILLERS for place, title in enumerate(titles) if title & AXES[axis]}
    plain = [place for place, rest in named.items() if len(rest) <= 1 and rest <= METRES.keys()]
    if (found := _only(sheet, header, axis, plain)) is not None:
        return Column(found, METRES[named[found].pop()] if named[found] else None)
    for place, rest in named.items():
        if not rest & _ANY_DEGREES or axis == "height":
            raise sheet.error(
                header.line,
                f"{header.cells[place]!r} is not plainly {axis} in m, km or ft. Name it {axis}_m, or leave it out.",
            )
    return None


def cell_columns(sheet: Sheet, header: Row) -> dict[str, int]:
    """The places of those of `azimuth_deg`, `tilt_deg`, `pitch_deg` and `power_dbm` that the header has."""
    found: dict[str, list[int]] = {}
    for place, title in enumerate(titles_of(header)):
        if setting := _cell_setting(title - _FILLERS - {"sector"}):
            found.setdefault(setting, []).append(place)
    for name, places in found.items():
        _only(sheet, header, name, places)
    return {name: places[0] for name, places in found.items()}


def _cell_setting(title: set[str]) -> str | None:
    angle, power = title - DEGREES - {"down"}, title - {"tx", "transmit", "total", "max", "output"}
    if angle in ({"azimuth"}, {"azi"}, {"az"}, {"bearing"}):
        return "azimuth_deg"
    if angle == {"etilt"} or (angle & _TILT and angle - _TILT <= _ELECTRICAL):
        return "tilt_deg"
    if angle in ({"mtilt"}, {"pitch"}) or (angle & _TILT and angle - _TILT <= _MECHANICAL):
        return "pitch_deg"
    # A power needs its unit: 40 is as likely in W as in dBm. "dBm" is split into the words "d" and "bm".
    units = [{"dbm"}, {"d", "bm"}, *({unit} for unit in WATTS)]
    return (
        "power_dbm" if any(power == {name, *unit} for name in ("power", "pwr", "txpower") for unit in units) else None
    )


def _geographic(header: Row, axis: str) -> list[int]:
    allowed = GEOGRAPHIC[axis] | _FILLERS | _OF_GEOGRAPHIC | ({"n", "north"} if axis == "lat" else {"e", "east"})
    return [place for place, title in enumerate(titles_of(header)) if title & GEOGRAPHIC[axis] and title <= allowed]


def _only(sheet: Sheet, header: Row, what: str, places: list[int]) -> int | None:
    if len(places) > 1:
        raise sheet.error(header.line, f"{[header.cells[place] for place in places]} all give {what}. Keep one.")
    return places[0] if places else None
