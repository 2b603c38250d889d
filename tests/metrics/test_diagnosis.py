import warnings

import pytest

from netsim import Scenario, Service, presets, simulate
from netsim.radio import IdealLink, PracticalLink
from netsim.schedulers import ProportionalFair


def run(link, kmh, warmup_s=0.0):
    network = presets.urban_macro(7, speed_mps=kmh / 3.6).replace(link=link)
    return simulate(Scenario(network, [Service("s", 3)], 0.05, warmup_s=warmup_s), ProportionalFair())


@pytest.mark.parametrize(
    ("link", "kmh", "cause"),
    [
        (IdealLink(), 30, "interference of the TTI before"),
        (IdealLink(), 120, "interference of the TTI before"),
        (PracticalLink(outer_step_db=0), 60, "Raise outer_step_db"),
        (PracticalLink(outer_step_db=0.01), 60, "Lengthen warmup_s"),
    ],
)
def test_a_bler_far_above_its_target_is_explained(link, kmh, cause):
    with pytest.warns(UserWarning, match=f"BLER is .* far above .*{cause}"):
        run(link, kmh)


def test_the_remedy_ends_the_warning():
    with warnings.catch_warnings(action="error"):
        assert run(PracticalLink(), 120, warmup_s=0.2).totals["bler"] < 0.2
