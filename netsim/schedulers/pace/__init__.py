"""Pace and PacePower: the timespan problem (4.2) by prices, with no LP. docs/schedulers.md gives the method."""
