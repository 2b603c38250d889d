"""What channel-aware scheduling still gains over round robin, as the array grows."""

from netsim import Scenario, Service, Study, presets
from netsim.radio import Antenna, NRLink, SingleCell
from netsim.schedulers import ProportionalFair, RoundRobin


def scenario(antennas: int = 4, duration_s: float = 0.5) -> Scenario:
    # The power falls as the array grows, so that the mean SNR stays under the top of the MCS table.
    network = presets.dense_urban(1).replace(
        layout=SingleCell(radius_m=200, sector=True, indoor=0.8),
        antenna=Antenna(columns=antennas, gain_dbi=8),
        link=NRLink(report_beams=None),
        ue_antennas=1,
        power_dbm=30 - 3 * (antennas.bit_length() - 1),
    )
    return Scenario(network, [Service("full buffer", 10)], duration_s, warmup_s=0.2)


study = Study(scenario, {"antennas": [1, 2, 4, 8, 16, 32, 64]}, [ProportionalFair(), RoundRobin()], drops=5)

if __name__ == "__main__":
    print(study.run())
