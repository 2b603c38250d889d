"""A drop's geometry, without simulating it."""

from typing import TYPE_CHECKING

import numpy as np

from netsim.core.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.values import Count, checked
from netsim.radio.drop import place
from netsim.scenario import Scenario, check_scenario, outline

if TYPE_CHECKING:
    import pandas as pd


@spellchecked
def geometry(scenario: Scenario, seed: int = 0) -> "pd.DataFrame":
    """A row for each UE: `ue`, `cell`, `x_m`, `y_m`, `gain_db`, `mean_sinr_db`, `height_m` and `indoor`.

    `gain_db` is the coupling gain to its cell, and `mean_sinr_db` its SINR without fading when all cells send.

    Args:
        scenario: Its network and its numbers of UEs count.
        seed: The drop, as in `simulate`.
    """
    import pandas as pd

    check_scenario(scenario)
    if scenario.network.replayed is not None:
        raise InputError("A replayed channel has no geometry. Its SNRs are in network.replayed.snr_db.")
    drop = place(scenario.network, outline(scenario).ues, checked("seed", seed, Count))
    return pd.DataFrame({"ue": np.arange(len(drop.cell)), "cell": drop.cell} | drop.facts)
