"""Solving the models of `netsim.models`."""

from netsim.optimize.solvers import Outcome, solve

__all__ = ["Outcome", "solve"]
