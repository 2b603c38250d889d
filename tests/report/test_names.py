from pathlib import Path

import pytest
from helpers import CLEAR_DB

from netsim import Network, Scenario, Service, Study, presets, report
from netsim.radio import InH, Positions
from netsim.schedulers import MaxRate, RoundRobin, Slice, Sliced

NAMES = ["prio", "prio_low", "x/../../../outside", "é" * 260]


def test_no_name_is_a_path():
    services = [Service(name, 1) for name in NAMES]
    scenario = Scenario(Network.replay([CLEAR_DB] * 4, 10), services, 0.01)
    shares = dict(zip(NAMES, (0.1, 0.2, 0.3, 0.4), strict=True))
    sliced = Sliced({name: Slice([name], RoundRobin(), max_share=share) for name, share in shares.items()})
    study = Study(lambda x: scenario, {"x": ["../a/b"]}, {"../s": sliced}, 2, name="../" + NAMES[3], traces=1)
    results = study.run(jobs=1)
    assert results.folder.parent == Path("logs") and [path.name for path in Path().iterdir()] == ["logs"]
    files = [path.relative_to(results.folder).as_posix() for path in Path("logs").rglob("*.*")]
    assert "figures/slice3.png" in files and not any(word in "".join(files) for word in ("prio", "outside", "é"))
    assert results.summary.loc[0, ["slice_prio_low", "slice_prio_low_mean"]].tolist() == pytest.approx([0.1, 0.2])
    assert "RBs of prio_low %" in repr(results)


@pytest.mark.usefixtures("no_report")
def test_the_rb_grid_opens_after_the_warm_up():
    scenario = Scenario(Network.replay([CLEAR_DB], 2), [Service("s", 1)], 0.01, warmup_s=0.25)
    results = Study(scenario, {}, [MaxRate()], 1, traces=1).run("out", 1)
    assert report.rb_grid(results, "MaxRate").get_xlim() == (249.5, 259.5)
    assert report.rb_grid(results, "MaxRate", ttis=range(200)).get_xlim() == (-0.5, 199.5)


@pytest.mark.usefixtures("no_report")
def test_an_indoor_map_is_not_called_outdoor():
    network = presets.sector_500m(1)
    network = network.replace(layout=Positions(sites_m=[(0, 0), (20, 0)], radius_m=50), path_loss=InH())
    results = Study(Scenario(network, [Service("s", 1)], 0.001), {}, [MaxRate()], 1).run("out", 1)
    assert report.sinr_map(results).get_title() == "SINR at full load, without wall loss"
