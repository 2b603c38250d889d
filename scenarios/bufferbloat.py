"""Downloads in one LTE cell: how long is the queue with a deep buffer, with CoDel, with L4S, and with BBR?"""

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import L4S, TCP, CoDel, RlcAM

# The congestion control and the queue's management.
SETUPS = {"CUBIC": ("cubic", None), "CoDel": ("cubic", CoDel()), "L4S": ("prague", L4S()), "BBR": ("bbr", None)}


def scenario(setup: str = "CoDel", ues: int = 3, duration_s: float = 8.0) -> Scenario:
    network = presets.sector_500m().replace(carrier=Carrier.lte(overhead="typical", rb_group=4), link=PracticalLink())
    congestion, aqm = SETUPS[setup]
    download = TCP(congestion=congestion, window_bytes=2.5e6)
    return Scenario(
        network, [Service("downloads", ues, traffic=download, rlc=RlcAM(), aqm=aqm)], duration_s, warmup_s=2
    )


study = Study(scenario, {"setup": list(SETUPS)}, [ProportionalFair()], drops=5, traces=1)

if __name__ == "__main__":
    print(study.run())
