"""The video ladder of a DASH manifest."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring

from netsim.core.errors import InputError
from netsim.core.warning import warn

# Codecs that one decoder plays, by the first part of their names.
_FAMILIES = {"avc3": "avc1", "hev1": "hvc1", "vp9": "vp09"}
_VIDEO_CODECS = {"avc1", "hvc1", "vp8", "vp09", "av01", "vvc1", "mp4v", "dvh1", "dvhe"}
# Rungs at 25 and at 29.97 frames a second cannot have quite the same segments.
_SAME_LENGTH = 0.02


class Rung(NamedTuple):
    bps: float
    segment_s: float | None
    segment_bits: list[float]  # empty unless the manifest gives byte ranges
    codec: str


def read_manifest(path: Path, text: str) -> list[Rung]:
    """The video's rungs, rising. All have segments of one length."""
    try:
        root = fromstring(text)
    except (ParseError, ValueError) as error:
        raise InputError(f"Cannot read {path} as XML: {error}. Give a whole manifest, without entities.") from None
    try:
        return _ladder(path, root)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _ladder(path: Path, root: Element) -> list[Rung]:
    periods = [rungs for period in root.iterfind("{*}Period") if (rungs := list(_rungs(period)))]
    if not periods:
        raise InputError("there is no video Representation. Give the DASH manifest of a video.")
    codec = periods[0][0].codec
    if others := {rung.codec for rungs in periods for rung in rungs} - {codec, ""} if codec else set():
        warn(f"{path}: a player keeps to one codec; {codec} is read, {sorted(others)} left out.")
    ladders = [{rung.bps: rung for rung in rungs if rung.codec not in others} for rungs in periods]
    if any(ladder.keys() != ladders[0].keys() for ladder in ladders):
        raise InputError("its Periods have different bit rates. Keep one Period.")
    lengths_s = sorted({rung.segment_s or 0.0 for ladder in ladders for rung in ladder.values()})
    if lengths_s[-1] > lengths_s[0] * (1 + _SAME_LENGTH):
        raise InputError(f"its segments last {lengths_s} s. Keep the Representations and Periods of one length.")
    return [
        ladders[0][bps]._replace(segment_bits=[bits for ladder in ladders for bits in ladder[bps].segment_bits])
        for bps in sorted(ladders[0])
    ]


def _rungs(period: Element) -> Iterator[Rung]:
    for group in period.iterfind("{*}AdaptationSet"):
        for representation in group.iterfind("{*}Representation"):
            stated = group.attrib | representation.attrib
            codecs = [name.strip().split(".")[0].lower() for name in stated.get("codecs", "").split(",")]
            codecs = [_FAMILIES.get(name, name) for name in codecs]
            codec = next((name for name in codecs if name in _VIDEO_CODECS), codecs[0])
            if _is_video(stated, codec, group) and not any(map(_is_trick_mode, (group, representation))):
                levels = [period, group, representation]
                yield Rung(_number(stated, "bandwidth"), _segment_s(levels), _segment_bits(representation), codec)


def _is_video(stated: Mapping[str, str], codec: str, group: Element) -> bool:
    kinds = {stated.get("contentType", ""), stated.get("mimeType", "").split("/")[0]}
    if kinds & {"audio", "text", "image"}:
        return False
    if parts := {part.get("contentType") for part in group.iterfind("{*}ContentComponent")} - {None}:
        return "video" in parts
    if re.fullmatch("mp4a|[ae]c-[34]|opus", codec):
        return False
    return "video" in kinds or codec in _VIDEO_CODECS or (kinds == {""} and "width" in stated)


def _is_trick_mode(element: Element) -> bool:
    """A few frames for fast-forwarding, which no viewer watches."""
    return any(child.get("schemeIdUri", "").endswith("/trickmode") for child in element)


def _segment_s(levels: list[Element]) -> float | None:
    """Each level, from the Period down, overrides the attributes of those above it."""
    stated: dict[str, str] = {}
    timeline: list[Element] = []
    for level in levels:
        for kind in ("SegmentBase", "SegmentList", "SegmentTemplate"):
            for element in level.iterfind("{*}" + kind):
                stated |= element.attrib
                if (own := element.findall("{*}SegmentTimeline/{*}S")) or "duration" in element.attrib:
                    timeline = own
    if not timeline and "duration" not in stated:
        return None
    ticks = _mean_ticks(timeline) if timeline else _number(stated, "duration")
    return ticks / _number({"timescale": "1"} | stated, "timescale")


def _mean_ticks(timeline: list[Element]) -> float:
    """The mean length of the segments, but for a shorter last one: that is what was left of the video."""
    ticks, counts, now = [_number(run.attrib, "d") for run in timeline], [], 0.0
    for place, run in enumerate(timeline):
        now = _number(run.attrib, "t", 0) if "t" in run.attrib else now
        count = 1 + _number({"r": "0"} | run.attrib, "r", -1)
        if count == 0:  # r="-1" repeats up to the next run, or to the end
            if place + 1 == len(timeline):
                return ticks[place]
            count = max(math.ceil((_number(timeline[place + 1].attrib, "t", 0) - now) / ticks[place]), 1)
        counts.append(count)
        now += count * ticks[place]
    if counts[-1] == 1 and ticks[-1] < min(ticks[:-1], default=0):
        counts[-1] = 0
    return sum(count * length for count, length in zip(counts, ticks, strict=True)) / sum(counts)


def _segment_bits(representation: Element) -> list[float]:
    sizes = []
    for segment in representation.iterfind("{*}SegmentList/{*}SegmentURL"):
        span = re.fullmatch(r"(\d{1,18})-(\d{1,18})", segment.get("mediaRange", "").strip())
        if not span:
            return []
        if int(span[2]) < int(span[1]):
            raise InputError(f"mediaRange={span[0]!r} ends before it starts. Give the first and the last byte.")
        sizes.append(8.0 * (int(span[2]) - int(span[1]) + 1))
    return sizes


def _number(stated: Mapping[str, str], name: str, least: int = 1) -> float:
    text = stated.get(name, "").strip()
    if not re.fullmatch(r"[-+]?\d{1,20}(\.0)?", text) or float(text) < least:
        found = f"{name}={text!r} is not valid" if text else f"{name} is missing"
        raise InputError(f"{found}. Give a whole number, {least} or more.")
    return float(text)
