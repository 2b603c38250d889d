from pathlib import Path

import netsim

FILE = """
from netsim import Network, Scenario, Service, Study
from netsim.schedulers import MaxMin

def scenario(ues=1):
    return Scenario(Network.replay([40] * ues, 5), [Service("s", ues, target_bps=4e5)], 0.1)

study = Study(scenario, {}, [MaxMin()], drops=4)
"""


def test_the_capacity_is_stored_and_opens_the_report(cli):
    """Five RBs are enough for 11 UEs. Wilson's interval shows 90% from 35 satisfied UEs on: 9 in each of 4 drops."""
    Path("cell.py").write_text(FILE)
    run, found = ("run", "cell.py", "--jobs", 1, "--out", "out"), "11 UEs a cell (11 to 11)"
    out = cli(*run, "--capacity", 0.9)[1]
    assert found in out and "out/report.html" in out and found in Path("out/capacity.csv").read_text()
    page = Path("out/report.html").read_text()
    assert f'"findings"><li>MaxMin holds {found} with 90% of' in page and "comes closest" not in page

    out = cli(*run, "--capacity", 0.99, "--no-figures")[1]
    assert "(0 to 11)" in out and "cannot show that any load" in out
    assert "It has no interval" in cli(*run, "--capacity", 1, "--no-figures")[1]
    cli(*run, "--capacity", 0.9, "--no-figures")
    assert netsim.load("out").capacity[["share", "capacity"]].to_numpy().tolist() == [[0.9, 11], [1, 11], [0.99, 11]]

    Path("cell.py").write_text(FILE.replace("4e5", "8e5"))
    assert cli(*run, "--set", "ues=1,2", "--on-change", "redo", "--no-figures")[0] == 0
    assert netsim.load("out").capacity.empty and not Path("out/capacity.csv").exists()
