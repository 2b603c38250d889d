"""Sionna's side of compare_mimo.py: its precoder and equaliser on given matrices, and the time of its UMa channel."""

import json
import sys
import time

import numpy as np
import torch
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import PanelArray, UMa
from sionna.phy.mimo import lmmse_equalizer, rzf_precoding_matrix
from sionna.sys import gen_hexgrid_topology


def sinrs(path: str) -> list:
    """Cell 0 sends two layers to each of its UEs, and the other cells interfere."""
    data = {name: torch.as_tensor(array) for name, array in np.load(path).items()}
    layers = data["reported"].shape[1]
    w = rzf_precoding_matrix(data["reported"], alpha=float(layers), precision="double") / layers**0.5
    found = []
    for ue, h in enumerate(data["channel"]):
        g = torch.cat(list(h @ w[data["cells"][ue]]), dim=1)
        mine = torch.zeros(g.shape[1], dtype=torch.bool)
        mine[2 * ue : 2 * ue + 2] = True
        s = data["white"][ue] * torch.eye(len(g)) + g[:, ~mine] @ g[:, ~mine].mH
        found += (1 / lmmse_equalizer(g[:, 0], g[:, mine], s, precision="double")[1]).tolist()
    return found


def uma_s(ues: int) -> float:
    """For one moment of every link of 21 cells, at 26 frequencies."""
    bs, ut = (
        PanelArray(rows, columns, "dual", "cross", pattern, 4e9)
        for rows, columns, pattern in ((2, 8, "38.901"), (1, 2, "omni"))
    )
    model, times = UMa(4e9, "low", ut, bs, "downlink"), []
    model.set_topology(*gen_hexgrid_topology(1, 1, ues, "uma", isd=200.0))
    for _ in range(3):
        start = time.perf_counter()
        cir_to_ofdm_channel(torch.linspace(-4.5e6, 4.5e6, 26), *model(1, 1e3))
        times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(json.dumps({"sinr": sinrs(sys.argv[1]), "channel_s": uma_s(int(sys.argv[2]))}))
