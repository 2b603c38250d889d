"""A study's folder: writing it, reading it, and its statistics. `netsim` exports what is public here."""
