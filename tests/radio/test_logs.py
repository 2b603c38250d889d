"""Channels from logs, Mahimahi traces and MATLAB vectors."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from netsim import Network, Scenario, Service, simulate
from netsim.core.errors import InputError
from netsim.radio.channels.replay import cqi_levels
from netsim.radio.channels.siso import Channel
from netsim.schedulers import RoundRobin

CONSOLE = """\
          -----DL-----|--UL--
 pci rnti  cqi  ri  mcs  brate | pusch
   1 4601    3   1   27    17k |  65.5
   1 4e02   14   1   27    19k |  65.5
RACH:  tti=81, cc=0, preamble=3
 pci rnti  cqi  ri  mcs  brate | pusch
   1 4601    4   1   27    17k |  65.5
   1 4e02   13   1   27   1.3M |   n/a
"""


def written(text, name="t.txt"):
    Path(name).write_text(text)
    return name


def cqis(network):
    """UE × step."""
    return np.searchsorted(cqi_levels(network.carrier)[0], network.replayed.snr_db[:, :, 0].T).tolist()


def heard(network, seed, ttis=40):
    channel = Channel(network, network.replayed.snr_db.shape[1], seed)
    return np.array([channel.sinr(tti)[:, 0] for tti in range(ttis)])


def throughput_bps(network, duration_s):
    scenario = Scenario(network, [Service("s", network.replayed.snr_db.shape[1])], duration_s)
    return simulate(scenario, RoundRobin()).throughput_bps


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_ms,rnti,CQI\n0,70,3\n1,71,14\n100,70,4\n101,71,13", {}),
        ("# time_ms ue_id cqi\n0 a 3\n0 b 14\n100 a 4\n100 b 13", {}),
        ("UE,time_s,cqi\n#1,0,3\n#1,0.1,4\n#2,0,14\n#2,0.1,13", {}),
        ("time_ms,cqi_ue1,cqi_ue2\n0,3,14\n100,4,13", {}),
        ("time_ms,pci,rnti,cqi\n0,1,70,3\n0,2,70,14\n100,1,70,4\n100,2,70,13", {}),
        (
            "Timestamp,num_ues,IMSI,RNTI,,dl_buffer [bytes],dl_cqi,,ul_sinr\n1600000000000,2,11,70,,0,3.2,,9\n"
            "1600000000100,2,11,72,,0,3.8,,9\n1600000000003,2,12,71,,0,14,,9\n1600000000103,2,12,71,,0,13,,9",
            {},
        ),
        ("0,70,3\n1,71,14\n100,70,4\n101,71,13", {"columns": ("time_ms", "ue", "cqi")}),
        ("t_ms,ue,cqi\n0,1,3\n0,2,9\n0,3,14\n100,1,4\n100,3,13", {"where": {"ue": [1, 3]}}),
        (CONSOLE, {"step_s": 0.1}),
    ],
)
def test_each_identity_has_its_own_channel(text, options):
    network = Network.drive_test(written(text), ues=2, **options)
    assert cqis(network) == [[3, 4], [14, 13]] and network.replayed.step_s == pytest.approx(0.1)


def test_ues_under_an_unknown_title_are_pointed_out():
    with pytest.warns(UserWarning, match="tells them apart"):
        Network.drive_test(written("time_s,Handset,cqi\n0,a,3\n0,b,14\n1,a,4\n1,b,13\n"))
    assert cqis(Network.drive_test("t.txt", 2, columns={"Handset": "ue"})) == [[3, 4], [14, 13]]


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!"])
def test_a_missing_identity_is_no_ue(cell):
    with pytest.raises(InputError, match=r"line 3: ue is .* names no UE"):
        Network.drive_test(written(f"time_s,ue,cqi\n0,a,3\n1,{cell},9\n"))


def test_ues_left_out_are_pointed_out():
    with pytest.warns(UserWarning, match="Give ues=2"):
        assert cqis(Network.drive_test(written("time_s,ue,cqi\n0,a,3\n0,b,9\n"))) == [[3]]


@pytest.mark.parametrize(("missing", "late"), [("skip", [9, 9, 8]), ("outage", [0, 9, 8])])
def test_a_late_ue_stays_in_step(missing, late):
    path = written("time_s,ue,cqi\n0,a,1\n1,a,2\n1,b,9\n2,a,3\n2,b,8\n")
    assert cqis(Network.drive_test(path, 2, missing=missing)) == [[1, 2, 3], late]


@pytest.mark.parametrize(
    ("first", "second", "step_s"),
    [
        ("1600000000000", "1600000000250", 0.25),
        ("1600000000.5", "1600000000.75", 0.25),
        ("1600000000000000000", "1600000000250000000", 0.25),
        ("2019/12/04 10:16:30", "2019/12/04 10:16:32", 2),
        ("4 Dec 2019 23:59:59", "5 Dec 2019 00:00:01", 2),
        ('"Dec 4, 2019 11:59:59 AM"', '"Dec 4, 2019 12:00:01 PM"', 2),
        ("2019-12-04T10:16:30Z", "2019-12-04T11:16:30.5+01:00", 0.5),
        ("04.12.2019 10:16:30", "04.12.2019 10:16:32", 2),
        ("12/31/2019 23:59:59", "1/1/2020 0:00:01", 2),
        ("23:59:59.5", "00:00:00.0", 0.5),
    ],
)
def test_forms_of_time(first, second, step_s):
    network = Network.drive_test(written(f"Timestamp,RNTI,dl_cqi\n{first},82,8\n{second},82,5.66667\n"))
    assert cqis(network) == [[8, 6]] and network.replayed.step_s == pytest.approx(step_s)


@pytest.mark.parametrize(
    "text",
    [
        "Timestamp,CQI\n5,3\n6,4\n",
        "Timestamp,CQI\n04/12/2019 23:59:59,3\n05/12/2019 00:00:00,4\n",
        "time_s,cqi0,cqi1\n0,3,9\n1,4,9\n",
        "cqi,rsrp\n3,-90\n4,-90\n",
        "0,3\n1,4\n",
    ],
)
def test_the_remedy_of_a_refusal_works(text):
    with pytest.raises(InputError) as refusal:
        Network.drive_test(written(text))
    name, value = re.search(r"(columns|step_s)=(\(.*?\)|\{.*?\}|[\d.]+)", str(refusal.value)).groups()
    network = Network.drive_test("t.txt", **{name: ast.literal_eval(value)})
    assert cqis(network) == [[3, 4]] and network.replayed.step_s == 1


def test_srsue_metrics_give_their_snrs():
    replayed = Network.drive_test(written("time;cc;earfcn;dl_snr\n0;0;3350;12.5\n250;0;3350;-2\n#eof\n")).replayed
    assert replayed.snr_db.ravel().tolist() == [12.5, -2] and replayed.step_s == 0.25


def test_starts_come_from_the_seed_and_keep_identities_in_step():
    path = written("time_ms,ue,snr_db\n" + "".join(f"{k},a,{k / 10}\n{k},b,{k / 10 + 10}\n" for k in range(300)))
    few, many = (Network.drive_test(path, ues) for ues in (3, 6))
    assert len({heard(few, seed).tobytes() for seed in range(5)}) == 5
    signal = heard(many, 1, 300)
    assert (heard(few, 1, 300) == signal[:, :3]).all() and len(set(signal[0])) == 6
    assert signal[:, 1::2] == pytest.approx(10 * signal[:, ::2])
    assert 10 * np.log10(np.sort(signal[:, 0])) == pytest.approx(np.arange(300) / 10)
    assert 10 * np.log10(heard(Network.drive_test(path, 2, offset_s=0.05), 7, 1)[0]) == pytest.approx([5, 15])


def test_a_mahimahi_link_delivers_its_rate():
    times_ms = [*np.sort(np.random.default_rng(0).integers(300, 1000, 379)), 1000]
    path = written("\n".join(map(str, times_ms)), "link.down")
    for network in (Network.replay(path), Network.mahimahi(path, ues=2, rbs=50, offset_s=0)):
        assert throughput_bps(network, 1) == pytest.approx(380 * 12000, rel=2e-3)
    bits = cqi_levels(network.carrier)[1][cqis(network)[0]]
    assert not bits[50:300].any()


def test_a_link_too_fast_for_the_carrier_names_the_rbs_that_it_needs():
    with pytest.raises(InputError, match="rbs=13 or more"):
        Network.mahimahi(written("1\n"), rbs=12)
    assert throughput_bps(Network.mahimahi("t.txt", rbs=13), 0.5) == pytest.approx(12e6, rel=2e-3)
    for read in (Network.replay, Network.drive_test):
        with pytest.raises(InputError, match=r"Network\.mahimahi"):
            read("t.txt")


@pytest.mark.parametrize(("form", "options"), [("column", {"rbs": 100}), ("row", {"rbs": 100}), ("column", {})])
def test_matlab_vectors_are_ues(form, options):
    scipy.io.savemat("v.mat", {"snr": np.array([0.0, 5, 10, 20])}, oned_as=form)
    assert throughput_bps(Network.replay("v.mat", **options), 0.02) == pytest.approx(39_025_000)


def test_a_given_rbs_is_used_or_pointed_out():
    assert Network.replay([[0], [5]], rbs=100).carrier.rbs == 100 and Network.replay([[0], [5]]).carrier.rbs == 1
    with pytest.warns(UserWarning, match="not rbs=100"):
        Network.replay(np.zeros((100, 2)), rbs=100)
    scipy.io.savemat("v.mat", {"snr": np.zeros(4)})
    with pytest.warns(UserWarning, match="one UE's RBs"):
        assert Network.replay("v.mat").replayed.snr_db.shape == (1, 1, 4)
