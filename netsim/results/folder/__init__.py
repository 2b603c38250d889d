"""The results folder on disk: its files, manifest, journal and tables."""
