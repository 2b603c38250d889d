import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import DATA

from netsim import Network, Scenario, Service, geometry, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, Hexagonal, Routes
from netsim.schedulers import MaxRate

FCD = '<fcd-export>\n<timestep time="{}">\n<vehicle id="a" x="{}" y="{}"/>\n</timestep>\n{}</fcd-export>'
NEXT = '<timestep time="{}"><vehicle id="a" x="{}" y="{}"/></timestep>'


def read(text, **options):
    Path("routes.txt").write_text(text, encoding="utf-8")
    return Routes("routes.txt", **options)


def tracks(routes):
    return {name: np.c_[t.time_s, t.points.real, t.points.imag].round(6).tolist() for name, t in routes.tracks.items()}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,id,x,y\n5,a,10,20\n5,b,0,0\n7,a,30.5,20\n", {}),
        ("Vehicle ID;Y (km);X (km);Time (ms)\na;0,02;0,01;5000\nb;0;0;5000\na;0,02;0,0305;7000\n", {}),
        (
            "timestep_time;vehicle_id;vehicle_speed;vehicle_x;vehicle_y\n5;a;1;10;20\n5;b;0;0;0\n6;;;;\n7;a;1;30.5;20",
            {},
        ),
        (
            "timestamp,ue,x_m,y_m\n10:00:05,a,10,20\n10:00:05,b,0,0\n10:00:07,a,30.5,20",
            {},
        ),
        ("t,plate,x,y\n5000,a,10,20\n5000,b,0,0\n7000,a,30.5,20\n", {"columns": {"t": "time_ms", "plate": "ue"}}),
    ],
)
def test_tables(text, options):
    assert tracks(read(text, **options)) == {"a": [[0, 10, 20], [2, 30.5, 20]], "b": [[0, 0, 0]]}


def test_ns2():
    routes = read(
        """# A move that arrives, one that is cut short, and a jump.
        $ns_ at 1.0 "$node_(0) setdest 40 0 10"
        $ns_ at 6.0 "$node_(0) setdest 40 100 5.0"
        $ns_ at 8.0 "$node_(0) set X_ 90"
        $god_ set-dist 0 1 2
        $node_(0) set X_ 10.0
        $node_(0) set Y_ 0
        $node_(0) set Z_ 0
        """
    )
    assert tracks(routes) == {"node 0": [[0, 10, 0], [1, 10, 0], [4, 40, 0], [6, 40, 0], [8, 40, 10], [8, 90, 10]]}


def test_a_file_that_sumo_wrote():
    routes = Routes(DATA / "sumo-fcd.xml", origin_m=(200, 200), from_s=2)
    expected = {}
    for step in ElementTree.parse(DATA / "sumo-fcd.xml").getroot():
        for mover in step:
            name = mover.get("id") if mover.tag == "vehicle" else f"person {mover.get('id')}"
            expected.setdefault(name, []).append(
                [float(step.get("time")), float(mover.get("x")), float(mover.get("y"))]
            )
    assert tracks(routes) == expected and len(routes) == 3

    service = Service("cars", 3, mobility=routes, start_s=routes.start_s)
    scenario = Scenario(
        Network(layout=Hexagonal(sectors=1), carrier=Carrier(rbs=1), fading=None, always_on=True), [service], 2.5
    )
    sketch = simulate(scenario, MaxRate()).routes
    time_s, x_m, y_m = np.transpose(expected[routes.names[0]])
    first = sketch[sketch.ue == 0]
    assert first.x_m.to_numpy() == pytest.approx(np.interp(first.time_s + 2, time_s, x_m) - 200, abs=0.3)
    assert geometry(scenario).y_m[0] == pytest.approx(np.interp(2, time_s, y_m) - 200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,id,x,y\n0,a,0,0\n2,a,9,0\n1,a,20,0\n", "line 4: the time of a goes back"),
        ("time,id,x,y\n0,a,0,0\n0,a,90,0\n", "line 3: a moves 90 m in 0 s"),
        ("time,id,lat,lon\n0,a,52.5,13.4\n1,a,0,0\n", "line 3: latitude 0, longitude 0 is no position"),
        ("time,id,x,y\n0,a,13.4,52.5\n1,a,13.41,52.5\n", "line 2: .* look like degrees"),
        ("time,id,x,y\n0,a,0,0\n100,a,9,0\n", "line 2: time has no known unit"),
        ("time,x,y\n0,0,0\n1,9,0\n", "plainly the identity"),
        ("time,id,x,y\n0,a,0,0\n1,,9,0\n", "line 3: id is blank"),
        ("time,id,x,y\n0,a,0,0\n1,a,nan,0\n", "line 3"),
        ("0,1,0,0\n1,1,9,0\n", "no header"),
        (FCD.format(0, 13.4, 52.5, NEXT.format(1, 13.41, 52.5)), "line 3: .*If SUMO ran with --fcd-output.geo"),
        (FCD.format(2, 0, 0, NEXT.format(1, 9, 0)), "line 5: the time of a goes back"),
        (FCD.format(0, "", 0, ""), "line 3: <vehicle> has a wrong value"),
        (FCD.format(0, 0, 0, "<a>" * 5000), "line 5: <a> is nested too deeply"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + FCD.format(0, 0, 0, ""), "DTD or entities"),
        (FCD.format(0, 0, 0, "")[:-5], "not whole"),
        ("<routes></routes>", "is not <fcd-export>"),
        ('$ns_ at 1 "$node_(0) setdest 1 2 3"', "line 1: node 0 has no start"),
        ("$node_(0) set X_ 1\n$node_(0) set Y_ one", "line 2"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_oversized_xml_is_refused_unread():
    with Path("large.xml").open("wb") as file:
        file.truncate(60_000_000)
    with pytest.raises(InputError, match="over the limit"):
        Routes("large.xml")


def test_routes_far_outside_the_layout_and_the_remedy():
    routes = read("time,id,x,y\n0,a,391000,5820000\n9,a,391100,5820000\n")
    with pytest.raises(InputError, match=r"line 2: a is at .* outside the layout.*origin_m=\(391050, 5820000\)"):
        Scenario(Network(), [Service("s", 1, mobility=routes)])
    assert (
        geometry(Scenario(Network(), [Service("s", 1, mobility=routes.replace(origin_m=(391050, 5820000)))])).x_m[0]
        == -50
    )
    with pytest.raises(InputError, match="2 UEs for 1 routes"):
        Scenario(Network(), [Service("s", 2, mobility=routes)])


@pytest.mark.parametrize("other", ["Bus", "bus.", "\uff42us"])
def test_an_identity_typed_in_two_ways_is_pointed_out(other):
    Path("routes.csv").write_text(f"time_s,id,x_m,y_m\n0,bus,0,50\n9,{other},90,50\n", encoding="utf-8")
    with pytest.warns(UserWarning, match="line 3: .* and 'bus' count as two"):
        assert len(Routes("routes.csv")) == 2


@pytest.mark.parametrize("blank", ["", "\n"])
def test_a_long_table_keeps_its_routes_and_lines(blank):
    rows = [f"{step},{car:03},{10 * step},{100 * car}\n" for step in range(100) for car in (7, 3, 5)]
    text = "time_s,id,x_m,y_m\n" + "".join(rows[:250]) + blank + "".join(rows[250:])
    expected = {f"{car:03}": [[step, 10 * step, 100 * car] for step in range(100)] for car in (7, 3, 5)}
    assert tracks(read(text)) == expected and read(text).names == ("007", "003", "005")
    with pytest.raises(InputError, match=f"line {302 + len(blank)}: the time of 003 goes back"):
        read(text + "98,003,990,300\n")


def test_a_table_of_routes_takes_a_few_times_its_size_in_memory():
    rows = (f"{k // 50},car{k % 50},{k // 50 + 0.25},{k % 50 + 0.25}\n" for k in range(30_000))
    Path("routes.csv").write_text("time_s,id,x_m,y_m\n" + "".join(rows))
    Routes("routes.csv")  # imports pandas
    tracemalloc.start()
    Routes("routes.csv")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 10 * Path("routes.csv").stat().st_size
