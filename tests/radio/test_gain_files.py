"""Gains as other programs, pandas and people write them."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from netsim import InputError, Network
from netsim.core.limits import LIMITS

GAINS = [[-91, -108], [-115, -99.5], [-104, -120]]
ROWS = "-91,-108\n-115,-99.5\n-104,-120\n"
FRAME = pd.DataFrame(GAINS).rename_axis(index="ue", columns="cell")
PAIRS = FRAME.stack().rename("gain_db")
LENA = "Time(sec)\tCellId\tBwpId\ttxStreamId \tIMSI\trxStreamId\tpathLoss(dB)\n"


def read(source, **options):
    if isinstance(source, str):
        Path("gains.csv").write_text(source)
        source = "gains.csv"
    return Network.from_gains(source, **options).gains


def lena(rows):
    return LENA + "".join("\t".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "source",
    [
        pd.DataFrame(GAINS),
        pd.DataFrame(GAINS, index=["a", "b", "c"], columns=["north", "south"]),
        FRAME,
        FRAME.T,
        FRAME.reset_index(),
        PAIRS,
        PAIRS.to_frame(),
        "Path gains\n" + ROWS,
        "Gain in dB from each cell to each UE\n\n" + ROWS.replace(",", " "),
        "Survey of 2024, second run\ncell 1,cell 2\n" + ROWS,
        pd.DataFrame(GAINS).to_csv(),
        pd.DataFrame(GAINS).to_csv(index=False),
        FRAME.T.to_csv(),
        "UE/cell;301;77\nbus;-91;-108\ncar;-115;-99,5\nvan;-104;-120\n",
        ",UE1,UE2,UE3\nnorth,-91,-115,-104\nsouth,-108,-99.5,-120\n",
        PAIRS.reset_index().set_axis(["IMSI", "PCI", "Path loss (dB)"], axis=1).to_csv(),
    ],
)
def test_layouts(source):
    assert read(source).mean_db(0).tolist() == GAINS


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("91,108\n-115,-99\n", "line 1: these are neither gains"),
        ("91,108\n115,99\n", "Change the sign"),
        ("-91,x\n-115,-99\n", "line 1: column 2"),
        ("ue,x_m,north\n0,-5,-91\n1,-7,-99\n", "'x_m', which is not of gains"),
        (pd.DataFrame({"x": [-5, -7], "north": [-91, -99]}), "'x', which is not of gains"),
        ("phone,mast,gain_db\n0,0,-91\n0,1,-99\n", "several rows for one phone"),
        ("ue,north\nbus,-91\ncar,-99\nMean,-95\n", "'Mean' looks like a summary"),
        ("RSRP in dBm\n" + ROWS, "the received less the sent power"),
        (FRAME.mask(FRAME < -118), "UE 2 from cell 1 is nan"),
        ("ue,cell,loss_db\n0,0,91\n0,1,-99\n0,2,95\n", "line 3: loss_db is -99"),
    ],
)
def test_what_may_not_be_gains_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_each_gain_of_5g_lena_holds_until_its_next():
    rows = [(0, 1, 0, 0, 7, 0, -80), (0.002, 3, 0, 0, 7, 0, -100), (0.003071, 1, 0, 0, 7, 0, -81)]
    rows += [(0.003071, 1, 0, 1, 7, 1, -55), (0.005, 3, 0, 0, 7, 0, -101)]
    gains = read(lena(rows))
    assert gains.step_s == 0.001
    assert gains.gain_db[:, 0, :, 0].T.tolist() == [[-80] * 3 + [-81] * 3, [-100] * 5 + [-101]]


def test_uneven_times_are_kept():
    gains = read("time_s,ue,cell,gain_db\n0,0,0,-80\n0.2,0,0,-81\n0.5,0,0,-82\n")
    assert [gains.mean_db(gains.step_at(at_s)).item() for at_s in (0.19, 0.2, 0.49, 0.5)] == [-80, -81, -81, -82]
    with pytest.warns(UserWarning, match="keep their last gain"):
        read("time_s,ue,cell,gain_db\n0,0,0,-80\n0,0,1,-90\n1,0,0,-81\n")


def test_bandwidth_parts_are_not_mixed():
    text = lena([(0, 1, 0, 0, 7, 0, -80), (0.001, 1, 1, 0, 7, 0, -95)])
    with pytest.raises(InputError, match=r"where=\{.BwpId.: .0.\}"):
        read(text)
    assert read(text, where={"BwpId": 1}).gain_db.item() == -95


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files(suffix, module, monkeypatch):
    file, data = Path(f"gains.csv.{suffix}"), module.compress(ROWS.encode() * 100)
    file.write_bytes(data)
    assert read(file).mean_db(0).tolist() == GAINS * 100
    monkeypatch.setitem(LIMITS, "bytes in a text file", 1000)
    with pytest.raises(InputError, match=r"Unpacked, .* is over the limit"):
        read(file)
    file.write_bytes(data[:30])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(file)


def test_an_archive_of_one_file():
    with zipfile.ZipFile("gains.zip", "w") as archive:
        archive.writestr("gains.csv", ROWS)
    assert read(Path("gains.zip")).mean_db(0).tolist() == GAINS
    with zipfile.ZipFile("gains.zip", "a") as archive:
        archive.writestr("other.csv", ROWS)
    with pytest.raises(InputError, match="an archive of 2 files"):
        read(Path("gains.zip"))


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_matlab_file_that_is_open_elsewhere(mode):
    with h5py.File("gains.mat", "w", userblock_size=512) as store:
        store.create_dataset("g", data=np.transpose(GAINS)).attrs["MATLAB_class"] = np.bytes_("double")
    with h5py.File("gains.mat", mode) as store:
        assert read(Path("gains.mat")).mean_db(0).tolist() == GAINS
        assert store["g"][0, 0] == -91


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_array_loads_in_twice_its_size(dtype):
    np.save("gains.npy", np.full((20, 500, 100), -90, dtype))
    tracemalloc.start()
    gains = read(Path("gains.npy"), step_s=0.1)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 2.2 * Path("gains.npy").stat().st_size and gains.mean_db(19).dtype == np.float64


def test_the_callers_array_is_left_alone():
    own = np.array([[-np.inf, -90]])
    gains = read(own)
    own[0, 1] = -10
    assert gains.mean_db(0).tolist() == [[-300, -90]] and own[0, 0] == -np.inf
