"""Precoders and receivers, against closed forms and plain linear algebra."""

import numpy as np
import pytest
from scipy import stats

from netsim import Network, Scenario, Service, Simulation, geometry, presets
from netsim.core.errors import InputError
from netsim.phy.nr.measurement import ArrayMeasurement
from netsim.radio import TDL, Antenna, Carrier, Clusters, LogDistance, NRLink, Positions, PracticalLink, RMa, UMa
from netsim.radio.network import noise_dbm
from netsim.radio.nr.codebook import Codebook, precoders
from netsim.radio.nr.csi import layer_gains
from netsim.radio.nr.layers import LAYER, RESENT, Beams, LayerRequests, map_layers
from netsim.radio.nr.precoding import blank_precoders, precode
from netsim.radio.nr.settings import trained
from netsim.radio.propagation.pathloss import Paths
from netsim.radio.spatial import receiver
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.clusters import draw_clusters
from netsim.radio.spatial.parameters import departure_zenith


def pilots(channel, tti=0):
    return channel.pilots(channel.state(tti))


def rayleigh(ports, antennas, snr_db, ues=1500, **changes):
    """A channel whose UEs all have this mean SNR."""
    layout = Positions(sites_m=[[0, 0]], ues_m=np.tile([100.0, 0], (ues, 1)))
    network = Network(layout=layout, carrier=Carrier(rbs=8), link=NRLink(subband_rbs=1), ue_antennas=antennas)
    loss = LogDistance(intercept_db=network.power_dbm - noise_dbm(network) - snr_db, slope_db=0, shadowing_db=0)
    return ArrayChannel(network.replace(antenna=Antenna(columns=ports), path_loss=loss, **changes), ues, 0)


def agrees(rates, expected):
    """`rates` is UE × RB. The published values have errors of their own, of about 0.01."""
    by_ue = rates.mean(axis=1)
    return abs(by_ue.mean() - expected) < 3.5 * stats.sem(by_ue) + 0.01


@pytest.mark.parametrize(
    ("ports", "antennas", "snr_db", "telatar", "mmse", "svd"),
    [
        (2, 2, 0, 1.685, 1.53, 2.07),
        (2, 2, 20, 11.291, 10.02, 11.31),
        (4, 2, 10, 6.2727, None, 8.05),
        (4, 4, 10, 10.9414, 8.44, 11.48),
        (4, 4, 20, 22.1395, 17.19, 22.24),
    ],
)
def test_rates_on_independent_rayleigh_fading(ports, antennas, snr_db, telatar, mmse, svd):
    h = pilots(rayleigh(ports, antennas, snr_db))
    shape, flat = h.shape[:2], h.reshape(-1, antennas, ports)
    gram = np.eye(antennas) + flat @ flat.conj().swapaxes(1, 2) / ports
    assert agrees(np.log2(np.linalg.det(gram).real).reshape(shape), telatar)
    assert mmse is None or agrees(np.log2(1 + receiver.sinrs_by_rank(flat)[-1]).sum(axis=1).reshape(shape), mmse)
    _, behind = precoders(h, antennas)
    sinr = receiver.sinrs_by_rank(behind.reshape(-1, antennas, antennas))
    assert agrees(np.log2(1 + sinr).sum(axis=2).max(axis=0).reshape(shape), svd)


def sent(channel, flow, vectors, snr, rank):
    """The layers of `flow`, cell × stream × group, with the channel's precoders set for them."""
    (cells, _, groups), ues = flow.shape, len(rank)
    resent, closed = np.full((cells, groups, 8), -1, RESENT), np.zeros((cells, groups), bool)
    beams = Beams(
        vectors, snr, snr, np.dstack([snr] * 4), rank, rank, np.zeros(ues), np.arange(groups), resent[0], closed[0]
    )
    wishes = LayerRequests(flow, np.ones(cells, bool), np.ones((cells, groups)), np.arange(ues))
    layers = np.empty(resent.size, LAYER)
    layers = layers[: map_layers(wishes, resent, closed, beams, 0.0, layers)]
    precode(layers, beams, channel.precoders)
    return layers


@pytest.mark.parametrize(("ports", "users"), [(4, 2), (4, 4), (8, 4)])
def test_zero_forcing_has_the_gamma_law(ports, users):
    channel, gains = rayleigh(ports, 1, 30, ues=1600), []
    h = pilots(channel)[:, :, 0]
    vectors = h.conj() / np.linalg.norm(h, axis=3, keepdims=True)
    for group in np.arange(1600).reshape(-1, users):
        # Believing in no noise makes the precoder plain zero forcing.
        flow = np.tile(group[None, :, None], 8)
        layers = sent(channel, flow, vectors, np.full(vectors.shape[:2], 1e9), np.ones(1600, int))
        gains += channel.receive(0, layers, np.ones((1, 8)))[[0, 7 * users], 0].tolist()
    assert stats.kstest(np.array(gains) * users / 1e3, stats.gamma(ports - users + 1).cdf).pvalue > 0.01


def test_the_receiver_equals_its_plain_twin():
    rng, (ues, links, paths, antennas, ports) = np.random.default_rng(0), (3, 3, 5, 3, 6)

    def normal(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)

    matrices, turn, tones = (
        normal(ues, links, paths, antennas, ports),
        normal(ues, links, paths),
        normal(ues, links, 1, paths),
    )
    w, precoders = normal(links, ports, 4), blank_precoders(links, 1, ports)
    precoders[:, 0, :, 0, :4], precoders[:, 0, :, 1, :4] = w.real, w.imag
    planes = np.zeros((ues, links, paths, 2, 32), np.float32)
    planes[..., :18] = np.stack([matrices.real, matrices.imag], axis=3).reshape(ues, links, paths, 2, 18)
    layers = np.zeros(4, LAYER)
    layers["ue"], layers["mine"], layers["place"] = [0, 1, 1, 2], [1, 2, 2, 1], range(4)
    cells, white = np.tile(np.arange(links), (ues, 1)), np.full((ues, 1), 3.0)
    state = receiver.ChannelState(planes, turn, tones, cells, precoders, np.ones((links, 1)), white, antennas)
    sinr = np.empty((len(layers), tones.shape[2]))
    receiver.receive(state, layers, np.array([0, 1, 3]), tones[:, :1].copy(), sinr)

    g = np.einsum("ulpat,ulp,ltk->ualk", matrices, turn * tones[:, :, 0], w).reshape(ues, antennas, -1)
    for place, u in enumerate(layers["ue"]):
        mine, others = g[u, :, place], np.delete(g[u], place, axis=1)
        plain = mine.conj() @ np.linalg.solve(3 * np.eye(antennas) + others @ others.conj().T, mine)
        assert sinr[place, 0] == pytest.approx(plain.real, rel=1e-3)


def test_the_precoder_is_regularised_zero_forcing():
    channel, rng = rayleigh(6, 2, 0, ues=3), np.random.default_rng(1)
    vectors = np.linalg.qr(rng.standard_normal((3, 8, 6, 2)) + 1j * rng.standard_normal((3, 8, 6, 2)))[0]
    vectors, snr = vectors.swapaxes(2, 3).astype(np.complex64, order="C"), rng.uniform(1, 30, (3, 8))
    layers = sent(channel, np.tile(np.array([[[0], [2], [0], [1]]]), 8), vectors, snr, np.full(3, 2))[:4]
    assert layers[["ue", "index"]].tolist() == [(0, 0), (0, 1), (2, 0), (1, 0)]
    h = vectors[layers["ue"], 0, layers["index"]].conj() * np.sqrt(snr[layers["ue"], 0])[:, None]
    w = h.conj().T @ np.linalg.inv(h @ h.conj().T + 4 * np.eye(4))
    ours = channel.precoders[0, 0, :, 0, :4] + 1j * channel.precoders[0, 0, :, 1, :4]
    assert ours == pytest.approx(w / np.linalg.norm(w, axis=0) / 2, abs=1e-5)


@pytest.mark.parametrize("amplitude", [0.5, 3])
def test_the_loss_of_a_filter_fitted_to_pilots(amplitude):
    rng, h = np.random.default_rng(0), np.full(4, amplitude)
    pilots = np.exp(2j * np.pi * rng.random((3000, 48, 1)))
    heard = pilots * h + rng.standard_normal((3000, 48, 4, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
    w = (np.linalg.pinv(heard) @ pilots)[..., 0]
    gain = (w @ h).mean()
    sinr = abs(gain) ** 2 / (abs(w @ h - gain) ** 2 + (abs(w) ** 2).sum(axis=1)).mean()
    assert trained(h @ h, NRLink(training_rbs=4), 4) == pytest.approx(sinr, rel=0.02)


def test_fading_between_arrays_follows_the_doppler_spectrum():
    from scipy.special import j0

    channel = rayleigh(2, 1, 0, fading=TDL("ETU", speed_mps=10))
    first, later = pilots(channel), pilots(channel, 2)
    assert np.vdot(first, later).real / first.size == pytest.approx(j0(2 * np.pi * 10 * 3.5e9 / 3e8 * 2e-3), abs=0.02)


def test_beams_are_chosen_again_only_when_their_period_is_over():
    network = presets.dense_urban(1)

    def chosen_anew(period_s, tti):
        link = network.link.replace(beam_period_s=period_s)
        measurements = [ArrayMeasurement(link, ArrayChannel(network, 30, 0), 2, 1.0) for _ in range(2)]
        measurements[0].of(0, slice(0, 30))
        return np.array_equal(*(one.of(tti, slice(0, 30)).vectors for one in measurements))

    assert [chosen_anew(*case) for case in ((0.04, 35), (0.04, 40), (0, 35))] == [False, True, True]


def test_fewer_beams_in_a_report_give_less_gain():
    network = presets.dense_urban(1)
    channel = ArrayChannel(network, 30, 0)
    h = pilots(channel)
    gains = []
    for beams in (1, 4, None):
        chosen = beams and Codebook(network.antenna, beams).best_beams(h)
        vectors, behind = precoders(channel.pilots(channel.state(0), beams=chosen), 2, chosen)
        assert behind == pytest.approx(np.einsum("ubpat,ubkt->ubpak", h, vectors), rel=1e-2, abs=1e-3)
        gains.append((abs(behind[..., 0]) ** 2).sum(axis=(2, 3)))
    best = np.linalg.svd(h.reshape(30, 13, -1, 32), compute_uv=False)[..., 0] ** 2
    one, four, exact = (np.mean(gain / best) for gain in gains)
    assert 0.3 < one < four - 0.1 < exact - 0.15 and 0.995 < exact < 1.0001


def test_clusters_have_the_spreads_of_their_table():
    """UMa without line of sight, at 6 GHz: 363 ns, and 25.8° in azimuth at the base station."""
    paths = Paths(np.full((3000, 1), 200.0), 25.0, np.full((3000, 1), 1.5), np.zeros((3000, 1), bool), 6e9)
    found = draw_clusters(UMa(), paths, np.zeros((3000, 1), bool), 20, np.random.default_rng(0))[:, 0]
    for name, median in (("delay_s", 363e-9), ("aod", np.radians(25.8))):
        mean = (found["power"] * found[name]).sum(axis=1, keepdims=True)
        spread = np.sqrt((found["power"] * (found[name] - mean) ** 2).sum(axis=1))
        assert np.median(spread) == pytest.approx(median, rel=0.2)


@pytest.mark.parametrize("los", [True, False])
def test_indoor_ues_in_rma_have_the_o2i_zenith_spread(los):
    """Table 7.5-9, at 500 m: a mean of 0.28 − 0.19 d / km and a deviation of 0.3, offset as without line of sight."""
    paths = Paths(np.array([[500.0]]), 35.0, np.array([[1.5]]), np.array([[True]]), 2e9)
    offset_deg = np.degrees(np.arctan(31.5 / 500) - np.arctan(33.5 / 500))
    assert np.ravel(departure_zenith(RMa(), paths, np.array([[los]]))) == pytest.approx([0.185, 0.3, offset_deg])


def test_layers_are_as_strong_as_their_singular_values():
    """With exact precoders and no interference, a layer's SINR is its squared singular value over the rank."""
    power = np.array([400.0, 100, 25, 4])
    channel = np.zeros((1, 1, 1, 4, 8), np.complex64)
    channel[..., range(4), [5, 2, 7, 0]] = np.sqrt(power)
    _, behind = precoders(channel, 4)
    sinr = receiver.sinrs_by_rank(behind[0, 0]).reshape(4, 1, 1, 1, 4)
    [gain] = layer_gains(sinr, np.array([3]), np.ones((1, 1), bool))
    assert gain[:3] == pytest.approx(power[:3] / stats.hmean(power[:3]), rel=1e-3)


def test_the_presets_keep_to_the_two_layers_of_type_ii():
    for network in (presets.dense_urban(1, 5e6), presets.indoor_hotspot(5e6)):
        slots = Simulation(Scenario(network, [Service("s", 2)], 0.01)).slots
        assert max(slot.beams.rank.max() for slot in slots) == 2


def test_a_direct_path_comes_from_the_ues_direction():
    layout = Positions(sites_m=[[0, 0]], ues_m=[[300, 300 * np.tan(0.5)]] * 40)
    network = presets.dense_urban(1).replace(layout=layout, path_loss=UMa(los=True), antenna=Antenna(columns=16))
    h = pilots(ArrayChannel(network.replace(attachment="strongest"), 40, 0)).reshape(-1, 16)
    spectrum = (abs(np.fft.fft(h, 512)) ** 2).mean(axis=0)
    assert 2 * spectrum.argmax() / 512 == pytest.approx(np.sin(0.5), abs=0.01)


def test_rp_180524():
    """The coupling gain and the geometry of urban macro at 4 GHz, as means over 17 companies."""
    from netsim.scenarios.calibration import urban_macro_urllc

    ues = geometry(Scenario(urban_macro_urllc(), [Service("s", 40)]))
    shares = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
    gain_db, geometry_db = [-127.3, -120.1, -112.3, -103.5, -91.7, -81.5, -77.2], [-2.3, -1.1, 1.1, 5.4, 12.1, 19, 22.6]
    assert ues.gain_db.quantile(shares).tolist() == pytest.approx(gain_db, abs=2)
    assert ues.mean_sinr_db.quantile(shares).tolist() == pytest.approx(geometry_db, abs=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link": PracticalLink()}, "needs link=NRLink"),
        ({"path_loss": LogDistance()}, "Use UMa"),
        ({"fading": TDL()}, "only fading=Clusters"),
        ({"fading": None, "antenna": Antenna()}, "needs the channel's phases"),
    ],
)
def test_parts_that_do_not_go_together(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(presets.dense_urban(1).replace(**changes), [Service("s", 1)])


def test_oversized_arrays_are_refused_at_once():
    with pytest.raises(InputError, match="antennas is over the limit"):
        Antenna(rows=16, columns=16, polarisations=2)
    huge = presets.dense_urban().replace(antenna=Antenna(rows=8, columns=16, polarisations=2), fading=Clusters())
    with pytest.raises(InputError, match="channel coefficients is over the limit"):
        Scenario(huge, [Service("s", 300)])
