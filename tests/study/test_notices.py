import threading
import warnings

import pytest
from helpers import flat

from netsim import Study, load
from netsim.schedulers import MaxRate
from netsim.study.notices import first_of_each_kind

pytestmark = pytest.mark.usefixtures("no_report")


class Odd(UserWarning):
    pass


class Loud(MaxRate):
    def allocate(self, slot):
        for words in ("Drew {:.3g}%.", "UEs [{}, 2] are far."):
            warnings.warn(words.format(slot.rng.normal()), Odd, stacklevel=1)
        return super().allocate(slot)


STUDY = Study(lambda ues: flat([10] * ues, 1, 0.002), {"ues": [1, 2]}, [Loud()], 6)


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_kind_reaches_the_user_once(jobs, capfd):
    with pytest.warns(Odd) as caught:
        STUDY.run("out", jobs)
    assert [str(warning.message)[:4] for warning in caught] == ["Drew", "UEs "]
    assert {warning.filename for warning in caught} == {__file__}
    assert "Drew" not in capfd.readouterr().err and len(load("out").drops) == 12


def test_the_users_filters_hold(recwarn):
    warnings.filterwarnings("ignore", "Drew", Odd)
    STUDY.run("out", 1)
    assert [str(warning.message)[:4] for warning in recwarn] == ["UEs "]


def test_names_make_kinds_and_other_threads_are_left_alone(recwarn):
    kept = []
    with first_of_each_kind(kept.append):
        for message in ("video1 is at -3.5 dB, UEs 1, 2", "video1 is at 1e-04 dB, UEs 3", "video2 is at 1 dB, UEs 3"):
            warnings.warn(message, stacklevel=1)
        (thread := threading.Thread(target=warnings.warn, args=["elsewhere"])).start()
        thread.join()
    assert [notice.message[:6] for notice in kept] == ["video1", "video2"]
    assert [str(warning.message) for warning in recwarn] == ["elsewhere"]
