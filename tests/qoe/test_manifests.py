import pandas as pd
import pytest

from netsim import Network, Scenario, Service, simulate
from netsim.core.errors import InputError
from netsim.io.movies import read_movie
from netsim.schedulers import MaxRate
from netsim.traffic import AdaptiveStreaming

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RUNGS = '<Representation bandwidth="900000"/><Representation bandwidth="200000"/>'
TEMPLATE = '<SegmentTemplate timescale="90000" duration="180000"/>'


def group(inside=TEMPLATE + RUNGS, attributes='mimeType="video/mp4"'):
    return f"<AdaptationSet {attributes}>{inside}</AdaptationSet>"


def timeline(runs):
    return f'<SegmentTemplate timescale="10"><SegmentTimeline>{runs}</SegmentTimeline></SegmentTemplate>'


@pytest.fixture
def manifest(tmp_path):
    def write(period):
        head = '<?xml version="1.0" encoding="UTF-8"?><MPD xmlns="urn:mpeg:dash:schema:mpd:2011">'
        (tmp_path / "a.mpd").write_text(f"{head}<Period>{period}</Period></MPD>")
        return tmp_path / "a.mpd"

    return write


OTHER = '<SegmentTemplate duration="6"/><Representation bandwidth="64000" width="320"/>'
TRICK = '<EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode" value="1"/>'


@pytest.mark.parametrize(
    "period",
    [
        group(),
        group(OTHER, 'mimeType="audio/mp4"') + group() + group(OTHER, 'contentType="image"') + group(TRICK + OTHER),
        group(TEMPLATE + RUNGS.replace("/>", ' mimeType="video/webm"/>'), ""),
        group(TEMPLATE + RUNGS, 'codecs="avc1.4d401e,mp4a.40.2"'),
        '<SegmentTemplate timescale="500" duration="9"/>' + group('<SegmentTemplate duration="1000"/>' + RUNGS),
        group('<SegmentList duration="2"><SegmentURL media="1.m4s"/></SegmentList>' + RUNGS),
        group(timeline('<S t="0" d="20" r="9"/><S d="3"/>') + RUNGS),
        group(timeline('<S d="17"/><S d="21" r="2"/>') + RUNGS),
        group(timeline('<S d="20" r="-1"/>') + RUNGS),
        group(timeline('<S t="0" d="10" r="-1"/><S t="20" d="40"/>') + RUNGS),
        group() + "</Period><Period>" + group(),
    ],
)
def test_ladder_and_segment_length(manifest, period):
    player = AdaptiveStreaming(movie=manifest(period))
    assert (player.ladder_bps, player.segment_s) == ((200e3, 900e3), 2)


def test_a_manifest_plays_as_its_ladder_does(manifest):
    def played(**options):
        service = Service("s", 1, traffic=AdaptiveStreaming(**options))
        return simulate(Scenario(Network.replay([20], 10), [service], 2), MaxRate()).ues

    pd.testing.assert_frame_equal(played(movie=manifest(group())), played(ladder_bps=(200e3, 900e3), segment_s=2))


def test_byte_ranges_are_sizes(manifest):
    rungs = "".join(
        f'<Representation bandwidth="{bps}"><SegmentList duration="2"><SegmentURL mediaRange="100-{end - 1}"/>'
        f'<SegmentURL mediaRange="{end}-999"/></SegmentList></Representation>'
        for bps, end in ((2000, 600), (1000, 300))
    )
    assert read_movie(manifest(group(rungs)), 4).segment_bits.tolist() == [[1600, 4000], [5600, 3200]]


def test_what_is_assumed_is_said(manifest):
    with pytest.warns(UserWarning, match="segment_s=3 holds"):
        assert AdaptiveStreaming(movie=manifest(group("<SegmentBase/>" + RUNGS)), segment_s=3).segment_s == 3
    with pytest.warns(UserWarning, match="avc1 is read"):
        both = manifest(group(attributes='codecs="avc1.64"') + group(OTHER, 'codecs="hev1.1"'))
        assert AdaptiveStreaming(movie=both).ladder_bps == (200e3, 900e3)


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (group(attributes='mimeType="audio/mp4"'), "no video"),
        (group(TEMPLATE + "<Representation/>"), "bandwidth is missing"),
        (group(TEMPLATE + '<Representation bandwidth="3M"/>'), "bandwidth='3M'"),
        (group('<SegmentTemplate timescale="0" duration="2"/>' + RUNGS), "timescale='0'"),
        (group() + group(OTHER), "one length"),
        (group() + "</Period><Period>" + group(OTHER), "Keep one Period"),
        ("<AdaptationSet>", "as XML"),
    ],
)
def test_refusals(manifest, period, words):
    with pytest.raises(InputError, match=words):
        AdaptiveStreaming(movie=manifest(period))


def test_entities_are_not_expanded(tmp_path):
    (tmp_path / "a.mpd").write_text(f'<!DOCTYPE MPD [<!ENTITY a "b">]><MPD><Period>&a;{group()}</Period></MPD>')
    with pytest.raises(InputError, match="without entities"):
        AdaptiveStreaming(movie=tmp_path / "a.mpd")
