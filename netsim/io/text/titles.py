"""What a column's title says: the kind of its values, and their unit."""

import re
from typing import NamedTuple

from netsim.io.text.sheet import words

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86400.0}
BYTES = {"bytes": 1.0, "bits": 1 / 8, "kB": 1e3, "KiB": 1024.0, "MB": 1e6, "kbit": 1e3 / 8, "Mbit": 1e6 / 8}
BITS_PER_S = {f"{prefix}bit/s": 1e3**n for n, prefix in enumerate(("", "k", "M", "G"))}
BITS_PER_S |= {f"{prefix}B/s": 8 * 1e3**n for n, prefix in enumerate(("", "k", "M", "G"))}
# A `gap` is the time to the next row, and a `delta` the time since the one before.
CLOCKS = ("time", "gap", "delta")
# The unit of a title that states one which cannot be converted, such as ticks.
FOREIGN = "?"
LINEAR = "linear units"


class Meaning(NamedTuple):
    kind: str = ""
    unit: str = ""


# What `columns=` may call a column.
NAMES = {f"{kind}_{unit}": Meaning(kind, unit) for kind in CLOCKS for unit in SECONDS}
NAMES |= {f"date_{order}": Meaning("time", order) for order in ("dmy", "mdy")}
NAMES |= {unit: Meaning("size", unit) for unit in BYTES}
NAMES |= {"cqi": Meaning("cqi"), "snr_db": Meaning("snr", "dB"), "snr_linear": Meaning("snr", LINEAR)}
NAMES |= {"ue": Meaning("ue"), "": Meaning()}

# Those that last longest come first: a UE gets a new RNTI when it reconnects.
IDENTITIES = ("imsi", "supi", "imei", "ue", "user", "device", "phone", "terminal", "client", "rnti", "crnti")
FLOWS = ("flow", "stream", "bearer", "lcid", "ssrc", "direction", "dir", "cc")

_SPELT = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us µs μs usec usecs micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min minutes",
    "days": "days",
    "bytes": "byte bytes octet octets",
    "bits": "bit bits",
    "kB": "kbyte kbytes kilobyte kilobytes",
    "KiB": "kibibytes",
    "MB": "mbyte mbytes megabyte megabytes",
    "kbit": "kbit kbits kilobit kilobits",
    "Mbit": "mbit mbits megabit megabits",
    FOREIGN: "tick ticks tti ttis slot slots samples cycles frames packets words kb mb b",
}
UNITS = {word: unit for unit, spellings in _SPELT.items() for word in spellings.split()}
# Only their case tells these from bits.
_SYMBOLS = {"B": "bytes", "kB": "kbytes", "KB": "kbytes", "KiB": "kibibytes", "MB": "mbytes"}
_RATE = re.compile(r"(?<![a-z])([kmg]?)(bits?|bytes?|b)(?:ps|(?:/|[ _]per[ _]|_)s(?:ec(?:ond)?)?)(?![a-z])", re.I)
_TIMES = {"time", "times", "timestamp", "stamp", "t", "ts", "arrival", "pts", "dts", "datetime", "epoch", "elapsed"}
_SIZES = {"size", "sizes", "length", "len"}
_FILLERS = {"burst", "frame", "packet", "pkt", "payload", "send", "in", "to", "of", "unit", "units"}
_OF_TIME = {"unix", "utc", "local", "relative", "rel", "date", "sim", "since"}
_NUMBERING = {"id", "ids", "no", "nr", "number", "index", "idx", "name"}
# Fields of tshark and ffprobe, whose units those programs fix.
_FIELDS = dict.fromkeys(("frame.time_relative", "frame.time_epoch", "pts_time", "pkt_pts_time"), NAMES["time_s"])
_FIELDS |= dict.fromkeys(("frame.len", "ip.len"), NAMES["bytes"])
_FIELDS |= {"frame.time_delta": NAMES["delta_s"], "pts": Meaning("time", FOREIGN), "dts": Meaning("time", FOREIGN)}


def meanings(titles: list[str]) -> list[Meaning]:
    """The meaning of each title. A header that identifies a known program gets that program's units."""
    said, fixed = {title.lower() for title in titles}, {}
    if is_wireshark(titles):
        fixed = {"time": NAMES["time_s"], "length": NAMES["bytes"]}
    elif {"time", "earfcn", "dl_snr"} <= said:  # srsUE
        fixed = {"time": NAMES["time_ms"]}
    elif {"% time", "cellid", "imsi", "rnti"} <= said and said & {"sinr", "sinrlinear"}:  # ns-3's LTE module
        fixed = {"% time": NAMES["time_s"], "sinr": NAMES["snr_linear"]}
    elif {"time", "cellid", "rnti", "bwpid", "sinr(db)"} <= said:  # 5G-LENA
        fixed = {"time": NAMES["time_s"]}
    elif "pts_time" in said:
        fixed = {"pkt_size": NAMES["bytes"], "size": NAMES["bytes"], "pts": Meaning(), "dts": Meaning()}
    return [fixed.get(title.lower(), meaning(title)) for title in titles]


def is_wireshark(titles: list[str]) -> bool:
    said = {title.lower() for title in titles}
    return {"time", "length"} <= said and len(said & {"no.", "source", "destination", "protocol", "info"}) >= 2


def meaning(title: str) -> Meaning:
    if title in _FIELDS:
        return _FIELDS[title]
    if unit := rate_unit(title):
        return Meaning("rate", unit)
    said = set(unit_words(title))
    units, rest = {UNITS[word] for word in said & UNITS.keys()}, said - UNITS.keys() - _FILLERS
    unit = next(iter(units)) if len(units) == 1 else FOREIGN if units else ""
    if rest & {"next", "gap"} and rest <= _TIMES | {"next", "gap"}:
        return Meaning("gap", unit if unit in ("", *SECONDS) else FOREIGN)
    if rest & (before := {"delta", "previous", "iat", "inter", "interarrival"}) and rest <= _TIMES | _OF_TIME | before:
        return Meaning("delta", unit if unit in ("", *SECONDS) else FOREIGN)
    if rest & _TIMES and rest <= _TIMES | _OF_TIME:
        return Meaning("time", unit if unit in ("", *SECONDS) else FOREIGN)
    if rest <= _SIZES and (rest or unit in BYTES):
        return Meaning("size", unit if unit in ("", *BYTES) else FOREIGN)
    return _radio_meaning(set(words(title.replace("dB", "db").replace("UEs", "ues"))))


def _radio_meaning(said: set[str]) -> Meaning:
    if said & {"ul", "uplink", "pusch", "pucch"}:
        return Meaning()
    if any(re.fullmatch(r"(dl|wb)?cqi\d*", word) for word in said):
        return Meaning("cqi")
    if said & {"snr", "sinr"} and said & {"lin", "linear"} and "db" not in said:
        return NAMES["snr_linear"]
    if said & {"snr", "sinr", "db"}:
        return Meaning("snr" if said & {"snr", "sinr"} else "", "dB" if "db" in said else "")
    if said & {"rate", "rates", "throughput", "bitrate"}:
        return Meaning("rate")
    name = {word.removesuffix("id") if word != "lcid" else word for word in said - _NUMBERING - {"c"}}
    kinds = {"ue": IDENTITIES, "flow": FLOWS, "rb": ("rb", "prb", "rbg", "subband", "resource", "block")}
    return Meaning(next((kind for kind, known in kinds.items() if name and name <= set(known)), ""))


def unit_words(text: str) -> list[str]:
    """As `words`, with symbols such as kB spelt out."""
    text = re.sub(
        r"(?<![A-Z])(?:KiB|KB|MB)(?![a-z])|(?<![A-Za-z])k?B(?![A-Za-z])", lambda m: f" {_SYMBOLS[m[0]]} ", text
    )
    return words(
        re.sub(r"(?<![A-Za-z])([kKM])(?=B(?:yte|it))", lambda m: m[1].lower() + "\0", text).replace("\0B", "b")
    )


def rate_unit(text: str) -> str:
    """The key in `BITS_PER_S` of the unit that the text states, or ""."""
    found = _RATE.search(re.sub("(?<=[a-z]{2})(?=[KMG])", " ", text))
    if not found:
        return ""
    in_bytes = found[2].lower().startswith("by") or (found[2] == "B" and not found[0].endswith("PS"))
    return found[1].upper().replace("K", "k") + ("B/s" if in_bytes else "bit/s")


def name_of(found: Meaning) -> str:
    """As `columns=` would call it."""
    return next((name for name, known in NAMES.items() if known == found), "")
