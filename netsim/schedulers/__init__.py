"""The built-in schedulers. Each is built with no arguments; those that solve a model take `solver=`."""

from netsim.core.values import plain_signatures
from netsim.schedulers.classic import MaxMin, MaxRate, ProportionalFair, RoundRobin
from netsim.schedulers.pace.scheduler import Pace, PacePower
from netsim.schedulers.qos.delay import MLWDF, ExpPF, ExpRule, LogRule, QosPF
from netsim.schedulers.qos.edf import EDF
from netsim.schedulers.qos.guaranteed import CQA, PSS
from netsim.schedulers.qos.tokens import MinRate
from netsim.schedulers.thesis.jrapa import IJRAPA, JRAPA
from netsim.schedulers.thesis.optimal import Optimal, OptimalPower
from netsim.schedulers.thesis.prarmec import PRARMEC
from netsim.schedulers.thesis.raises import RAISES
from netsim.schedulers.thesis.rmec import RMEC, TRMEC
from netsim.schedulers.thesis.rmecplus import RMECPlus
from netsim.schedulers.thesis.utility import ASC, ATES
from netsim.schedulers.uplink.expansion import FME, RME
from netsim.schedulers.wrappers.admitted import Admitted
from netsim.schedulers.wrappers.direction import ByDirection
from netsim.schedulers.wrappers.multiuser import MultiUser
from netsim.schedulers.wrappers.sliced import Sliced
from netsim.schedulers.wrappers.slices import Slice
from netsim.schedulers.wrappers.tier import ByTier

__all__ = [
    "ASC",
    "ATES",
    "CQA",
    "EDF",
    "FME",
    "IJRAPA",
    "JRAPA",
    "MLWDF",
    "PRARMEC",
    "PSS",
    "RAISES",
    "RME",
    "RMEC",
    "TRMEC",
    "Admitted",
    "ByDirection",
    "ByTier",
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
