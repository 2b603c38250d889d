"""Solving the models of `netsim.models`."""

from netsim.optimize.legs import multirat_rmec
from netsim.optimize.solvers import Outcome, solve

__all__ = ["Outcome", "multirat_rmec", "solve"]
