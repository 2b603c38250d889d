import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import EXAMPLE_BPS
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.core.errors import InputError
from netsim.io.matrixfiles import read_matrix

VALUES = [[12.5, -3.25, 7], [2, 13.75, 20.5]]


def read(content, **options):
    Path("m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    settings = {"snr": True, "header": None, "labels": None, "decimal": None, "variable": None} | options
    return read_matrix(Path("m.csv"), **settings)[0].tolist()


@pytest.mark.parametrize(
    "content",
    [
        "12.5,-3.25,7\n2,13.75,20.5",
        "\ufeffRB 0,RB 1,RB 2\r\n12.5,-3.25,7\r\n\r\n2,13.75,20.5\r\n,,\r\n",
        "SNR, 2026\n\nUE,a,b,c\nAnna,12.5,\u22123.25,7\nBo,2,13.75,20.5\n",
        "Messung;;;\nUE;1;2;3\n1;12,5;-3,25;7\n2;2;13,75;20,5\n",
        "sep=;\n12,5;-3,25;7;\n2;13,75;20,5;\n",
        ",0,1,2\n0,12.5,-3.25,7\n1,2,13.75,20.5\n",
        '"a","b","c"\n"1",12.5,-3.25,7\n"2",2,13.75,20.5\n',
        '"12,5","-3,25",7\n2,"13,75","20,5"\n',
        "# made by savetxt\n 1.25e+01  -3.25   7\n 2  13.75  20.5\n",
        "12,5 -3,25 7,0\n2,0 13,75 20,5\n",
        ",12.5,-3.25,7\n,2,13.75,20.5\n",
        "x\t12.5\t-3.25\t7\ry\t2\t13.75\t20.5".encode("utf-16"),
        "12.5,-3.25,7\n2,13.75,20.5".encode("utf-16-be"),
    ],
)
def test_forms_of_one_matrix(content):
    assert read(content) == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("5,6,7\n5,6\n", "line 2: it has 2 cells"),
        (",6,9\n5,6,7\n8,9,4\n", "line 1: column 1 is empty"),
        ("5,6x,7\n5,6,7\n", "line 1: column 2 holds '6x'"),
        ("5,6,7\n#N/A,6,7\n", "line 2: column 1 holds '#N/A'"),
        ("UE,a,b\nAnna,n/a,n/a\nBo,5,6\n", "line 2: column 2"),
        ("UE,a,b\nAnna,,\nBo,5,6\n", "line 2"),
        ("a,5,6\nTotal,5,6\n", "line 2: 'Total' looks like a summary"),
        ("0,1,2\n5,6,7\n", "--header or --no-header"),
        ("1,6,7\n2,6,7\n3,6,7\n", "--labels or --no-labels"),
        ("1,250;3\n4;5\n", "--decimal"),
        ("1.5;3\n4;5,5\n", "line 2: column 2"),
        ('"two\nlines",5,6\n', "line 1: a quote is left open"),
        ("5,nan\n", "nan in column 2"),
        (b"PK\x03\x04\x00\x00\xff", "not a text file"),
        ("", "no rows"),
    ],
)
def test_doubt_is_refused_with_its_line(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_doubt():
    assert read("0,1,2\n5,6,7\n", header=True) == [[5, 6, 7]]
    assert read("1,6\n2,7\n", labels=True) == [[6], [7]]
    assert read("1.250;3\n", decimal=",", snr=False) == [[1250, 3]]


def test_a_legacy_code_page_is_pointed_out():
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert read("José,5,6\n".encode("cp1252")) == [[5, 6]]


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@settings(max_examples=400)
@given(st.text('0125.,;\t\n "-eUE#', max_size=30) | st.binary(max_size=30))
def test_any_file_is_read_or_refused(content):
    try:
        assert np.ndim(read(content)) == 2
    except InputError as error:
        assert "m.csv" in str(error)


@pytest.mark.parametrize("name", ["m.csv", "m.npy", "m.mat"])
def test_worked_example_from_each_format(cli, name):
    np.savetxt("m.csv", EXAMPLE_BPS / 1e3, delimiter=",")
    np.save("m.npy", (EXAMPLE_BPS / 1e3).astype(np.int16))
    scipy.io.savemat("m.mat", {"R": EXAMPLE_BPS / 1e3})
    status, out, _ = cli("solve", name, "--unit", "kbit/s", "--required", "512k", "--gap", "--json", "a.json")
    assert status == 0 and "3 of 3 UEs satisfied" in out and "Gap: 5.12%" in out
    found = json.loads(Path("a.json").read_text())
    assert found["ue"] == [0, 1, 0, 2, 1] and found["optimum"]["throughput_bps"] == 2678e3


def test_services_and_power(cli):
    np.save("m.npy", [[20.0, 20], [3, 3], [10, 10]])
    options = "--snr --required 500k,500k,100k --service 0,0,1 --satisfy 0.5,1 --scheduler prarmec --json -"
    found = json.loads(cli("solve", "m.npy", *options.split())[1])
    assert found["satisfied"] == [True, False, True] and found["shortfall"] == 0 and sum(found["power"]) <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("m.npy", "--required 512k"),
        ("m.npy --required fast", "not a rate"),
        ("m.npy --required 1,2", "one for each UE (3)"),
        ("m.npy --required 1 --satisfy 80", "--satisfy='80'"),
        ("m.npy --required 1 --scheduler JRAPA", "needs the SNRs"),
        ("m.npy --required 1 --json m.npy", "overwrite the input"),
        ("two.mat --required 1", "--variable"),
        ("pickled.npy --required 1", "Cannot read"),
        ("absent.csv --required 1", "no file"),
    ],
)
def test_bad_requests(cli, arguments, message):
    np.save("m.npy", EXAMPLE_BPS)
    np.save("pickled.npy", np.array([{}], object))
    scipy.io.savemat("two.mat", {"a": 1, "b": 2})
    status, _, err = cli("solve", *arguments.split())
    assert status == 2 and message in err


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("RNTI,RB1,RB2\n4601,655,248\n4602,321,25", ["4601", "4602"]),
        ("# RNTI,RB1,RB2\n4601,655,248\n4602,321,25", ["4601", "4602"]),
        ("IMSI,RNTI,CQI,RB1,RB2\n11,70,9,655,248\n12,71,4,321,25", ["11", "12"]),
        ("RB2,RB1\n248,655\n25,321", None),
        ("RB1,RB2,UE\n655,248,7\n321,25,9", ["7", "9"]),
        ("#,RB1,RB2\n1,655,248\n2,321,25", ["1", "2"]),
        ("UE,RB1,RB2\n#1,655,248\nRef,321,25", ["#1", "Ref"]),
        ("#1,655,248\n#2,321,25", ["#1", "#2"]),
        ("ue,rb,rate\n0,0,655\n0,1,248\n1,0,321\n1,1,25", ["0", "1"]),
        ("PRB,rate_kbps,user\n10,0.248,a\n9,0.655,a\n9,0.321,b\n10,0.025,b", ["a", "b"]),
        ("RB,UE1,UE2\n0,655,321\n1,248,25", ["UE1", "UE2"]),
        ("UE1,UE2\n655,321\n248,25", ["UE1", "UE2"]),
        (",Anna,Bo\nRB 0,655,321\nRB 1,248,25", ["Anna", "Bo"]),
        ("RB1 (kbit/s),RB2 (bit/s)\n0.655,248\n0.321,25", None),
        ("# Rates in kbit/s, to meet 2 Mbit/s\n0.655,0.248\n0.321,0.025", None),
    ],
)
def test_the_header_decides_what_is_a_ue_and_what_an_rb(content, names):
    Path("m.csv").write_text(content)
    matrix = read_matrix(Path("m.csv"), False, None, None, None, None)
    assert matrix.values == pytest.approx(np.array([[655, 248], [321, 25]])) and matrix.names == names


def test_rows_named_like_comments_are_kept():
    assert read("UE,RB1,RB2\n#1,655,248\n#2,321,25\nRef,63,458", snr=False) == [[655, 248], [321, 25], [63, 458]]
    assert read("5,6\n#7,8\n9,3\n") == [[5, 6], [9, 3]]
    with pytest.warns(UserWarning, match="line 2 is left out"):
        assert read("Anna,5,6\n#Bo,7,8\n") == [[5, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ue,rb,rate\n0,0,655\n0,1,248\n1,0,321", "no row for UE 1 on RB 1"),
        ("tti,ue,rb,rate\n0,0,0,655\n1,0,0,248", "rows of one TTI"),
        ("UE,rate_rb1,cqi_rb1\na,655,9", "are the same RB"),
        ("RNTI,RB1\n70,5\n70,6", "70 has a row already"),
    ],
)
def test_a_table_that_is_not_one_snapshot_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content, snr=False)


def test_a_stated_unit_is_used_once_and_told(cli):
    Path("m.csv").write_text("UE,RB1 [kbps]\na,600\n")
    for extra in ([], ["--unit", "kbit/s"]):
        assert json.loads(cli("solve", "m.csv", "--required", "1", "--json", "-", *extra)[1])["rate_bps"] == [600e3]
    Path("s.csv").write_text("ue,rb,snr_db\na,0,25\n")
    _, out, err = cli("solve", "s.csv", "--required", "1", "--json", "-")
    assert json.loads(out)["rate_bps"] == [933e3] and "1 UEs × 1 RBs in dB" in err
