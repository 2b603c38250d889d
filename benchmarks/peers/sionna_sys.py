"""Sionna SYS on a recorded channel: PF, outer-loop link adaptation, EESM and block errors under torch.compile.

Run by compare.py with a Python that has torch and sionna-no-rt. The arguments are a .npy file of TTI × UE × RB SNRs,
and how many drops to simulate at once. Each drop of a batch reads the file from another TTI on.
"""

import json
import sys
import time

import numpy as np

START = time.perf_counter()
SYMBOLS_PER_RB = 12 * 14
WARM_UP = 20
BATCH_TTIS = 200


def main() -> None:
    import torch
    from sionna.sys import EESM, OuterLoopLinkAdaptation, PFSchedulerSUMIMO, PHYAbstraction

    torch.set_num_threads(1)
    channel = torch.tensor(np.load(sys.argv[1]), dtype=torch.float32).transpose(1, 2).contiguous()
    (ttis, rbs, ues), batch = channel.shape, int(sys.argv[2])
    if batch > 1:
        ttis = BATCH_TTIS
        channel = torch.stack([channel.roll(-drop * len(channel) // batch, 0)[:ttis] for drop in range(batch)], dim=1)
    shape = [batch] * (batch > 1)
    phy, eesm = PHYAbstraction(), EESM()
    scheduler, adaptation = (
        PFSchedulerSUMIMO(ues, rbs, 1, batch_size=shape or None),
        OuterLoopLinkAdaptation(phy, ues, batch_size=shape or None),
    )

    @torch.compile
    def step(snr, feedback, effective, scheduled):
        # PF is fed the rate scheduled, not that decoded, or a UE out of range would take every RB for good.
        rate = torch.log2(1 + snr)
        granted = scheduler(scheduled, rate.unsqueeze(-3))
        symbols = granted.sum(dim=(-4, -3, -1)).to(torch.int32) * SYMBOLS_PER_RB
        mcs = adaptation(symbols, feedback, effective, mcs_category=1)
        effective = eesm(snr[..., None, :, :, None] * granted, mcs)
        options = {"mcs_category": 1, "check_mcs_index_validity": False}
        bits, feedback, *_ = phy(mcs, sinr_eff=effective, num_allocated_re=symbols, **options)
        return bits, feedback, effective, (rate * granted[..., 0, :, :, 0]).sum(dim=-2)

    state = None, torch.full((*shape, ues), -1, dtype=torch.int32), torch.ones(*shape, ues), torch.zeros(*shape, ues)
    with torch.no_grad():
        for snr in channel[:WARM_UP]:
            state = step(snr, *state[1:])
        setup_s, times = time.perf_counter() - START, []
        for _ in range(20):
            states, start = [], time.perf_counter()
            for snr in channel:
                states.append(state := step(snr, *state[1:]))
            times.append(time.perf_counter() - start)
    bits, feedback = (torch.stack([state[part] for state in states]) for part in (0, 1))
    found = {
        "mbps": bits.sum().item() / ttis / batch / 1e3,
        "bler": ((feedback == 0).sum() / (feedback >= 0).sum()).item(),
    }
    print(json.dumps(found | {"tti_per_s": batch * ttis / min(times), "setup_s": setup_s}))


main()
