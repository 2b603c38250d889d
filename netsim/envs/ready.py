"""The scenarios of environments that are given none."""

from netsim import presets
from netsim.radio import Carrier
from netsim.scenario import Scenario
from netsim.service import Service


def busy_cell() -> Scenario:
    return Scenario(presets.sector_500m(), [Service("data", 40, target_bps=1.5e6)], 1.0)


def three_cells() -> Scenario:
    return Scenario(presets.urban_macro(sites=1), [Service("data", 10, target_bps=2e6, satisfy=0.9)], 1.0)


def shifting_load() -> Scenario:
    """Homes fill as offices empty, while downloads take whatever is left."""
    change_s = tuple(0.4 + 0.1 * ue for ue in range(12))
    services = [
        Service("offices", 14, target_bps=6e5, window_s=0.1, satisfy=0.9, stop_s=(*change_s, 2, 2)),
        Service("homes", 14, target_bps=6e5, window_s=0.1, satisfy=0.9, start_s=(*change_s, 0, 0)),
        Service("downloads", 4),
    ]
    return Scenario(presets.sector_500m(antennas=1).replace(carrier=Carrier(rbs=25), power_dbm=43), services, 2.0)
