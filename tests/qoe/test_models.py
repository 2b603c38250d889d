import numpy as np
import pytest
from helpers import CLEAR_DB, flat

from netsim import Service, simulate
from netsim.core.errors import InputError
from netsim.qoe import EModel, QoE, StreamingMOS
from netsim.schedulers import MaxRate
from netsim.traffic import CBR, AdaptiveStreaming, VoIP


@pytest.mark.parametrize(
    ("ms", "percent", "rating", "mos"),
    [(0, 0, 88.2, 4.292), (150, 1, 76.418, 3.882), (250, 2, 59.203, 3.059), (400, 5, 24.103, 1.384)],
)
def test_e_model_vectors(ms, percent, rating, mos):
    model, arguments = EModel(), (ms / 1e3, percent / 100)
    assert (model.rating(*arguments), model.score(*arguments)) == pytest.approx((rating, mos), abs=1e-3)


def test_calls_are_judged_by_the_e_model():
    ues = simulate(flat([CLEAR_DB, -30], 2, 2, traffic=VoIP(), target_mos=4), MaxRate()).ues
    assert ues.mos.tolist() == pytest.approx([EModel().score(0.102, 0), 1], abs=0.002)
    assert ues.satisfied.tolist() == [True, False]
    with pytest.raises(InputError, match="unreachable"):
        Service("voice", 1, traffic=VoIP(), target_mos=4.4)


def test_mok_levels_and_quality():
    columns = ("startup_s", "stalls", "stall_s", "played_s", "quality")
    ues = dict(zip(columns, np.array([[0, 0, 0, 60, 1], [1, 1, 5, 95, 0.5], [9, 2, 3, 10, 1]]).T, strict=True))
    assert StreamingMOS(quality_weight=0).mos(ues) == pytest.approx(
        [4.23, 3.3148, 4.23 - 3 * 0.0672 - 3 * 0.742 - 0.106]
    )
    assert StreamingMOS().mos(ues)[1] == pytest.approx(3.3148 - 0.5)
    assert Service("v", 1, traffic=AdaptiveStreaming(), target_mos=3.6).required_bps == 1200e3


def test_a_users_model():
    class Snappy(QoE):
        def mos(self, ues):
            return np.where(ues["delay_p99_s"] < 0.005, 5, 2)

    ues = simulate(flat([CLEAR_DB, 1], 10, traffic=CBR(5e5), target_mos=4, qoe=Snappy()), MaxRate()).ues
    assert ues.mos.tolist() == [5, 2] and ues.satisfied.tolist() == [True, False]
