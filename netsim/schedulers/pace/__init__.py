"""Pace and PacePower: the timespan problem by prices, with no LP. docs/comparison.md gives the method."""
