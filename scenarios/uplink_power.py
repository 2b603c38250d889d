"""Fractional power control over 21 cells: how P0 and α trade the cell's rate against its edge's."""

from netsim import Scenario, Service, Study, presets
from netsim.radio import Uplink
from netsim.schedulers import ProportionalFair

# The coupling loss at which all values of α give a UE the same power.
REFERENCE_LOSS_DB = 110.0


def scenario(received_dbm: float = -105.0, alpha: float = 0.8, duration_s: float = 0.3) -> Scenario:
    """`received_dbm` is what the cell receives on an RB from a UE at the reference loss. It sets P0."""
    uplink = Uplink(p0_dbm=received_dbm + (1 - alpha) * REFERENCE_LOSS_DB, alpha=alpha)
    network = presets.lte_macro(bandwidth_hz=10e6).replace(uplink=uplink)
    return Scenario(network, [Service("uploads", 10, direction="uplink")], duration_s, warmup_s=0.1)


sweep = {"received_dbm": [-115, -110, -105, -100, -95], "alpha": [0.6, 0.8, 1.0]}
study = Study(scenario, sweep, [ProportionalFair()], drops=3)

if __name__ == "__main__":
    print(study.run())
