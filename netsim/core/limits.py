"""The largest inputs accepted. Each is checked before memory is spent on it."""

from netsim.core.errors import InputError

LIMITS = {
    "UEs": 20_000,
    "RBs": 1_000,
    "cells": 400,
    "antennas": 256,
    "TTIs": 1_000_000_000,
    "channel coefficients": 200_000_000,
    "queued packets": 20_000_000,
    "packets from one source in one TTI": 100_000,
    "waits within one TTI": 100_000,
    "recorded rows": 5_000_000,
    "model variables": 2_000_000,
    "sweep points": 10_000,
    "runs in a study": 10_000_000,
    "bytes in a text file": 50_000_000,
    "bytes in an array file": 2_000_000_000,
}


def check_limit(what: str, count: float, remedy: str) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{count:,.0f} {what} is over the limit of {LIMITS[what]:,}. {remedy}")
