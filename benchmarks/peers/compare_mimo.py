"""Our SINRs beside Sionna's on the same channel matrices, and the time of each one's channel at 21 cells.

The argument is a Python that has torch and sionna-no-rt. Sionna works out every ray of every link. netsim works out
clusters, for five links of each UE.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from compare import HERE, peer

from netsim import Scenario, Service, Simulation, presets
from netsim.radio.nr.layers import LAYER, RESENT, Beams, LayerRequests, map_layers
from netsim.radio.nr.precoding import precode
from netsim.radio.spatial.channel import ArrayChannel
from netsim.schedulers import MultiUser, ProportionalFair

# Sionna's rays for more UEs a cell take many GB.
CELLS, UES = 21, 2
NETWORK = presets.dense_urban(7)


def ours(path: Path) -> np.ndarray:
    """The SINRs of cell 0's layers on the first RB group. What Sionna needs goes to `path`."""
    channel = ArrayChannel(NETWORK, CELLS * UES, 0)
    h = channel.pilots(channel.state(0))[:, :, 0]
    _, strength, vectors = np.linalg.svd(h, full_matrices=False)
    vectors, snr = vectors[:, :, :2].conj().copy(), strength[..., 0].astype(float) ** 2
    ues, groups = np.arange(CELLS * UES), h.shape[1]
    flow = np.repeat(ues.reshape(UES, CELLS).T, 2, axis=1)
    resent, closed = np.full((CELLS, groups, 8), -1, RESENT), np.zeros((CELLS, groups), bool)
    beams = Beams(
        vectors,
        snr,
        snr,
        np.dstack([snr, snr]),
        0 * ues + 2,
        0 * ues + 2,
        0.0 * ues,
        np.arange(groups),
        resent[0],
        closed[0],
    )
    wishes = LayerRequests(np.tile(flow[..., None], groups), np.ones(CELLS, bool), np.ones(closed.shape), ues)
    layers = np.empty(resent.size, LAYER)
    layers = layers[: map_layers(wishes, resent, closed, beams, 0.0, layers)]
    precode(layers, beams, channel.precoders)
    sinr, state, mine = channel.receive(0, layers, wishes.power), channel.state(0), flow[0, ::2]

    tones = state.delay_phasors[mine, :, 0]
    tones[:, 0] = channel.group_tones[mine, 0, 0]
    matrices = state.matrices[mine, :, :, 0] + 1j * state.matrices[mine, :, :, 1]
    exact = np.einsum("ulpe,ulp->ule", matrices, tones * state.path_gain[mine]).reshape(UES, -1, 4, 32).astype(complex)
    reported = vectors[flow, 0, np.arange(2 * UES) % 2].conj() * np.sqrt(snr[flow, 0, None])
    np.savez(path, channel=exact, reported=reported, cells=state.cells[mine], white=state.white[mine, 0])
    return sinr[: 2 * UES, 0]


def tti_s() -> float:
    """A whole TTI, of which the channel is a part."""
    simulation = Simulation(Scenario(NETWORK, [Service("s", UES)], 0.5), scheduler=MultiUser(ProportionalFair()))
    start = time.perf_counter()
    simulation.run()
    return (time.perf_counter() - start) / 500


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        sinr, _ = ours(Path(name, "in.npz")), tti_s()
        theirs, our_s = peer(sys.argv[1], HERE / "sionna_mimo.py", Path(name, "in.npz"), UES), tti_s()
    print("SINRs, dB:", 10 * np.log10(sinr), "Sionna's:", 10 * np.log10(theirs["sinr"]), sep="\n")
    np.testing.assert_allclose(10 * np.log10(sinr), 10 * np.log10(theirs["sinr"]), atol=1e-3)
    their_s = theirs["channel_s"]
    print(f"Sionna's channel, {their_s:.2f} s / our whole TTI, {our_s * 1e3:.1f} ms: {their_s / our_s:.0f}")
