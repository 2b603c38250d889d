import importlib
from pathlib import Path

import numpy as np
import pytest
from helpers import flat

import netsim
from netsim import Scenario, Service, Study, presets, simulate
from netsim.cli.scenario_files import bundled
from netsim.core.errors import InputError
from netsim.schedulers import RMEC, TRMEC, MaxRate, Optimal
from netsim.study.plan import labelled_schedulers, labelled_sweep
from netsim.study.study import plan_of
from netsim.traffic import CBR

pytestmark = pytest.mark.usefixtures("no_report")


def scenario(ues=3, mos=4.0, antennas=1):
    return Scenario(presets.sector_500m(antennas), [Service("s", ues, target_mos=mos)], 0.003)


def test_a_row_can_be_repeated_from_its_seed():
    row = Study(scenario, {"ues": [2, 4]}, [TRMEC(), MaxRate()], 2, seed=7).run(jobs=1).drops.iloc[5]
    assert (row.ues, row.scheduler, row["drop"]) == (4, "TRMEC", 1)
    assert simulate(scenario(4), TRMEC(), row.seed).totals.items() <= row.to_dict().items()


def test_swept_values_become_columns():
    sweep = {"mos": np.array([3.6, 4]), "antennas": [1, (2, 2)], "ues": (n for n in [2])}
    results = Study(scenario, sweep, [TRMEC(), TRMEC(window_s=0.1)], 1).run(jobs=1)
    assert results.drops.mos.tolist() == [3.6] * 4 + [4.0] * 4
    assert results.drops.antennas.unique().tolist() == ["1", "(2, 2)"]
    assert results.drops.scheduler.unique().tolist() == ["TRMEC", "TRMEC(window_s=0.1)"]
    assert set(results.ues.swept_mos) == {3.6, 4.0} and results.ues.mos.min() > 4.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sweep": {"use": [1]}}, "Did you mean 'ues'"),
        ({"sweep": {"ues": 3}}, "give a list"),
        ({"sweep": {"ues": [3, 3]}}, "each once"),
        ({"sweep": {"ues": range(10**12)}}, "over the limit"),
        ({"schedulers": [RMEC(), RMEC()]}, "each once"),
        ({"schedulers": [len]}, "not a scheduler"),
        ({"scenario": lambda ues: None}, "missing a required argument: 'ues'"),
        ({"scenario": lambda: None}, "return a Scenario"),
    ],
)
def test_bad_studies(arguments, message):
    with pytest.raises(InputError, match=message):
        Study(**{"scenario": scenario, "schedulers": [RMEC()]} | arguments).run()
    assert not Path("logs").exists()


def test_swept_floats_are_tidy_and_any_name_will_do():
    results = Study(lambda share, drops: scenario(), {"share": [0.1 + 0.2], "drops": [10**20]}, [RMEC()], 2).run(jobs=1)
    assert results.summary[["swept_share", "swept_drops", "drops"]].to_numpy().tolist() == [[0.3, 1e20, 2]]
    assert results.cdf("rate_bps").share.max() == 1


def test_late_starts_and_delay_budgets_run_on_workers_without_complaint(recwarn):
    late = Service("late", 2, traffic=CBR(1e5), start_s=0.02, delay_budget_s=0.01)
    results = Study(Scenario(presets.omni_800m(), [late], 0.1), {}, [MaxRate()], drops=2).run(jobs=2)
    assert len(results.drops) == 2
    assert not [warning for warning in recwarn if "can be late" in str(warning.message)]


def test_many_drops_make_few_files():
    assert len(Study(flat([10], 1, 1e-3), {}, [MaxRate()], 300).run("out", 1).drops) == 300
    assert len(list(Path("out").rglob("*"))) < 12


def test_traces_add_up_and_can_be_added_later():
    study = Study(scenario, {}, [TRMEC()], 2, settings={"duration_s": 1.2})
    before = study.run("out", 1)
    with pytest.raises(InputError, match="--trace-drop 0"):
        before.trace("TRMEC")
    results = study.replace(traces=1).run("out", 1)
    ues, grants, totals = results.trace("TRMEC"), results.trace("TRMEC", "grants"), results.ues.query("drop == 0")
    assert results.ues.equals(before.ues) and len(ues) == 3 * 1200
    assert ues.groupby("ue").delivered_bits.sum().tolist() == totals.delivered_bits.tolist()
    assert grants.groupby("ue").size().tolist() == totals.rbs.tolist()
    assert grants.groupby("cqi").sinr_db.min().is_monotonic_increasing


@pytest.mark.filterwarnings("ignore:.*(the run (is shorter|ends before)|outer loop has not made up)")
@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scenario_runs_shortened(name):
    study = importlib.import_module(f"netsim.scenarios.{name}").study
    plan_of(study)
    schedulers = labelled_schedulers(study.schedulers)
    short = {} if study.keep else {"duration_s": 0.02, "warmup_s": 0.0}
    quick = {n: s.replace(time_limit_s=0.3) if isinstance(s, Optimal) else s for n, s in schedulers.items()}
    first = {key: dict([next(iter(values.items()))]) for key, values in labelled_sweep(study.sweep).items()}
    study.replace(sweep=first, schedulers=quick, drops=1, settings=short).run("out", 1)
    assert netsim.load("out").drops.scheduler.tolist() == list(quick)
