"""A drop's geometry, without simulating it."""

from typing import TYPE_CHECKING

import numpy as np

from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.core.values import Count, checked
from netsim.engine.deployment import Deployment
from netsim.scenario import Scenario, check_scenario

if TYPE_CHECKING:
    import pandas as pd


@spellchecked
def geometry(scenario: Scenario, seed: int = 0, *, all_cells: bool = False) -> "pd.DataFrame":
    """A row for each UE: `ue`, `cell`, `x_m`, `y_m`, `gain_db`, `mean_sinr_db`, `height_m` and `indoor`.

    `gain_db` is the coupling gain to its cell, and `mean_sinr_db` its SINR without fading when all cells send.
    A network with tiers also has the column `tier`.

    Args:
        scenario: Its network and its numbers of UEs count.
        seed: The drop, as in `simulate`.
        all_cells: Give instead a row for each UE and cell, with `ue`, `cell` and `gain_db`,
            as `Network.from_gains` takes.
    """
    import pandas as pd

    check_scenario(scenario)
    if scenario.network.replayed is not None:
        raise InputError("A replayed channel has no geometry. Its SNRs are in network.replayed.snr_db.")
    deployment = Deployment(fresh(scenario), checked("seed", seed, Count))
    topology, cell = deployment.topology, deployment.first_cells.primary
    if all_cells:
        gain_db = topology.joined([drop.gain_db for drop in deployment.drops])
        ue, cell = np.indices(gain_db.shape).reshape(2, -1)
        columns = {"ue": ue, "cell": cell, "gain_db": gain_db.ravel()}
    else:
        columns = {"ue": np.arange(len(cell)), "cell": cell} | deployment.facts
    if scenario.network.tiers:
        columns["tier"] = topology.tier_name_of_cell[cell]
    return pd.DataFrame(columns)
