import json
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Network, Scenario, Service, simulate
from netsim.core.errors import InputError
from netsim.radio.carrier import mcs_tables
from netsim.schedulers import RoundRobin
from netsim.traffic import AdaptiveStreaming, Flow, Trace

LOG = "Timestamp,SNR,CQI,State\n2019.12.14_10.16.30,3,9,D\n2019.12.14_10.16.30,3,15,D\n"
LOG += "2019.12.14_10.16.31,-,-,D\n2019.12.14_10.16.32,3,4,I\n"


def written(text):
    Path("t.txt").write_text(text)
    return "t.txt"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1\tI\t0\t900\n2\t P\t40\t300\n3\t P\t80\t600\n", {}),
        ("Frame No. Frametype Time[ms] Length [byte]\n-----\n1 I 0 900\n2 P 40 300\n3 P 80 600\n", {}),
        ("1\tH\t900\t1\t0.000\n2\tP\t300\t1\t0.040\n3\tP\t600\t1\t0.080\n", {}),
        ("frame,0.000000,900,I,side_data,\n\nframe,0.040000,300,B\nframe,0.080000,600,P\n", {}),
        ("# Rate: 3\n# CSV Format: burstSizeBytes, timeToNextFrameSeconds\n900,0.04\n300,0.04\n600,0.04\n", {}),
        ("Size (bits);note;Time (s)\n7200;a;5,00\n4800;b;5,08\n2400;c;5,04\n", {}),
        ("# time_ms bytes\n0 900\n40 300\n80 600\n", {}),
        ("time,size\n0,900\n40,300\n80,600\n", {"columns": ("time_ms", "bytes")}),
    ],
)
def test_formats(text, options):
    trace = Trace(written(text), **options)
    assert trace.times_s == pytest.approx([0, 0.04, 0.08]) and trace.sizes_bytes.tolist() == [900, 300, 600]
    assert trace.mean_bps == pytest.approx(120e3)


def test_looping_offsets_and_b_frames():
    path = written("1 I 0 900\n2 P 80 600\n3 B 40 300\n4 P 120 100\n")
    packets = list(islice(Trace(path, offset_s=0.1)(Flow(np.random.default_rng())), 5))
    np.testing.assert_allclose(packets, [(0.02, 100), (0.04, 900), (0.08, 600), (0, 300), (0.04, 100)], atol=1e-9)
    assert len({next(Trace(path)(Flow(np.random.default_rng(seed)))) for seed in range(9)}) == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,900\n40,300\n", "not certain"),
        ("time,size\n0,900\n40,300\n", "not certain"),
        ("time_s,bytes,bits\n0,900,1\n40,300,1\n", "not certain"),
        ("# sizes in bits\n1 I 0 900\n2 P 40 300\n", "not certain"),
        ("1 I 0 900\n2 P 40\n", "line 2"),
        ("time_s,bytes\n,900\n1,300\n2,300\n", "line 2: column 1 is empty"),
        ("time_s,bytes\n0,900\n0,5,300\n", "line 3: it has 3 cells"),
        ("time_s,bytes\n0,900\n1,-3\n", "line 3: -3 cannot be a size"),
        ("time_s,bytes\n0,900\n1,1.500\n", "line 3: the size 1.500 is not whole"),
        ("time_s,bytes\n0,900\n", "spans no time"),
    ],
)
def test_doubt_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Trace(written(text))


@pytest.mark.parametrize(
    ("missing", "kbps"), [("skip", [933, 101]), ("hold", [933, 933, 101]), ("outage", [933, 0, 101])]
)
def test_drive_test(missing, kbps):
    network = Network.drive_test(written(LOG), ues=2, rbs=2, missing=missing)
    table = mcs_tables(network.carrier, 1e-4)[0]
    assert (table.rates(10 ** (network.replayed.snr_db[:, :1, 0] / 10)).ravel() / 1e3).tolist() == kbps
    alone = Scenario(Network.drive_test("t.txt", rbs=1, missing=missing), [Service("s", 1)], len(kbps))
    assert simulate(alone, RoundRobin()).throughput_bps == pytest.approx(1e3 * np.mean(kbps), rel=1e-3)


def test_channels_from_array_files():
    snr_db = np.arange(24.0).reshape(4, 2, 3)
    np.save("c.npy", snr_db)
    scipy.io.savemat("c.mat", {"snr": snr_db, "other": 1})
    for network in (Network.replay("c.npy"), Network.replay(Path("c.mat"), variable="snr")):
        assert (network.replayed.snr_db == snr_db).all() and network.carrier.rbs == 3


def test_a_movie_sets_ladder_and_sizes():
    movie = {"segment_duration_ms": 2000, "bitrates_kbps": [100, 500], "segment_sizes_bits": [[8000, 80000]]}
    source = AdaptiveStreaming(movie=written(json.dumps(movie)))
    assert (source.segment_s, source.ladder_bps) == (2, (1e5, 5e5))
    assert next(source(Flow(np.random.default_rng(0)))).size_bytes == 1000
    with pytest.raises(InputError, match="that many sizes"):
        AdaptiveStreaming(movie=written(json.dumps(movie | {"bitrates_kbps": [100]})))


TOKENS = [
    "0",
    "1",
    "40",
    "1.5",
    "-",
    "1e999",
    "nan",
    "I",
    "B",
    "frame",
    "time_s",
    "bytes",
    "CQI",
    "#",
    '"',
    *",,;\t \n\n",
]
HEADS = ["", "time_s,bytes\n", "time_ms,CQI\n", LOG, "1 I 0 900\n", "frame,0,9,I\n", '{"segment_duration_ms":']


@settings(max_examples=500)
@given(st.sampled_from(HEADS), st.lists(st.sampled_from(TOKENS), max_size=14))
def test_any_text_is_read_or_refused(head, tokens):
    path = written(head + "".join(tokens))
    for read, check in [
        (Trace, lambda trace: np.isfinite(trace.mean_bps) and (np.diff(trace.times_s) >= 0).all()),
        (Network.drive_test, lambda network: network.replayed.snr_db.max() < 21),
        (lambda movie: AdaptiveStreaming(movie=movie), lambda source: source.segment_s > 0),
    ]:
        try:
            assert check(read(path))
        except InputError as error:
            assert path in str(error)


@settings(max_examples=100)
@given(st.sampled_from(["c.npy", "c.mat"]), st.integers(0, 250), st.integers(0, 255), st.booleans())
def test_a_damaged_array_file_is_read_or_refused(name, place, byte, cut):
    np.save("c.npy", np.ones((4, 4)))
    scipy.io.savemat("c.mat", {"snr": np.ones((4, 4))}, do_compression=True)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[:place] if cut else data[:place] + bytes([byte]) + data[place + 1 :])
    try:
        assert Network.replay(name).replayed.snr_db.size <= 16
    except InputError as error:
        assert name in str(error) or "snr_db" in str(error)
