"""Draw the figures of models/deployment.md and models/channel.md from the simulator's own models."""

from itertools import islice
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from netsim import presets
from netsim.core.arrays import to_db
from netsim.radio import TDL, Antenna, InH, Links, LogDistance, Paths, RMa, SectorAntenna, UMa, UMi
from netsim.radio.channels.tapped import taps_of
from netsim.radio.geometry.drop import place
from netsim.radio.geometry.ground import SIXTH, Ground
from netsim.radio.link_budget import cell_bands, mean_snr

FIGURES = Path(__file__).parents[1] / "figures"
SEED = 1
TWO_PANELS: dict[str, Any] = {"figsize": (9, 3.4), "layout": "constrained"}


def layout() -> Figure:
    """The sites of `urban_macro()`, their wrap-around copies, and one drop of 10 UEs a cell."""
    network = presets.urban_macro()
    ground, drop = Ground.of(network.layout), place(network, 210, SEED)
    figure, (whole, near) = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
    hexagon = ground.reach_m * SIXTH ** np.arange(7)
    for site in ground.sites:
        for copy in site + ground.copies:
            whole.plot((copy + hexagon).real, (copy + hexagon).imag, color="0.85", linewidth=0.7, zorder=0)
        whole.fill((site + hexagon).real, (site + hexagon).imag, facecolor="#dbe9f6", edgecolor="0.3")
        near.plot((site + hexagon).real, (site + hexagon).imag, color="0.3", linewidth=0.8)
        for boresight in np.exp(1j * ground.boresights):
            near.arrow(site.real, site.imag, 70 * boresight.real, 70 * boresight.imag, head_width=22, color="k")
            border = site + np.array([0, ground.reach_m * 3**0.5 / 2]) * boresight * SIXTH
            near.plot(border.real, border.imag, ":", color="0.5", linewidth=0.8)

    ue, site = -560 - 330j, ground.sites[1]
    copies, nearest = site + ground.copies, ue - ground.offsets(np.array([ue]))[0, 1]
    whole.plot(site.real, site.imag, "k^", label="Site 1")
    whole.plot(copies.real, copies.imag, "k^", markerfacecolor="w", label="Its copies")
    whole.plot([ue.real, nearest.real], [ue.imag, nearest.imag], "C3o-", markevery=[0], label="A UE's link to it")
    indoor = drop.facts["indoor"]
    for ues, style, label in ((indoor, "C0.", "Indoor UE"), (~indoor, "C1x", "Outdoor UE")):
        near.plot(drop.points[ues].real, drop.points[ues].imag, style, markersize=4, label=label)
    for axes, title in ((whole, "Wrap-around"), (near, "Sectors, and one drop")):
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.grid(visible=False)
        axes.legend(loc="upper left", fontsize=8)
    return figure


def antenna() -> Figure:
    """Cuts through the pattern of one element, and of the port of `urban_macro()`."""
    element, port = SectorAntenna(), presets.urban_macro().antenna
    figure, (horizontal, vertical) = plt.subplots(1, 2, sharey=True, **TWO_PANELS)
    azimuth_deg, down_deg = np.linspace(-180, 180, 721), np.linspace(-30, 90, 961)
    for pattern, label in ((element, "One element"), (port, "Stack of 10, tilted 12°")):
        horizontal.plot(azimuth_deg, pattern.gain_db(np.radians(azimuth_deg), np.radians(np.full(721, 12.0))))
        vertical.plot(down_deg, pattern.gain_db(np.zeros(961), np.radians(down_deg)), label=label)
    horizontal.set(title="At 12° below the horizon", xlabel="Azimuth from the boresight (°)", ylabel="Gain (dBi)")
    vertical.set(title="At the boresight's azimuth", xlabel="Angle below the horizon (°)", ylim=(-25, 20))
    vertical.legend()
    return figure


def path_loss() -> Figure:
    """The loss without shadowing, and the LOS probability, of an outdoor UE at 1.5 m and 3.5 GHz."""
    figure, (loss, los) = plt.subplots(1, 2, **TWO_PANELS)
    rng = np.random.default_rng(SEED)

    def paths(ground_m: np.ndarray, bs_height_m: float) -> Paths:
        return Paths(ground_m[None], bs_height_m, np.full((1, 1), 1.5), np.zeros((1, 1), bool), 3.5e9)

    for index, (kind, height_m, far_m) in enumerate(((UMa, 25, 5000), (UMi, 10, 5000), (RMa, 35, 5000), (InH, 3, 150))):
        ground_m = np.geomspace(10, far_m, 300)
        for state, style in ((False, "-"), (True, "--")):
            loss_db = kind(los=state, shadowing=False)(paths(ground_m, height_m), rng)[0]
            loss.semilogx(ground_m, loss_db, f"C{index}{style}")
        los.semilogx(ground_m, kind().los_probability(ground_m), label=f"{kind.__name__}, site at {height_m} m")
    ground_m = np.geomspace(10, 5000, 300)
    loss.semilogx(ground_m, LogDistance(shadowing_db=0)(paths(ground_m, 25), rng)[0], "k:", label="LogDistance")
    loss.set(title="NLOS (solid) and LOS (dashed)", xlabel="2-D distance (m)", ylabel="Path loss (dB)")
    los.set(title="Line of sight", xlabel="2-D distance (m)", ylabel="Probability")
    loss.legend()
    los.legend(fontsize=8)
    return figure


def fading() -> Figure:
    """The taps of the TDL of `urban_macro()`, and one link's power gain."""
    network = presets.urban_macro()
    assert isinstance(network.fading, TDL)
    figure, (taps, grid) = plt.subplots(1, 2, **TWO_PANELS)
    delay_s, power = taps_of(network.fading)
    taps.stem(delay_s * 1e6, to_db(power), bottom=-35, basefmt=" ")
    taps.set(title="TDL-C at 300 ns", xlabel="Delay (µs)", ylabel="Tap power (dB)", ylim=(-35, -5))
    gains = network.fading(Links(np.zeros((1, 3)), Antenna(), network.carrier), np.random.default_rng(SEED))
    gain_db = to_db(np.concatenate(list(islice(gains, 300))))
    image = grid.imshow(gain_db.T, origin="lower", aspect="auto", vmin=-20, vmax=8, interpolation="nearest")
    grid.set(title="One link at 3 km/h and 3.5 GHz", xlabel="Time (ms)", ylabel="RB")
    grid.grid(visible=False)
    figure.colorbar(image, label="Power gain (dB)")
    return figure


def clusters() -> Figure:
    """The clusters between one UE of `nr_macro()` and its site."""
    coverage = place(presets.nr_macro(sites=1), 3, SEED).coverage
    assert coverage is not None
    link = coverage.clusters[0, 0]
    link = link[link["power"] > 0]
    figure, panels = plt.subplots(1, 2, sharey=True, **TWO_PANELS)
    for axes, angle, title in zip(panels, ("aod", "aoa"), ("Departure", "Arrival"), strict=True):
        azimuth_deg = np.degrees(np.angle(np.exp(1j * link[angle])))
        axes.scatter(azimuth_deg, link["delay_s"] * 1e9, 2000 * link["power"], alpha=0.6)
        axes.set(title=title, xlabel="Azimuth from the direct path (°)", xlim=(-180, 180))
        axes.margins(y=0.12)
    panels[0].set(ylabel="Delay (ns)")
    return figure


def sinr() -> Figure:
    """The coupling gain and the full-load SINR of 4,200 UEs of `urban_macro()`."""
    network = presets.urban_macro()
    drop = place(network, 4200, SEED)
    snr_db = to_db(mean_snr(network, drop.gain_db, cell_bands(network)).max(axis=1))
    figure, (gain, ratio) = plt.subplots(1, 2, sharey=True, **TWO_PANELS)
    for ues, colour, label in ((drop.facts["indoor"], "C0", "Indoor"), (~drop.facts["indoor"], "C1", "Outdoor")):
        gain.ecdf(drop.facts["gain_db"][ues], color=colour, label=label)
        ratio.ecdf(drop.facts["mean_sinr_db"][ues], color=colour, label=f"{label}, SINR")
        ratio.ecdf(snr_db[ues], color=colour, linestyle="--", label=f"{label}, SNR")
    gain.set(xlabel="Coupling gain to the serving cell (dB)", ylabel="CDF")
    ratio.set(xlabel="At full load, without fast fading (dB)", xlim=(-20, 80))
    gain.legend()
    ratio.legend(loc="lower right", fontsize=8)
    return figure


if __name__ == "__main__":
    plt.rcParams.update({"axes.grid": True, "grid.alpha": 0.3, "axes.titlesize": 10})
    FIGURES.mkdir(exist_ok=True)
    for draw in (layout, antenna, path_loss, fading, clusters, sinr):
        draw().savefig(FIGURES / f"channel-{draw.__name__.replace('_', '-')}.png", dpi=100)
