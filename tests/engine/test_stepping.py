import numpy as np
import pytest
from helpers import flat

from netsim import Allocation, Scenario, Service, Simulation, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, IdealLink, PracticalLink
from netsim.schedulers import TRMEC, MaxRate, Pace, PacePower, ProportionalFair
from netsim.traffic import XR, WebBrowsing


@pytest.mark.filterwarnings("ignore:BLER")
@pytest.mark.parametrize("kind", [ProportionalFair, lambda: TRMEC(window_s=0.02), Pace, PacePower])
@pytest.mark.parametrize("link", [IdealLink(), PracticalLink()])
def test_stepping_by_hand_gives_simulates_result(kind, link):
    services = [
        Service("xr", 2, traffic=XR(2e6), delay_budget_s=0.02),
        Service("web", 1, traffic=WebBrowsing(mean_reading_s=0.01), same_ues_as="xr"),
        Service("data", 2, target_bps=5e5, start_s=(0, 0.03)),
    ]
    network = presets.urban_macro(1).replace(link=link, carrier=Carrier(rbs=20, rb_group=2, tdd="DDSU"))
    scenario = Scenario(network, services, 0.08, warmup_s=0.01)
    simulation, mine, steps = Simulation(scenario, seed=4), [kind() for _ in range(3)], 0
    while not simulation.done:
        simulation.step([mine[slot.cell].allocate(slot) for slot in simulation.slots])
        steps += 1
    ours, theirs = simulation.result(), simulate(scenario, kind(), 4)
    assert ours.ues.equals(theirs.ues) and ours.delays.equals(theirs.delays) and ours.totals == theirs.totals
    assert steps == 68 and simulation.slots == []


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ([Allocation([0, 2])], "TTI 0, cell 0: RB 1 goes to UE 2"),
        ([Allocation([0])], r"shape \(1,\)"),
        ([Allocation([0, 1], [0.8, 0.8])], "add up to 1.6"),
        ([[0, 1]], "expected an Allocation"),
        (Allocation([0, 1]), "give a list"),
        ([], "each of the 1 slots"),
        (None, "give a list"),
    ],
)
def test_a_refused_step_loses_nothing(wrong, message):
    scenario = flat([10.0, 20.0], 2, 0.003)
    simulation = Simulation(scenario)
    with pytest.raises(InputError, match=message):
        simulation.step(wrong)
    with pytest.raises(InputError, match="3 TTIs to go"):
        simulation.result()
    while not simulation.done:
        simulation.step([Allocation(np.ones(2))])
    assert simulation.result().ues.equals(simulate(scenario, MaxRate()).ues)
    with pytest.raises(InputError, match="is done"):
        simulation.step([])
