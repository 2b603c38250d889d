from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import netsim
from netsim.results import ranking
from netsim.scenarios import suite

pytestmark = pytest.mark.usefixtures("no_report")
QUICK = "--cases", "light,few heavy", "--rivals", "Pace", "--drops", "2", "--jobs", "1", "--out", "out"
MINE = """
from netsim import Weighted, metric
from netsim.schedulers import TRMEC

@metric
def greedy(slot):
    return slot.rate_bps

class Even(Weighted):
    def weights(self, slot):
        return 1 / slot.avg_rate_bps
"""


def test_it_ranks_the_files_schedulers_and_resumes(cli):
    Path("mine.py").write_text(MINE)
    out = cli("compare", "mine.py", *QUICK)[1]
    ranked = [line.split()[1] for line in out.splitlines()[2:6]]
    assert (ranked[0], sorted(ranked[1:3]), ranked[3]) == ("Pace", ["Even", "PF"], "greedy")
    assert "greedy against the best rival" in out
    assert len(netsim.load("out").drops) == 16
    assert "0 of 16 runs to do" in cli("compare", "mine.py", *QUICK)[2]


def test_what_it_cannot_compare(cli):
    Path("none.py").write_text("from netsim.schedulers import Pace\nsame = Pace()")
    assert "has no scheduler beyond" in cli("compare", "none.py")[2]
    assert "light" in cli("compare", "--cases", "ligt")[2]


def test_the_ranking_by_hand():
    runs = {"PF": ([0.5, 0.6, 0.7], 10), "fast": ([0.9, 1, 0.9], 20), "slow": ([0.9, 1, 0.9], 15), "me": ([1] * 3, 18)}
    rows = [
        {"case": "c", "scheduler": name, "drop": drop, "quota_met": met, "throughput_bps": bps}
        for name, (shares, bps) in runs.items()
        for drop, met in enumerate(shares)
    ]
    scored = ranking.scores(pd.DataFrame(rows), "PF")
    assert list(ranking.overall(scored, "me").index) == ["me", "fast", "slow", "PF"]
    row = ranking.against_best(scored, "me", ["PF", "slow", "fast"]).loc["c"]
    assert (row.best, row.more_throughput) == ("fast", pytest.approx(-10))
    interval = stats.ttest_rel([100] * 3, [90, 100, 90]).confidence_interval()
    assert (row.more_required_low, row.more_required_high) == pytest.approx(interval)


def test_random_cases_follow_from_the_seed_and_are_independent(cli):
    options = "--cases", "random", "--rivals", "Pace", "--drops", "3", "--jobs", "1", "--no-figures"
    out = cli("compare", *options, "--seed", "2", "--out", "out")[1]
    drops = netsim.load("out").drops
    assert "Over 3 random cases" in out and "starved %" in out and "behind the best rival in" in out
    assert sorted(set(drops.case)) == [20000, 20001, 20002] and drops.seed.nunique() == 3
    run = drops[drops.scheduler == "Pace"].iloc[0]
    again = netsim.simulate(suite.random_case(run.case), suite.RIVALS["Pace"], run.seed)
    assert again.throughput_bps == run.throughput_bps
    assert "0 of 6 runs to do" in cli("compare", *options, "--seed", "2", "--out", "out")[2]
    assert "by itself" in cli("compare", "--cases", "random,light")[2]
