"""Cloud gaming beside downloads in one NR cell: what does L4S do for the frames' delay, and for their bit rate?"""

from netsim import Scenario, Service, Study, presets
from netsim.radio import TDL, Carrier, NRLink
from netsim.schedulers import Pace, ProportionalFair
from netsim.traffic import L4S, TCP, RealTimeVideo, RlcAM

# Each flow's queue management, and the downloads' traffic.
QUEUES = {"plain": (None, TCP(window_bytes=2.5e6)), "L4S": (L4S(), TCP(congestion="prague"))}


def scenario(queues: str = "L4S", players: int = 4, duration_s: float = 4.0) -> Scenario:
    carrier = Carrier.nr(40e6, tdd="DDDSU", overhead="typical", rb_group=8)
    network = presets.sector_500m(antennas=1).replace(
        carrier=carrier, fading=TDL("TDL-C"), link=NRLink(), interference_margin_db=0
    )
    aqm, download = QUEUES[queues]
    services = [
        Service("gaming", players, traffic=RealTimeVideo(2e6, 3e7), delay_budget_s=0.05, on_time=0.95, aqm=aqm),
        Service("downloads", 4, traffic=download, rlc=RlcAM(), aqm=aqm),
    ]
    return Scenario(network, services, duration_s, warmup_s=2)


study = Study(scenario, {"queues": list(QUEUES)}, [ProportionalFair(), Pace(fairness=1)], drops=5)

if __name__ == "__main__":
    print(study.run())
