"""Draws the plots of docs/models/phy.md from the simulator's own functions.

Run it with `python docs/scripts/link_figures.py`.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from netsim.core.arrays import from_db, to_db
from netsim.phy.blocks import TRANSPORT_BLOCK
from netsim.phy.olla import Olla
from netsim.radio import EARTH, Carrier, NRLink
from netsim.radio.carrier import mcs_tables
from netsim.radio.links.eesm import effective_sinr
from netsim.radio.links.mcs import CQIS, McsTable, block_error_rate
from netsim.radio.nr.coding import coding_of
from netsim.radio.nr.settings import data_symbols
from netsim.radio.nr.transport import block_bits, block_errors

FIGURES = Path(__file__).parents[1] / "figures"
SIZE = 9, 3.3


def lte_table(target_bler: float) -> McsTable:
    table = mcs_tables(Carrier(), target_bler)[0]
    assert table is not None
    return table


def cqi_table() -> Figure:
    figure, (curves, steps) = plt.subplots(1, 2, figsize=SIZE, layout="constrained")
    table, sinr_db = lte_table(0.1), np.arange(-11, 23, 0.02)
    for cqi in range(1, CQIS + 1):
        curves.semilogy(sinr_db, [block_error_rate(sinr, table.levels[cqi]) for sinr in from_db(sinr_db)], color="C0")
        curves.text(table.levels[cqi]["mean_db"] - 0.4, 1.2, str(cqi), ha="center", fontsize=8)
    curves.axhline(0.1, color="C1", linestyle="--")
    curves.set(xlabel="SINR (dB)", ylabel="BLER", ylim=(1e-4, 2.5), title="The error curves of CQI 1 to 15")
    steps.plot(sinr_db, np.log2(1 + from_db(sinr_db)), color="grey", linestyle=":", label="Shannon capacity")
    for target, colour, label in (0.1, "C1", "BLER target 10%"), (1e-4, "C0", "BLER target 0.01%"):
        table = lte_table(target)
        steps.plot(sinr_db, table.curves[table.cqi(from_db(sinr_db)).astype(int), 0], color=colour, label=label)
    steps.set(xlabel="SINR (dB)", ylabel="Efficiency (bit/symbol)", title="The CQI that is chosen")
    steps.legend()
    return figure


def eesm_and_olla() -> Figure:
    figure, (eesm, loop) = plt.subplots(1, 2, figsize=SIZE, layout="constrained")
    table, second_db = lte_table(0.1), np.linspace(0, 25, 101)
    for cqi in 4, 9, 15:
        beta = table.levels[cqi]["beta"]
        found = [effective_sinr(np.array([[from_db(5.0)], [sinr]]), np.ones(2), beta) for sinr in from_db(second_db)]
        eesm.plot(second_db, to_db(np.array(found)), label=f"CQI {cqi}, β = {beta:g}")
    eesm.set(xlabel="SINR of the second RB (dB)", ylabel="Effective SINR (dB)", title="EESM of two RBs, one at 5 dB")
    eesm.legend()

    # One UE whose SINR is 3 dB under its report on average, with a spread of 2 dB.
    olla, rng, block, offsets_db = Olla(1, 0.1, 0.5), np.random.default_rng(0), np.zeros(1, TRANSPORT_BLOCK), []
    block["new"] = block["rank"] = 1
    for sinr_db in rng.normal(9, 2, 500):
        offsets_db.append(olla.offset_db[0, 0])
        cqi = int(table.cqi(from_db(12 + offsets_db[-1])))
        block["received"] = rng.random() >= block_error_rate(from_db(sinr_db), table.levels[cqi])
        olla.update(block)
    loop.plot(offsets_db)
    loop.set(xlabel="Transport block", ylabel="Offset (dB)", title="OLLA under reports that are 3 dB too high")
    return figure


def nr_errors() -> Figure:
    figure, axes = plt.subplots(figsize=(7, 3.3), layout="constrained")
    coding, symbols, sinr_db = coding_of("64qam"), data_symbols(NRLink(), Carrier())[0], np.arange(-9, 23, 0.05)
    for mcs in 0, 7, 14, 21, 28:
        order, rate, _ = coding.mcs[mcs]
        for rbs, colour in (1, "C0"), (8, "C1"), (100, "C2"):
            bits = float(block_bits(rbs * symbols, order, rate))
            errors = np.array([block_errors(coding, mcs, bits, sinr) for sinr in from_db(sinr_db)])
            axes.semilogy(sinr_db, errors, color=colour, label=None if mcs else f"{rbs} RB{'s' * (rbs > 1)}")
        axes.text(sinr_db[np.argmax(errors < 0.5)], 1.2, f"MCS {mcs}", ha="center", fontsize=8)
    axes.set(xlabel="Effective SINR (dB)", ylabel="BLER", ylim=(1e-3, 2.2))
    figure.legend(loc="outside right center")
    return figure


def energy() -> Figure:
    figure, axes = plt.subplots(figsize=(5.5, 3), layout="constrained")
    model, sent_w = EARTH(), np.array([0, from_db(49.0 - 30)])
    axes.plot(sent_w, model.chains * model.idle_w + model.slope * sent_w, label="The cell transmits")
    axes.plot(0, model.chains * model.sleep_w, "o", label="It sends nothing")
    axes.set(xlabel="Output power (W), up to 49 dBm", ylabel="Consumption (W)", ylim=(0, None))
    axes.legend(loc="lower right")
    return figure


if __name__ == "__main__":
    FIGURES.mkdir(exist_ok=True)
    for name, draw in {"cqi": cqi_table, "eesm-olla": eesm_and_olla, "nr-bler": nr_errors, "energy": energy}.items():
        draw().savefig(FIGURES / f"phy-{name}.png", dpi=100)
