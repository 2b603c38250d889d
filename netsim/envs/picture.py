"""Rendering an episode: the recent RB grid, and how far each flow is ahead of its target."""

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from netsim.core.arrays import Array
from netsim.envs.episode import SHOWN_TTIS, Episode


def draw(episode: Episode) -> Array:
    """Height × width × RGB. A flow has the same colour on both sides."""
    slot = episode.slots[0]
    figure, palette = Figure(figsize=(9, 4), dpi=100, layout="constrained"), np.array(colormaps["tab20"](range(20)))
    grid, behind = figure.subplots(1, 2, width_ratios=[3, 2])
    first = max(slot.tti - SHOWN_TTIS, 0)
    image = np.ones((slot.rate_bps.shape[1], SHOWN_TTIS, 4))
    for past, allocation in episode.history:
        owner = np.atleast_2d(allocation.ue)[0]
        if past.cell == slot.cell and first <= past.tti < first + SHOWN_TTIS:
            image[owner >= 0, past.tti - first] = palette[past.flow_id[owner[owner >= 0]] % len(palette)]
    span = (first * slot.tti_s * 1e3, (first + SHOWN_TTIS) * slot.tti_s * 1e3, 0, len(image))
    grid.imshow(image, aspect="auto", origin="lower", interpolation="nearest", extent=span)
    grid.set(title=f"Cell {slot.cell}: who got each RB", xlabel="Time (ms)", ylabel="RB or RB group")

    judged = slot.present & (slot.required_bps > 0)
    lead_ms = 1e3 * (slot.delivered_bits - slot.due_bits)[judged] / slot.required_bps[judged]
    flows = slot.flow_id[judged]
    behind.barh(flows, np.clip(lead_ms, -200, 200), color=palette[flows % len(palette)])
    behind.axvspan(-200, 0, color="red", alpha=0.07, zorder=0)
    behind.set(title=f"{np.count_nonzero(lead_ms < 0)} of {len(flows)} behind", xlim=(-200, 200))
    behind.set(xlabel="Lead on the target (ms)", ylabel="Flow")
    behind.yaxis.get_major_locator().set_params(integer=True)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]
