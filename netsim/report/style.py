"""How every figure looks."""

from typing import Any

from matplotlib.axes import Axes

from netsim.results.results import Results

# Okabe and Ito's colours, without their faint yellow, then two of Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933")
MARKERS = "osD^vPX<>*"
DASHES = ("-", "--", ":", "-.")
PANEL_INCHES = (4.4, 3.2)


def look(results: Results, scheduler: str, **more: Any) -> dict[str, Any]:
    """By its place in the folder, which never changes."""
    index = results.stored.scheduler(scheduler)
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "markersize": 4} | more


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def caption(values: dict[str, Any], lead: str | None = None) -> str:
    return ", ".join(filter(None, [lead, *(f"{name} = {value}" for name, value in values.items())]))


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=PANEL_INCHES, layout="constrained").add_subplot()
    return ax


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "", legend: list[Any] | None = None) -> Axes:
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.set_title(plain(title), fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.set_axisbelow(True)
    if legend:
        # Given outright, or a name that starts with an underscore would be left out.
        ax.legend(legend, [handle.get_label() for handle in legend], fontsize=8, framealpha=0.7, edgecolor="none")
    return ax
