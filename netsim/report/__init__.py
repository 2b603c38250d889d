"""Figures of a study's results. Each draws on `ax`, or on a new figure, and returns the matplotlib axes."""

from netsim.report.closeups import drop_map, rb_grid, route_map, running_rates
from netsim.report.comparisons import cdf, curves
from netsim.report.maps import cause_map, cell_load, coverage_map, server_map, sinr_map
from netsim.report.sweeps import heat_map
from netsim.report.tiers import tier_map, tier_throughput
from netsim.report.transport import tcp_over_time

__all__ = [
    "cause_map",
    "cdf",
    "cell_load",
    "coverage_map",
    "curves",
    "drop_map",
    "heat_map",
    "rb_grid",
    "route_map",
    "running_rates",
    "server_map",
    "sinr_map",
    "tcp_over_time",
    "tier_map",
    "tier_throughput",
]
