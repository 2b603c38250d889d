"""How every figure looks."""

import textwrap
from typing import Any

from matplotlib.axes import Axes

from netsim.core.errors import InputError
from netsim.results import labels
from netsim.results.results import Results

# Okabe and Ito's colours, without their faint yellow, then two of Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933")
MARKERS = "osD^vPX<>*"
DASHES = ("-", "--", ":", "-.")
PANEL_INCHES = (4.4, 3.2)
MOST_INSIDE, LEGEND_ROWS, LONGEST_NAME = 5, 16, 30


def check_results(results: object) -> None:
    if not isinstance(results, Results):
        raise InputError(
            f"Figures are drawn from a study's results, not from a {type(results).__name__}. "
            "For one drop, use Study(scenario, {}, [scheduler], drops=1).run()."
        )


def look(results: Results, scheduler: str, **more: Any) -> dict[str, Any]:
    """A scheduler's colour and marker. They follow from its index in the folder, so all figures agree."""
    index = results.stored.scheduler(scheduler)
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "markersize": 4} | more


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def caption(results: Results, at: dict[str, Any], lead: str | None = None) -> str:
    """A caption for the swept values `at`, after `lead`, which may be a scheduler's name."""
    manifest = results.stored.manifest
    shown = {n: labels.short(manifest.column(n)).get(v, v) if isinstance(v, str) else v for n, v in at.items()}
    return labels.caption(shown, lead and short_names(results).get(lead, lead))


def short_names(results: Results) -> dict[str, str]:
    """A label for each scheduler's name, shortened if any name is long."""
    names = [entry.name for entry in results.stored.manifest.schedulers]
    return dict(zip(names, names, strict=True)) if max(map(len, names)) <= LONGEST_NAME else labels.short(names)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=PANEL_INCHES, layout="constrained").add_subplot()
    return ax


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "", legend: list[Any] | None = None) -> Axes:
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.set_title(plain(textwrap.fill(title, 44, max_lines=4, placeholder="…")), fontsize=10, y=1)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.set_axisbelow(True)
    if legend:
        # Pass the labels explicitly, or matplotlib would leave out a name that starts with an underscore.
        names = [handle.get_label() for handle in legend]
        if len(legend) <= MOST_INSIDE and max(map(len, names)) <= LONGEST_NAME:
            ax.legend(legend, names, fontsize=8, framealpha=0.7, edgecolor="none")
        else:
            beside(ax, legend, names)
    return ax


def beside(ax: Axes, handles: list[Any], names: list[str]) -> None:
    """Put a legend to the right of the axes. A figure of the default size is widened to make room."""
    columns = -(-len(handles) // LEGEND_ROWS)
    ax.legend(handles, names, fontsize=7, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=columns)
    figure = ax.get_figure(root=True)
    if figure is not None and tuple(figure.get_size_inches()) == PANEL_INCHES:
        figure.set_figwidth(PANEL_INCHES[0] + columns * (0.45 + 0.055 * max(map(len, names))))


def with_map_legend(ax: Axes, handles: list[Any]) -> Axes:
    ax.legend(handles=handles, fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handletextpad=0.3)
    return ax


def within(ax: Axes, low: float, high: float) -> None:
    """Limit the y axis to the metric's range, without clipping the markers at its ends."""
    bottom, top = ax.get_ylim()
    if bottom < low or top > high:
        ax.set_ylim(max(bottom, low), min(top, high))
        for line in ax.lines:
            line.set(clip_on=False, in_layout=False, zorder=3)
