"""Bit rates as users type them in options."""

import re

from netsim.core.errors import InputError
from netsim.io.text.titles import BITS_PER_S

_RATE = re.compile(r"(?P<number>\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)?\s*(?P<prefix>[kmg]?)(?:bps|bit/s|b/s)?", re.I)


def rate_bps(option: str, text: str) -> float:
    """Parse a rate such as 512k or 1.5M, or for `--unit` a bare unit such as kbit/s. Errors name `option`."""
    if option == "--unit" and text in BITS_PER_S:
        return BITS_PER_S[text]
    match = _RATE.fullmatch(text.strip())
    if not match or not text.strip() or (option != "--unit" and not match["number"]):
        raise InputError(f"{option} {text} is not a rate. Write it like 512k, 1.5M or 64000.")
    return float(match["number"] or 1) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match["prefix"].lower()]
