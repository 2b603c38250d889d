"""The built-in schedulers. Each is built with no arguments; those that solve a model take `solver=`."""

from netsim.core.values import plain_signatures
from netsim.schedulers.admitted import Admitted
from netsim.schedulers.classic import MaxMin, MaxRate, ProportionalFair, RoundRobin
from netsim.schedulers.delay import MLWDF, ExpPF, ExpRule, LogRule, QosPF
from netsim.schedulers.edf import EDF
from netsim.schedulers.guaranteed import CQA, PSS
from netsim.schedulers.jrapa import IJRAPA, JRAPA
from netsim.schedulers.multiuser import MultiUser
from netsim.schedulers.optimal import Optimal, OptimalPower
from netsim.schedulers.pace.scheduler import Pace, PacePower
from netsim.schedulers.prarmec import PRARMEC
from netsim.schedulers.raises import RAISES
from netsim.schedulers.rmec import RMEC, TRMEC
from netsim.schedulers.rmecplus import RMECPlus
from netsim.schedulers.sliced import Sliced
from netsim.schedulers.slices import Slice
from netsim.schedulers.tokens import MinRate
from netsim.schedulers.utility import ASC, ATES

__all__ = [
    "ASC",
    "ATES",
    "CQA",
    "EDF",
    "IJRAPA",
    "JRAPA",
    "MLWDF",
    "PRARMEC",
    "PSS",
    "RAISES",
    "RMEC",
    "TRMEC",
    "Admitted",
    "ExpPF",
    "ExpRule",
    "LogRule",
    "MaxMin",
    "MaxRate",
    "MinRate",
    "MultiUser",
    "Optimal",
    "OptimalPower",
    "Pace",
    "PacePower",
    "ProportionalFair",
    "QosPF",
    "RMECPlus",
    "RoundRobin",
    "Slice",
    "Sliced",
]
plain_signatures(*map(globals().get, __all__))
