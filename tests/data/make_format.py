"""A small study that fills every table. Run this file to make the fixture of today's format."""

import shutil
from pathlib import Path

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier, RandomDirection
from netsim.results.folder import files
from netsim.results.folder.manifest import FORMAT
from netsim.schedulers import TRMEC, MaxRate
from netsim.traffic import CBR


def probe(sim):
    while True:
        yield sim.wait(0.004)
        sim.record(service=sim.flows.service, backlog_bits=sim.flows.backlog_bits)


def scenario(ues=1):
    services = [
        # Its window is longer than the run, which gives a warning to store.
        Service("video", ues, target_bps=2e5, traffic=CBR(4e5, 100), window_s=0.02),
        Service("web", 2, target_mos=3.6, mobility=RandomDirection(30)),
    ]
    return Scenario(presets.sector_500m().replace(carrier=Carrier(rbs=6)), services, 0.01, processes=[probe])


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format-{FORMAT}"
    shutil.rmtree(folder, ignore_errors=True)
    study = Study(scenario, {"ues": [1, 3]}, {"TRMEC": TRMEC(), "MaxRate": TRMEC()}, drops=3, traces=1, name="fixture")
    study.run(folder, jobs=1)
    # So that the manifest holds a decision.
    study = study.replace(schedulers=[TRMEC(), MaxRate()])
    study.run(folder, jobs=1, on_change="redo")
    # With so low a limit, the search needs no further run.
    study.capacity(0.5, most=1, out=folder, jobs=1)
    for path in [folder / files.FIGURES, *(path for key, path in files.traced(folder) if key != (0, 0, 0))]:
        shutil.rmtree(path)
    for name in (files.REPORT, files.LOCK):
        (folder / name).unlink(missing_ok=True)
