"""Runs of tabs, which may space columns out or hold empty cells."""

from pathlib import Path

import pytest

from netsim import InputError
from netsim.traffic import Trace


def frames(text, **options):
    Path("clip.dat").write_text(text)
    trace = Trace("clip.dat", **options)
    return trace.times_s.tolist(), trace.sizes_bytes.tolist()


DOUBLED = "1\t\tI\t\t0\t\t7100\n2\t\tP\t\t40\t\t900\n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (DOUBLED, None),
        (DOUBLED, ("", "", "time_ms", "bytes")),
        (DOUBLED, ("", "", "", "", "time_ms", "", "bytes")),
        ("1\tI\t\t0\t\t\t7100\n2\tP\t\t40\t\t900\n", None),
        ("time_ms\tsize_bytes\n0\t\t7100\n40\t\t900\n", None),
        ("time_ms\tnote\tsize_bytes\n0\t\t7100\n40\t\t900\n", None),
        ("# time_ms\tnote\tsize_bytes\n0\t\t7100\n40\t\t900\n", None),
        ("0\t\t7100\t5\n40\t\t900\t5\n", ("time_ms", "", "bytes")),
        ("0\t\t7100\t5\n40\t8\t900\t\n", ("time_ms", "", "bytes")),
    ],
)
def test_padding_is_told_from_empty_cells(text, columns):
    assert frames(text, columns=columns) == ([0, 0.04], [7100, 900])


def test_an_empty_cell_shifts_no_column():
    with pytest.raises(InputError, match="line 3: column 2 is empty"):
        frames("time_ms\tsize_bytes\tlayer\n0\t7100\t1\n40\t\t2\n")


def test_the_remedy_does_not_take_row_numbers_for_times():
    with pytest.raises(InputError, match=r"columns=\('', '', 'time_ms', 'bytes'\)"):
        frames("1 key 0 7100\n2 delta 40 900\n")
