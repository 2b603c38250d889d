"""Downloads over TCP that each need 1 Mbit/s: how many does one cell keep there, with PF and with Pace?"""

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import MinRate, Pace, ProportionalFair
from netsim.traffic import TCP, RlcAM


def scenario(ues: int = 30, target_bps: float = 1e6, duration_s: float = 3.0) -> Scenario:
    network = presets.sector_500m().replace(carrier=Carrier.lte(overhead="typical", rb_group=4), link=PracticalLink())
    downloads = Service("downloads", ues, traffic=TCP(), target_bps=target_bps, rlc=RlcAM(), buffer_bytes=60_000)
    return Scenario(network, [downloads], duration_s, warmup_s=2)


study = Study(scenario, {"ues": [10, 20, 30, 40, 50]}, [Pace(), ProportionalFair(), MinRate()], drops=5)

if __name__ == "__main__":
    print(study.run())
