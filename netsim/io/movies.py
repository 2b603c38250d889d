"""What a player can fetch: a movie in Sabre's JSON format, or the ladder of a DASH manifest."""

import json
import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, numbers
from netsim.core.errors import InputError
from netsim.core.warning import warn
from netsim.io.dash import read_manifest
from netsim.io.text.sheet import read_text


class Movie(NamedTuple):
    segment_s: float
    ladder_bps: tuple[float, ...]
    segment_bits: Array  # segment × rung


def read_movie(path: Path, segment_s: float) -> Movie:
    """`segment_s` is for a manifest that does not say how long its segments are."""
    text = read_text(path).strip()
    movie = _from_manifest(path, text, segment_s) if text.startswith("<") else _from_json(path, text)
    logging.getLogger("netsim").info("%s: segments of %g s at %s bit/s", path, movie.segment_s, movie.ladder_bps)
    return movie


def _from_manifest(path: Path, text: str, segment_s: float) -> Movie:
    rungs = read_manifest(path, text)
    if rungs[0].segment_s is None:
        warn(f"{path} does not say how long its segments are, so segment_s={segment_s:g} holds.")
    segment_s = rungs[0].segment_s or segment_s
    ladder_bps = tuple(rung.bps for rung in rungs)
    if rungs[0].segment_bits and len({len(rung.segment_bits) for rung in rungs}) == 1:
        return Movie(segment_s, ladder_bps, np.array([rung.segment_bits for rung in rungs]).T)
    return Movie(segment_s, ladder_bps, np.array([ladder_bps]) * segment_s)


def _from_json(path: Path, text: str) -> Movie:
    keys = "segment_duration_ms", "bitrates_kbps", "segment_sizes_bits"
    try:
        movie = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path} as JSON: {error}. Give Sabre's JSON, or a DASH manifest.") from None
    if not isinstance(movie, dict) or not movie.keys() >= set(keys):
        raise InputError(f"{path} should be a JSON object with the keys {', '.join(keys)}.")
    duration_ms, kbps, bits = (numbers(f"{path}: {key}", movie[key], 1, 1e12) for key in keys)
    if duration_ms.ndim or kbps.ndim != 1 or bits.ndim != 2 or bits.shape[1] != len(kbps) or not bits.size:
        raise InputError(f"{path} should have one duration, a list of bit rates, and that many sizes for each segment.")
    return Movie(float(duration_ms) / 1e3, tuple((kbps * 1e3).tolist()), bits)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice; keep one")
    return dict(pairs)
