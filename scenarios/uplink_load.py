"""The uplink of one sector as it fills: the schedulers for rate targets against RME, FME and PF."""

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier, PracticalLink, Uplink
from netsim.schedulers import FME, RME, TRMEC, Admitted, MinRate, Pace, ProportionalFair


def scenario(ues: int = 20, target_bps: float = 5e5, duration_s: float = 1.0) -> Scenario:
    network = presets.sector_500m(antennas=2).replace(
        carrier=Carrier.lte(10e6, frequency_hz=3.5e9, overhead="typical"),
        link=PracticalLink(),
        uplink=Uplink(p0_dbm=-81),
    )
    uploads = Service("uploads", ues, direction="uplink", target_bps=target_bps)
    return Scenario(network, [uploads], duration_s, warmup_s=0.1)


schedulers = {
    "Pace": Pace(),
    "TRMEC": TRMEC(lead_s=0.032),
    "Admitted(MinRate)": Admitted(MinRate(margin=0.1, cap_s=0.2)),
    "PF": ProportionalFair(),
    "RME": RME(),
    "FME": FME(),
}
study = Study(scenario, {"ues": [30, 40, 50, 60]}, schedulers, drops=4)

if __name__ == "__main__":
    print(study.run())
