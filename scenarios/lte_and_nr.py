"""LTE at 800 MHz, NR at 3.5 GHz, or both at once: how many UEs get their rate on rural sites?"""

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier, DualConnectivity, Hexagonal, NRLink, RMa, SectorAntenna, Tier
from netsim.schedulers import Pace, ProportionalFair

CONNECTIVITY = {"LTE": "main", "NR": "nr", "best": None, "both": DualConnectivity("main", "nr")}


def scenario(radio: str = "both", target_bps: float = 3e6, ues: int = 12, duration_s: float = 1.0) -> Scenario:
    """`radio` is "LTE", "NR", "both", or "best" for one leg, chosen by signal and load."""
    lte = presets.lte_macro(sites=7, bandwidth_hz=10e6)
    carrier = Carrier.nr(20e6, tdd="DDDSU", overhead="typical", rb_group=4)
    nr = Tier("nr", carrier=carrier, link=NRLink(), antenna=SectorAntenna(stack=10, tilt_deg=4))
    network = lte.replace(
        layout=Hexagonal(sites=7, spacing_m=3000, bs_height_m=35, indoor=0.5),
        carrier=lte.carrier.replace(frequency_hz=8e8),
        antenna=lte.antenna.replace(tilt_deg=4),
        path_loss=RMa(),
        attachment="balanced",
        tiers=[nr],
    )
    phones = Service("phones", ues, target_bps=target_bps, connectivity=CONNECTIVITY[radio])
    return Scenario(network, [phones], duration_s, warmup_s=0.1)


study = Study(scenario, {"radio": list(CONNECTIVITY)}, [Pace(), ProportionalFair()], drops=4)

if __name__ == "__main__":
    print(study.run())
