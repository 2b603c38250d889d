"""The optimisation problems of the thesis as Pyomo models: build one, edit it, and solve it.

Solvers misjudge coefficients far from one, so the objective `throughput` is in units of `model.unit_bps`,
and each UE's requirement is divided by itself.
"""

from netsim.models.assignment import relaxation, snapshot, timespan
from netsim.models.fairness import max_min
from netsim.models.groups import multiuser
from netsim.models.legs import association, multirat
from netsim.models.power import power_program, power_relaxation
from netsim.models.runs import uplink

__all__ = [
    "association",
    "max_min",
    "multirat",
    "multiuser",
    "power_program",
    "power_relaxation",
    "relaxation",
    "snapshot",
    "timespan",
    "uplink",
]
