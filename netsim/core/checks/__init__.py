"""Checks of what users give: the names of arguments and columns, and the units of settings."""
