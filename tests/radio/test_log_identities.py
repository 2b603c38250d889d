"""Logs of other programs: whose rows they are, of which direction, and in which unit."""

from pathlib import Path

import numpy as np
import pytest

from netsim import InputError, Network


def snrs(text, ues=1, **options):
    """UE × step, in dB."""
    Path("log.txt").write_text(text)
    return Network.drive_test("log.txt", ues, **options).replayed.snr_db[:, :, 0].T.round(6).tolist()


def log(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


NS3 = "{}\tcellId\tIMSI\tRNTI\trsrp\tsinr\n0.1\t1\t1\t1\t4.1e-15\t100\n0.2\t1\t1\t1\t4.1e-15\t{}\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (NS3.format("% time", 0.1), {}),
        (NS3.format("% time", 0.1), {"columns": {"time": "time_s"}}),
        (NS3.format("time_s", 0.1), {}),
        ("time_s,sinrLinear\n0,100\n1,0.1", {}),
        ("time_s,sinr\n0,100\n1,0.1", {"columns": {"sinr": "snr_linear"}}),
        ("time_s,cellId,IMSI,RNTI,rsrp,sinr\n0,1,1,1,-95,20\n1,1,1,1,-95,-10", {}),
    ],
)
def test_an_sinr_is_converted_if_it_is_linear(text, options):
    assert snrs(text, **options) == [[20, -10]]


def test_decibels_under_a_linear_header_and_the_remedy():
    with pytest.raises(InputError, match=r"line 3: -3 cannot be a linear SNR.*'sinr': 'snr_db'"):
        snrs(NS3.format("% time", -3))
    with pytest.warns(UserWarning, match="by the header it is in linear"):
        assert snrs(NS3.format("% time", -3), columns={"sinr": "snr_db"}) == [[100, -3]]


@pytest.mark.parametrize(("title", "down", "up"), [("direction", "DL", "UL"), ("DL/UL", "Downlink", "Uplink")])
@pytest.mark.parametrize("rows", [4, 400])
def test_only_the_downlink_is_the_channel(title, down, up, rows):
    text = log(f"time_ms,{title},SINR(dB)", [(k, *((up, 3), (down, 21))[k % 2]) for k in range(rows)])
    assert snrs(text) == [[21] * (rows // 2)]
    assert snrs(text, where={title: up}) == [[3] * (rows // 2)]


def test_an_unknown_direction_is_refused():
    with pytest.raises(InputError, match="line 2: mode is 'SL', neither"):
        snrs("time_s,mode,snr_db\n0,SL,3\n1,UL,4\n2,DL,5")


def test_a_log_of_the_uplink_alone_is_pointed_out():
    with pytest.warns(UserWarning, match="every row is of the uplink"):
        snrs("time_s,direction,snr_db\n0,UL,3\n1,UL,4")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "stays",
    [[(5, 70), (6, 70), (6, 81)], [(5, 70), (5, 71), (5, 72)], [(5, 70), (6, 70), (5, 70)], [(5, 70), (6, 9), (5, 70)]],
)
def test_one_phone_stays_one_ue(stays):
    rows = [(k, *stays[k // 2], k) for k in range(6)]
    assert snrs(log("time_s,PCI,C-RNTI,SINR", rows)) == [[0, 1, 2, 3, 4, 5]]


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 5, 70, 3), (0, 5, 71, 9)],
        [(k, 5, 70 + k // 3 % 2, 3 + 6 * (k // 3 % 2)) for k in range(12)],
        [(k, 5 + k % 2, 70, 3 + 6 * (k % 2)) for k in range(12)],
        [(k / 1000, 5 + k // 3 % 2, 70, 3 + 6 * (k // 3 % 2)) for k in range(12)],
    ],
)
def test_ues_that_take_turns_stay_apart(rows):
    assert [set(ue) for ue in snrs(log("time_s,PCI,RNTI,SINR", rows), 2)] == [{3}, {9}]


def test_lasting_or_named_identities_are_never_joined():
    rows = [(0, 1, 3), (1, 1, 3), (2, 2, 9), (3, 2, 9)]
    assert snrs(log("time_s,IMSI,SINR", rows), 2) == [[3] * 4, [9] * 4]
    assert snrs(log("time_s,RNTI,SINR", rows), 2, columns={"RNTI": "ue"}) == [[3] * 4, [9] * 4]
    assert snrs(log("RNTI,SINR", [row[1:] for row in rows]), 2, step_s=1) == [[3] * 2, [9] * 2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("title", "none"), [("RNTI", 0), ("RNTI", -1), ("RNTI", "0x0000"), ("IMSI", 0), ("ue", -1)])
def test_rows_from_before_a_connection_are_no_ue(title, none):
    rows = [(k, ue if k else none, 10 * ue + k) for k in range(4) for ue in (1, 2)]
    assert snrs(log(f"time_s,{title},SINR", rows), 2) == [[11, 12, 13], [21, 22, 23]]


def test_ues_numbered_from_zero():
    rows = [(k, ue, ue) for k in range(2) for ue in (0, 1)]
    assert snrs(log("time_s,ue,SINR", rows), 2) == [[0, 0], [1, 1]]
    with pytest.warns(UserWarning, match="numbered from 0"):
        snrs(log("time_s,RNTI,SINR", rows), 2)
    assert snrs(log("time_s,RNTI,SINR", rows), 2, columns={"RNTI": "ue"}) == [[0, 0], [1, 1]]


@pytest.mark.parametrize("title", ["ComponentCarrierId", "BWPId", "StreamId"])
def test_a_ues_carriers_are_not_mixed(title):
    text = log(f"time_s,RNTI,{title},SINR", [(k, 1, part, 10 * part) for k in range(2) for part in (0, 1)])
    with pytest.raises(InputError, match=f"where={{'{title}': '0'}}"):
        snrs(text)
    assert snrs(text, where={title: "0"}) == [[0, 0]]
    apart = log(f"time_s,RNTI,{title},SINR", [(k, 1 + part, part, part) for k in range(2) for part in (0, 1)])
    assert np.shape(snrs(apart, 2)) == (2, 2)
