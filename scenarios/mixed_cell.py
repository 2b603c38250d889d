"""Voice, games, live video, downloads and browsing in one cell; `ues` counts each kind."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import MLWDF, TRMEC, ExpPF, Pace, ProportionalFair
from netsim.traffic import FTP, XR, Gaming, VoIP, WebBrowsing


def scenario(ues: int = 10, duration_s: float = 3.0) -> Scenario:
    services = [
        Service("voice", ues, traffic=VoIP(), target_mos=4.0, satisfy=0.9),
        Service("game", ues, traffic=Gaming(), delay_budget_s=0.03, on_time=0.98, satisfy=0.9),
        Service("live video", ues, traffic=XR(2e6, frames_per_s=30), delay_budget_s=0.05, on_time=0.98, satisfy=0.9),
        Service("download", ues, traffic=FTP(files_per_s=0.5), target_bps=1e6, satisfy=0.9),
        Service("browsing", ues, traffic=WebBrowsing(mean_reading_s=5)),
    ]
    return Scenario(presets.sector_500m(), services, duration_s)


schedulers = [Pace(), TRMEC(), ProportionalFair(), MLWDF(), ExpPF()]
study = Study(scenario, {"ues": [10, 20, 30]}, schedulers, drops=3)

if __name__ == "__main__":
    print(study.run())
