"""Schedulers that wrap others: admission control, multi-user MIMO and network slices."""
