"""`v73.mat` was written by hdf5storage, with `snr(i, j, k) = 100 i + 10 j + k` among other variables."""

from pathlib import Path

import numpy as np
import pytest

from netsim import Network
from netsim.core import limits
from netsim.core.errors import InputError
from netsim.io.arrayfiles import read_array

FILE = Path(__file__).parent / "v73.mat"


def test_axes_are_matlabs():
    i, j, k = np.ogrid[1:3, 1:4, 1:5]
    np.testing.assert_array_equal(read_array(FILE, "snr"), 100 * i + 10 * j + k)
    assert read_array(FILE, "column").tolist() == [[0], [5], [10]]
    assert Network.replay(FILE, variable="snr").carrier.rbs == 4


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        (None, r"variables \['cell', 'column', "),
        ("snrs", "Did you mean 'snr'"),
        ("text", "holds char"),
        ("cell", "holds cell"),
        ("record", "holds struct"),
        ("wave", "holds complex"),
        ("nothing", "is empty"),
    ],
)
def test_what_is_not_numbers_is_refused(variable, words):
    with pytest.raises(InputError, match=words):
        read_array(FILE, variable)


def test_a_file_cut_short(tmp_path):
    (tmp_path / "cut.mat").write_bytes(FILE.read_bytes()[:2000])
    with pytest.raises(InputError, match="Cannot read"):
        read_array(tmp_path / "cut.mat", "snr")


def test_the_size_is_judged_unpacked(tmp_path):
    import h5py

    with h5py.File(tmp_path / "large.mat", "w", userblock_size=512) as store:
        shape = limits.LIMITS["bytes in an array file"], 10
        store.create_dataset("snr", shape, float, chunks=True).attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.raises(InputError, match="over the limit"):
        read_array(tmp_path / "large.mat")
