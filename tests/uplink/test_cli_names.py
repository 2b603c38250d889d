import pytest

from netsim import load


@pytest.mark.usefixtures("no_report")
def test_a_scheduler_for_each_direction_can_be_named_on_the_command_line(cli):
    names = "bydirection(pace, RME),MaxRate"
    assert not cli("run", "uplink_load", "--scheduler", names, "--drops", 1, "--set", "ues=1", "--out", "out")[0]
    assert set(load("out").drops.scheduler) == {"ByDirection(Pace, RME)", "MaxRate"}
    assert "two schedulers" in cli("run", "uplink_load", "--scheduler", "ByDirection(Pace)")[2]
