"""Figures of a study's results. Each draws on `ax`, or on a new figure, and returns the matplotlib axes."""

from netsim.report.closeups import drop_map, rb_grid, route_map, running_rates, sinr_map
from netsim.report.comparisons import cdf, curves
from netsim.report.tiers import tier_map, tier_throughput
from netsim.report.transport import tcp_over_time

__all__ = [
    "cdf",
    "curves",
    "drop_map",
    "rb_grid",
    "route_map",
    "running_rates",
    "sinr_map",
    "tcp_over_time",
    "tier_map",
    "tier_throughput",
]
