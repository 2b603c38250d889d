import numpy as np
import pandas as pd
import pytest
from helpers import spy

from netsim import Allocation, Network, Scenario, Scheduler, Service, Simulation, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, Hexagonal, IdealLink, Positions, PracticalLink
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.ground import Ground
from netsim.radio.network import noise_dbm
from netsim.schedulers import TRMEC, MaxRate, Pace
from netsim.traffic import Poisson


def two_cells(loss_db, **changes):
    """The power equals the noise plus 100 dB, so a loss of 70 dB is an SNR of 30 dB."""
    layout = Positions(sites_m=[[0, 0], [500, 0]], ues_m=[[100, 0], [400, 0]])
    network = Network(layout=layout, carrier=Carrier(rbs=2), path_loss=lambda paths, rng: loss_db, fading=None)
    return Scenario(network.replace(power_dbm=noise_dbm(network) + 100, **changes), [Service("s", 1)], 0.003)


class Fixed(Scheduler):
    """The second cell sends with all its power on RB 0, but not in TTI 1."""

    def allocate(self, slot):
        if slot.ue_id[0] == 0:
            return Allocation([0, 0])
        return Allocation([-1, -1]) if slot.tti == 1 else Allocation([0, -1], [1, 0])


@pytest.mark.parametrize("faded", [0, 1])
def test_sinr_by_hand_and_only_earlier_measurements(faded):
    scheduler, seen = spy(Fixed())
    simulate(two_cells([[70, 90], [95, 80]], faded_interferers=faded), scheduler, trace="t")
    grants = pd.read_parquet("t/grants.parquet")
    sinr = 10 ** (grants.sinr_db / 10)
    assert sinr[grants.ue == 0].tolist() == pytest.approx([1000 / 21, 1000, 1000, 1000, 1000 / 21, 1000])
    assert sinr[grants.ue == 1].tolist() == pytest.approx([200 / (1 + 10**0.5)] * 2)
    believed = [10 ** (slot.snr_db[0] / 10) for slot, _ in seen if slot.ue_id[0] == 0]
    np.testing.assert_allclose(believed, [[1000 / 11] * 2, [1000 / 21, 1000], [1000, 1000]], rtol=1e-6)


def test_ues_attach_to_the_strongest_cell_whose_quota_they_set():
    scenario = two_cells([[80, 70], [200, 120]])
    scheduler, seen = spy(TRMEC())
    result = simulate(scenario.replace(services=[Service("s", 1, target_bps=1e5)]), scheduler)
    assert result.ues.cell.tolist() == [1, 1] and result.services.outage[0] == 0.5
    assert len(seen) == 3 and seen[0][0].min_satisfied.tolist() == [2]


def test_a_users_fading_reaches_signal_and_interference():
    def half(links, rng):
        while True:
            yield np.full(links.shape, 0.5)

    simulate(two_cells([[70, 90], [90, 70]], fading=half), MaxRate(), trace="t")
    assert pd.read_parquet("t/grants.parquet").sinr_db.to_numpy() == pytest.approx(10 * np.log10(500 / 6))
    with pytest.raises(InputError, match=r"yield links\.shape"):
        simulate(two_cells([[70, 90], [90, 70]], fading=lambda links, rng: [np.ones(3)]), MaxRate())
    with pytest.raises(InputError, match="return UE × site"):
        simulate(two_cells(70), MaxRate())


@pytest.mark.parametrize("sites", [7, 19])
def test_wrap_around_makes_every_site_the_centre(sites):
    layout = Hexagonal(sites=sites)
    ground = Ground.of(layout)
    for offsets in ground.offsets(ground.sites):
        np.testing.assert_allclose(np.sort(abs(offsets)), np.sort(abs(ground.sites)), atol=1e-6)

    def outer_less_centre_db(wrap_around):
        network = presets.urban_macro(sites).replace(layout=layout.replace(wrap_around=wrap_around), fading=None)
        channel = Channel(network.replace(carrier=Carrier(rbs=1), faded_interferers=0), 19_950, 0)
        sinr_db = channel.drop.facts["mean_sinr_db"]
        return sinr_db[channel.cell >= 3 * sites - 18].mean() - sinr_db[channel.cell < 3].mean()

    assert abs(outer_less_centre_db(True)) < 0.5 < outer_less_centre_db(False)


@pytest.mark.parametrize("link", [IdealLink(), PracticalLink()])
def test_the_order_of_base_stations_changes_nothing(link):
    services = [Service("a", 2, target_bps=1e6), Service("b", 1, traffic=Poisson(2e6))]
    scenario = Scenario(presets.urban_macro().replace(link=link, carrier=Carrier(rbs=12)), services, 0.03)
    backwards, paces = Simulation(scenario, 3), [Pace() for _ in range(21)]
    while not backwards.done:
        backwards.step([paces[slot.cell].allocate(slot) for slot in backwards.slots[::-1]][::-1])
    ours, theirs = backwards.result(), simulate(scenario, Pace(), 3)
    assert ours.ues.equals(theirs.ues) and ours.totals == theirs.totals
    assert ours.ues.service.tolist() == ["a"] * 42 + ["b"] * 21
