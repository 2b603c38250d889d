"""What a file says of itself wins, and the remedy of a refusal works."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

from netsim.core.errors import InputError
from netsim.io.text.sheet import Sheet
from netsim.traffic import Trace

WIRESHARK = '"No.","Time","Source","Destination","Protocol","Length","Info"\n'


def written(text):
    Path("t.txt").write_text(text)
    return "t.txt"


def capture(*rows):
    return WIRESHARK + "".join(f'"1","{time}","192.0.2.1","{to}","TCP","{size}","x, #y"\n' for time, to, size in rows)


def remedy(message):
    name, value = re.search(r"(columns|where)=(\(.*?\)|\{.*?\})", str(message)).groups()
    return {name: ast.literal_eval(value)}


@pytest.mark.parametrize(
    "text",
    [
        capture((4.5, "a", 900), (4.54, "a", 300), (4.58, "a", 600)),
        capture(*((f"2024-01-05 10:00:00.{t}", "a", size) for t, size in (("00", 900), ("04", 300), ("08", 600)))),
        "frame.time_relative\tframe.len\n0\t900\n0.04\t300\n0.08\t600\n",
        "index,type,time_s,bytes\n1,I,0,900\n2,P,0.04,300\n3,P,0.08,600\n",
        "index,type,time_ms,size\n1,I,0,900\n2,P,40,300\n3,P,80,600\n",
        "# index type size_kB time_ns\n1 I 0.9 0\n2 P 0.3 4e7\n3 P 0.6 8e7\n",
        "Time [µs],Size (kbit)\n0,7.2\n40000,2.4\n80000,4.8\n",
        "timeMs,sizeKBytes,rate (bytes/s)\n0,0.9,1\n40,0.3,1\n80,0.6,1\n",
        "Timestamp,Size (B)\n1600000000000,900\n1600000000040,300\n1600000000080,600\n",
        "time_s\tbits\n0,00\t7.200\n0,04\t2.400\n0,08\t4.800\n",
        "inter_arrival_ms,bytes\n40,900\n40,300\n40,600\n",
        "time_ms,flow,bytes\n0,7,900\ntime_ms,flow,bytes\n40,7,300\n80,7,600\n",
        "frame,0.000000,96\nframe,0.000000,900,I\nframe,0.021333,99\nframe,0.040000,300,P\nframe,0.080000,600,P\n",
    ],
)
def test_forms_of_one_trace(text):
    trace = Trace(written(text))
    assert trace.times_s == pytest.approx([0, 0.04, 0.08]) and trace.sizes_bytes == pytest.approx([900, 300, 600])
    assert trace.mean_bps == pytest.approx(120e3)


@pytest.mark.parametrize(
    "text",
    [
        "index,type,time_s,size\n1,I,0.00,6000\n2,P,0.04,500\n3,P,0.08,500\n",
        "index,type,size,time_ms\n1,I,6000,0\n2,P,500,40\n3,P,500,80\n",
        "# index type time_s size\n1 I 0.00 6000\n2 P 0.04 500\n3 P 0.08 500\n",
        "# times are in seconds\n1 I 0.00 6000\n2 P 0.04 500\n3 P 0.08 500\n",
        "index,type,time,size\n1,I,0.00,6000\n2,P,0.04,500\n3,P,0.08,500\n",
        "index,type,time,size_kB\n1,I,0.00,6\n2,P,0.04,0.5\n3,P,0.08,0.5\n",
        "n,type,millis,kilobytes\n1,I,0,6\n2,P,40,0.5\n3,P,80,0.5\n",
        "0,6000\n40,500\n80,500\n",
        "1 I 0.00 6000\n2 P 0.04 500\n3 P 0.08 500\n",
        "0,6000\n0.04,500\n0.08,500\n",
        "time_ms,stream,bytes\n0,a,6000\n1,b,77\n40,a,500\n80,a,500\n",
        "IMSI,time_ms,bytes\n0011,0,6000\n0012,1,77\n0011,40,500\n0011,80,500\n",
    ],
)
def test_the_remedy_of_a_refusal_gives_the_right_rate(text):
    with pytest.raises(InputError) as refusal:
        Trace(written(text))
    assert Trace("t.txt", **remedy(refusal.value)).mean_bps == pytest.approx(7000 * 8 / 0.12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frame,0,900,I,\nframe,512,300,B\n", "pts_time"),
        ("frame,0,900,I,\nframe,1,300,B\n", "pts_time"),
        ("index,type,pts,size\n1,I,0,900\n2,P,512,300\n", "pts_time"),
        ("index,type,time_ticks,size\n1,I,0,900\n2,P,40,300\n", "Convert it to seconds"),
        ("n,time_s,bytes\n1,0,900\n2,1,300\nTotal,1,1200\n", "line 4: it looks like a summary"),
        ("0\n0\n3\n", "Network.mahimahi"),
    ],
)
def test_what_no_option_can_settle(text, message):
    with pytest.raises(InputError, match=message):
        Trace(written(text))


def test_a_capture_of_both_directions_is_pointed_out():
    with pytest.warns(UserWarning, match="one direction") as caught:
        Trace(written(capture((0, "a", 900), (0.5, "b", 60), (1, "a", 100))))
    assert Trace("t.txt", **remedy(caught[0].message)).mean_bps == 4000
    assert Trace("t.txt", where={"Destination": ["a", "b"]}).sizes_bytes.sum() == 1060


def test_columns_against_the_header_are_pointed_out():
    with pytest.warns(UserWarning, match="by the header it is in s"):
        assert Trace(written("time_s,size\n0,1\n1,1\n"), columns=("time_ms", "bytes")).mean_bps == 8000


def test_the_reading_is_told_once_on_stderr(capsys):
    path = written("frame,0.0,96\nframe,0.0,900,I\nframe,0.5,100,P\n")
    Trace(path).replace(offset_s=0)
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1
    assert all(part in err for part in ("time_s", "bytes", "2 rows, 1 s, 8,000 bit/s", "audio"))


@pytest.mark.parametrize(
    ("row", "extra", "by_pandas"),
    [
        ("{t},{n},a\n", "", True),
        ('"{t}", "{n}","a,b"\r\n', "\r\n", True),
        ("{t};{n};a;;\n", "", True),
        ("  {t}   {n} a\n", "", True),
        ("{t},{n},a\n", "# pause\n", False),
        ("{t},{n},a\n", ",,\n", False),
        ("{t},{n},a\n", "time_s,bytes,note\n", False),
    ],
)
def test_long_files_are_read_like_short_ones(row, extra, by_pandas, monkeypatch):
    times = [f"{k / 100:.2f}".replace(".", "," if ";" in row else ".") for k in range(600)]
    lines = [row.format(t=time, n=k + 1) for k, time in enumerate(times)]
    header = row.replace("a", "note", 1).format(t="time_s", n="bytes")
    if by_pandas:
        monkeypatch.delattr(Sheet, "rows")
    trace = Trace(written("".join([header, *lines[:400], extra, *lines[400:]])))
    assert trace.times_s == pytest.approx(np.arange(600) / 100) and trace.sizes_bytes.tolist() == list(range(1, 601))


@pytest.mark.parametrize("bad", ["400,x", "400,", "400,-1", "400,5,7", '400,"5', "nan,5", "400,#N/A"])
def test_a_bad_row_of_a_long_file_is_named(bad):
    lines = ["time_s,bytes", *(f"{k},5" for k in range(600))]
    lines[400] = bad
    with pytest.raises(InputError, match="line 401"):
        Trace(written("\n".join(lines)))
