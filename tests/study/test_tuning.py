"""Sweeping a scheduler's parameters."""

from pathlib import Path

import pytest
from helpers import flat

from netsim import Study, Weighted, load, metric, simulate
from netsim.core.errors import InputError
from netsim.schedulers import Admitted, MaxRate, MinRate, Pace

pytestmark = pytest.mark.usefixtures("no_report")
SCENARIO = flat([25, 10, 0], 6, 0.03)


@metric
def fair(slot, fairness=1.0):
    return slot.rate_bps / (1 + slot.avg_rate_bps[:, None]) ** fairness


class Derived(Weighted):
    def __init__(self, fairness=1.0):
        self.fairness, self.exponent = fairness, -fairness

    def weights(self, slot):
        return (1 + slot.avg_rate_bps) ** self.exponent


class Bare(Weighted):
    fairness = 1.0

    def weights(self, slot):
        return (1 + slot.avg_rate_bps) ** -self.fairness


def test_each_point_is_the_scheduler_built_with_that_value():
    schedulers = [Pace(), Admitted(MinRate()), fair, Derived(), Bare(), MaxRate()]
    drops = Study(SCENARIO, {"fairness": [0, 3]}, schedulers, drops=1).run(jobs=1).drops
    for value in (0, 3):
        built = [Pace(fairness=value), Admitted(MinRate(fairness=value)), *[Derived(value)] * 3, MaxRate()]
        expected = [simulate(SCENARIO, one, int(drops.seed[0])).throughput_bps for one in built]
        assert drops.throughput_bps[drops.fairness == value].tolist() == expected
    assert drops.groupby("scheduler").throughput_bps.nunique().sum() == 11


def test_a_name_for_one_scheduler_and_resuming(capsys):
    study = Study(SCENARIO, {"Pace.fairness": [0, 3]}, [Pace(), fair], drops=1, settings={"fair.fairness": 0})
    by_scheduler = study.run("out", 1).drops.groupby("scheduler").throughput_bps
    assert by_scheduler.nunique().to_dict() == {"Pace": 2, "fair": 1}
    assert by_scheduler.max()["fair"] == simulate(SCENARIO, MaxRate()).throughput_bps
    study.replace(sweep={"Pace.fairness": [3, 5]}).run("out", 1)
    assert "2 of 4 runs to do" in capsys.readouterr().err
    with pytest.raises(InputError, match="scheduler fair has changed"):
        study.replace(settings={"fair.fairness": 1}).run("out", 1)


def test_a_relabelled_value_is_a_change():
    Study(SCENARIO, {"fairness": {"some": 1}}, [Pace()], drops=1).run("out", 1)
    with pytest.raises(InputError, match="has changed"):
        Study(SCENARIO, {"fairness": {"some": 2}}, [Pace()], drops=1).run("out", 1)


def test_mistakes_are_refused_before_the_run():
    with pytest.raises(InputError, match="Did you mean 'fairness'"):
        Study(SCENARIO, {"fairnes": [1]}, [Pace()])
    with pytest.raises(InputError, match="fairness=-1 is not valid"):
        Study(SCENARIO, {"fairness": [1, -1]}, [Pace()]).run()
    edited = Derived()
    edited.exponent = 7
    with pytest.raises(InputError, match="cannot be built again"):
        Study(SCENARIO, {"fairness": [2]}, [edited]).run()
    assert not Path("logs").exists()


def test_on_the_command_line(cli):
    cli("new", "mine.py")
    short = "--set=exponent=0,2", "--drops=1", "--jobs=2", "--no-figures"
    assert cli("run", "mine.py", "--set=ues=5", "--set=duration_s=0.02", "--scheduler=mine", "--out=a", *short)[0] == 0
    assert load("a").drops.throughput_bps.nunique() == 2
    status, out, _ = cli("compare", "mine.py", "--cases=few heavy", "--rivals=PF", *short)
    assert status == 0 and "mine exponent=0 against" in out and "mine exponent=2 against" in out
