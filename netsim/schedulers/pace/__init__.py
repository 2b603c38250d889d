"""Pace and PacePower: the timespan problem by its Lagrange multipliers. docs/models/pace.md derives them."""
