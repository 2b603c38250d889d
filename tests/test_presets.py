"""The commercial set-ups, against the standards' tables and peak rates."""

import pytest

from netsim import Scenario, Service, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import NRLink, Positions, UMa
from netsim.schedulers import EDF, MLWDF, TRMEC, MultiUser, Pace, PacePower, ProportionalFair, RoundRobin
from netsim.traffic import XR

pytestmark = pytest.mark.filterwarnings("error")

# MHz: RBs, RBG size and CQI sub-band size (TS 36.101 and 36.213; TS 38.104 and 38.214).
LTE = {1.4: (6, 1, 6), 3: (15, 2, 4), 5: (25, 2, 4), 10: (50, 3, 6), 15: (75, 4, 8), 20: (100, 4, 8)}
NR = {
    5: (11, 2, 11),
    10: (24, 2, 4),
    15: (38, 4, 4),
    20: (51, 4, 4),
    25: (65, 4, 4),
    30: (78, 8, 8),
    35: (92, 8, 8),
    40: (106, 8, 8),
    45: (119, 8, 8),
    50: (133, 8, 8),
    60: (162, 16, 16),
    70: (189, 16, 16),
    80: (217, 16, 16),
    90: (245, 16, 16),
    100: (273, 16, 16),
}
GRIDS = [(presets.lte_macro, *row) for row in LTE.items()] + [(presets.nr_macro, *row) for row in NR.items()]
BOTH = pytest.mark.parametrize("preset", [presets.lte_macro, presets.nr_macro])


def peak_bps(network):
    """Of one UE in a lone cell, with a rich channel and SNR to spare."""
    alone = network.replace(
        layout=Positions(sites_m=[(0, 0)], ues_m=[(150, 0)]),
        path_loss=UMa(los=False, shadowing=False),
        noise_figure_db=-30,
    )
    return simulate(Scenario(alone, [Service("data", 1)], 0.1, warmup_s=0.05), ProportionalFair()).totals[
        "throughput_bps"
    ]


@pytest.mark.parametrize(("preset", "mhz", "grid"), GRIDS)
def test_every_standard_bandwidth_has_its_grid_and_runs(preset, mhz, grid):
    network = preset(1, mhz * 1e6)
    assert (network.carrier.rbs, network.carrier.rb_group, network.link.subband_rbs) == grid
    assert simulate(Scenario(network, [Service("data", 2)], 0.01), ProportionalFair()).totals["throughput_bps"] > 0


@BOTH
@pytest.mark.parametrize("sites", [7, 19])
def test_larger_layouts_run(preset, sites):
    result = simulate(Scenario(preset(sites, 10e6), [Service("data", 1)], 0.003), ProportionalFair())
    assert len(result.ues) == 3 * sites and result.totals["throughput_bps"] > 0


@BOTH
def test_other_bandwidths_are_refused_with_the_choices(preset):
    with pytest.raises(InputError, match=r"Choose from.*20e6"):
        preset(bandwidth_hz=20)


@pytest.mark.parametrize("mhz", [20, 100])
def test_nr_peak_rate_is_that_of_ts_38_306(mhz):
    fdd_bps = 4 * 8 * 948 / 1024 * 12 * NR[mhz][0] * 28_000 * (1 - 0.14)
    downlink_share = (3 * 14 + 10) / (5 * 14)
    assert peak_bps(presets.nr_macro(1, mhz * 1e6)) == pytest.approx(fdd_bps * downlink_share, rel=0.04)


@pytest.mark.parametrize("mhz", [5, 20])
def test_lte_peak_rate_is_the_top_cqi_on_120_resource_elements(mhz):
    expected_bps = 6 * 948 / 1024 * 120 * LTE[mhz][0] * 1000
    assert peak_bps(presets.lte_macro(1, mhz * 1e6)) == pytest.approx(expected_bps, rel=0.01)


def test_the_pdcch_limit_follows_the_bandwidth():
    # Three control symbols hold 20, 41 and 84 CCEs in LTE. OpenAirInterface grants 4 UEs on 106 RBs.
    assert [presets.lte_macro(1, hz).pdcch.max_ues for hz in (1.4e6, 5e6, 10e6, 20e6)] == [1, 20 // 8, 41 // 8, 84 // 8]
    assert [presets.nr_macro(1, hz).pdcch.max_ues for hz in (5e6, 40e6, 100e6)] == [1, 4, 8]


@BOTH
def test_the_presets_can_be_changed_without_a_warning(preset):
    network = preset(1)
    changed = network.replace(carrier=network.carrier.replace(frequency_hz=2.6e9), link=NRLink(), pdcch=None)
    assert simulate(Scenario(changed, [Service("data", 1)], 0.005), Pace()).totals["throughput_bps"] > 0


@BOTH
@pytest.mark.parametrize("scheduler", [RoundRobin(), MLWDF(), EDF(), TRMEC(), Pace(), PacePower()], ids=repr)
def test_schedulers_of_each_family_meet_a_light_target(preset, scheduler):
    network = preset(1)
    if isinstance(scheduler, PacePower) and isinstance(network.link, NRLink):
        network = network.replace(link=network.link.replace(max_rank=1))
    result = simulate(Scenario(network, [Service("data", 2, target_bps=200e3)], 0.05), scheduler)
    assert result.totals["satisfaction"] == 1


def test_nr_pairs_ues():
    services = [Service("video", 4, traffic=XR(200e6))]
    result = simulate(Scenario(presets.nr_macro(1), services, 0.03), MultiUser(ProportionalFair()))
    assert result.totals["ues_per_rb"] > 1
