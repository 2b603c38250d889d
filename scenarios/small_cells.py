"""LTE macros at 800 MHz, plus NR small cells at 3.5 GHz: how many more users can they carry?"""

from netsim import Scenario, Service, Study, presets
from netsim.radio import EARTH, Antenna, Carrier, Hotspots, NRLink, Tier, UMi
from netsim.schedulers import Pace


def scenario(ues: int = 20, small_cells: int = 1, target_bps: float = 2e6, duration_s: float = 0.5) -> Scenario:
    """`small_cells` of the four hotspots in each macro cell get one. The UEs are in the same places for any number."""
    lte = presets.lte_macro(sites=7, bandwidth_hz=10e6)
    nr = Tier(
        "nr",
        layout=Hotspots(per_cell=4),
        carrier=Carrier.nr(40e6, tdd="DDDSU", overhead="typical", rb_group=8),
        link=NRLink(),
        power_dbm=33,
        antenna=Antenna(gain_dbi=5),
        path_loss=UMi(high_loss=0),
        energy=EARTH(idle_w=6.8, slope=4, sleep_w=0),
    )
    macros = lte.layout.cells
    network = lte.replace(
        carrier=lte.carrier.replace(frequency_hz=8e8),
        tiers=[nr],
        attachment="balanced",
        switched_off=[macros + cell for cell in range(4 * macros) if cell % 4 >= small_cells],
    )
    return Scenario(network, [Service("phones", ues, target_bps=target_bps)], duration_s, warmup_s=0.1)


study = Study(scenario, {"ues": [5, 10, 20, 40, 60], "small_cells": [0, 1, 2]}, [Pace()], drops=2)

if __name__ == "__main__":
    print(study.run())
