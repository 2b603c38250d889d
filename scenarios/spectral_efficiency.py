"""3GPP's dense urban and indoor hotspot at full load, with one UE on an RB and with several."""

from typing import Literal

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import MultiUser, ProportionalFair


def scenario(
    place: str = "dense urban", sites: Literal[1, 7, 19] = 7, beams: int | None = 4, duration_s: float = 0.3
) -> Scenario:
    network = {"dense urban": presets.dense_urban(sites), "indoor hotspot": presets.indoor_hotspot()}[place]
    network = network.replace(link=network.link.replace(report_beams=beams))
    return Scenario(network, [Service("full buffer", 10)], duration_s, warmup_s=0.2)


schedulers = [ProportionalFair(), MultiUser(ProportionalFair())]
study = Study(scenario, {"place": ["dense urban", "indoor hotspot"]}, schedulers, drops=3)

if __name__ == "__main__":
    print(study.run())
