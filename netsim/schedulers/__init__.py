"""The built-in schedulers. Each is built with no arguments; those that solve a model take `solver=`."""

from netsim.schedulers.classic import MaxMin, MaxRate, ProportionalFair, RoundRobin
from netsim.schedulers.rmec import RMEC, TRMEC
from netsim.schedulers.utility import ASC, ATES

__all__ = [
    "ASC",
    "ATES",
    "RMEC",
    "TRMEC",
    "MaxMin",
    "MaxRate",
    "ProportionalFair",
    "RoundRobin",
]
