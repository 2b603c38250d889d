"""The release's number. It is here so that no layer has to import `netsim/__init__.py`, which imports them all."""

VERSION = "0.3.0"
