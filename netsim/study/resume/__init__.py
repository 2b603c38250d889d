"""Deciding whether the runs in a folder still belong to an edited study."""
