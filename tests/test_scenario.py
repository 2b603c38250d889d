import math

import pytest

from netsim import Network, Scenario, Service, presets
from netsim.core.errors import InputError
from netsim.service import quota
from netsim.traffic import CBR

OMNI = presets.omni_800m()


@pytest.mark.parametrize(("mos", "kbps"), [(3.6, 392.0), (4.0, 563.4), (4.4, 885.27)])
def test_mos_inverts_to_the_thesis_rates(mos, kbps):
    assert Service("s", 1, target_mos=mos).required_bps == pytest.approx(1e3 * kbps, abs=60)


def test_a_users_mapping_inverts_to_its_least_rate():
    assert Service("s", 1, target_mos=3, qoe=lambda rate: 1 + min(rate // 1e6, 3)).required_bps == 2e6
    assert Service("s", 1, target_mos=3, qoe=math.log10).required_bps == pytest.approx(1000)


@pytest.mark.parametrize(("share", "ues", "count"), [(0.8, 30, 24), (0.07, 100, 7), (0.9, 11, 10), (0, 5, 0)])
def test_quota_rounds_up(share, ues, count):
    assert quota(share, ues) == count


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Service("s", -1), "ues=-1"),
        (lambda: Service("s", 2.5), "ues=2.5"),
        (lambda: Service("s", 1, target_bps=math.nan), "target_bps=nan"),
        (lambda: Service("s", 1, satisfy=80), "satisfy=80 .* less than or equal to 1"),
        (lambda: Service("s", 1, target_mos=5), "target_mos=5 is unreachable"),
        (lambda: Service("s", 1, target_mos=4, target_bps=1), "keep one"),
        (lambda: Service("s", 1, traffic=CBR), r"write CBR\("),
        (lambda: Service("s", 1, delay_budget_s=0.1), "needs packets"),
        (lambda: Service("s", 2, start_s=[0, 1, 2]), "3 times"),
        (lambda: Service("s", 1, start_s=2, stop_s=1), "after start_s"),
        (lambda: Service("s", 10**9), "over the limit"),
        (lambda: CBR(-1), "rate_bps=-1"),
        (lambda: Scenario(OMNI, [Service("s", 1, start_s=5)]), "outside the measured 0 to 1 s"),
        (lambda: Scenario(OMNI, []), "at least one"),
        (lambda: Scenario(OMNI, [Service("s", 1)] * 2), "own name"),
        (lambda: Scenario(OMNI, [Service("s", 1)], 1e-5), "less than one TTI"),
        (lambda: Scenario(presets.omni_800m, [Service("s", 1)]), "instance of Network"),
        (lambda: Scenario(Network.replay([1, 2]), [Service("s", 3)]), "has 2 UEs, but the services have 3"),
        (lambda: OMNI.replace(power_db=3), "Did you mean 'power_dbm'"),
        (lambda: presets.sector_500m(antennas=0), "antennas=0"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
