"""The files written at the end of a study: the summary, the figures and the HTML page."""

import base64
import warnings
from collections import defaultdict
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from netsim.core.atomic import replacing
from netsim.core.errors import InputError, RunError
from netsim.report import style
from netsim.report.answer import Answer
from netsim.report.comparisons import curves
from netsim.report.contents import CAPACITY, LOAD, MAPS, Contents, Panel
from netsim.report.maps import cell_loads
from netsim.results import labels, text, warning_summary
from netsim.results.folder import files
from netsim.results.folder.store import locked
from netsim.results.results import Results, load, notes, write_tables

_PAPER = {"savefig.dpi": 200, "font.size": 9, "text.usetex": False}
MOST_TABLE_ROWS = 500
# The characters that fit in one line of the main figure's legend, and that line's height.
LEGEND_LETTERS, _LINE_INCHES = 135, 0.19
_OF_TARGETS = "satisfaction", "outage", "quota_met", "windows_met", "starved"
_UNPAIRED = (
    "jain",
    "rb_use",
    "bler",
    "offered_bps",
    "solver_gap",
    "power_w",
    "rank",
    "ues_per_rb",
    "ues_per_tti",
    "idle_ues",
)


class Picture(NamedTuple):
    name: str
    alt_text: str  # for screen readers
    png: str  # in base 64
    wide: bool


def rewrite_report(folder: Path) -> Results:
    results = load(folder)
    if results.drops.empty:
        raise InputError(f"{folder} has no finished drop yet. Run its study first.")
    try:
        with locked(folder):
            write_report(results)
    except OSError as error:
        raise RunError(
            f"Cannot write in {folder}: {error.strerror or error}. Make room, or copy it elsewhere."
        ) from None
    return results


def write_report(results: Results) -> None:
    if results.drops.empty:
        return
    write_tables(results)
    contents, stored = Contents(results), results.stored
    with matplotlib.rc_context(_PAPER), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        main, sections = _overview(results, contents), defaultdict(list)
        for panel in contents.panels():
            picture = _picture(results, panel)
            # The main figure shows its two metrics already. With no sweep, the tables say more than curves would.
            is_main = panel.name.partition("-")[0] in contents.main and "service" not in panel.name
            if not (panel.is_curve and (is_main or contents.x is None)):
                sections[panel.section].append(picture)
    source = resources.files("netsim.report").joinpath("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    last, answer = stored.manifest.points[contents.point], Answer(results, contents.point)
    page = template.render(
        manifest=stored.manifest,
        runs=len(results.drops),
        drops=results.summary["drops"].unique(),
        answer=answer,
        findings=answer.over_all_services(contents.main),
        scheduler_names=labels.listed(list(results.drops["scheduler"].unique())),
        in_words=last.in_words,
        capacity_figures=sections.pop(CAPACITY, []),
        maps=sections.pop(MAPS, []),
        load_figures=sections.pop(LOAD, []),
        loads=_loads(results, contents.point),
        shown_at=style.caption(results, contents.at),
        notes=notes(results),
        warnings=warning_summary.kinds(stored),
        left_out=contents.left_out,
        main=main if contents.x is not None else None,
        tables=_tables(results, contents),
        most_rows=MOST_TABLE_ROWS,
        sections=sections,
        setup=last.setup,
        sweep={name: list(dict.fromkeys(stored.manifest.column(name))) for name in stored.manifest.sweep},
    )
    with replacing(results.folder / files.REPORT) as path:
        path.write_text(page, encoding="utf-8")


def _overview(results: Results, contents: Contents) -> Picture:
    """A row for each facet, and one legend for all."""
    facets, (width, height) = contents.facets, style.PANEL_INCHES
    figure = Figure(figsize=(2 * width, height * len(facets)))
    for at, pair in zip(facets, figure.subplots(len(facets), 2, squeeze=False), strict=True):
        for metric, ax in zip(contents.main, pair, strict=True):
            curves(results, metric, x=contents.x, at=at, ax=ax)
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    names = [entry.get_text() for entry in legends[0].get_texts()] if legends else []
    for legend in legends:
        legend.remove()
    if names:
        columns = max(1, min(len(names), LEGEND_LETTERS // (max(map(len, names)) + 7)))
        figure.set_figheight(height * len(facets) + _LINE_INCHES * -(-len(names) // columns))
        handles = [handle for handle in legends[0].legend_handles if handle is not None]
        figure.legend(handles, names, loc="outside upper center", ncols=columns, fontsize=8, frameon=False)
    alt_text = " and ".join(ax.get_ylabel() for ax in figure.axes[:2])
    return _saved(figure, results.folder / files.OVERVIEW, alt_text)


def _picture(results: Results, panel: Panel) -> Picture:
    figure = Figure(figsize=style.PANEL_INCHES)
    ax = panel.draw(ax=figure.add_subplot())
    alt_text = f"{ax.get_ylabel()} against {ax.get_xlabel() or 'scheduler'}. {ax.get_title()}"
    return _saved(figure, results.folder / files.FIGURES / f"{panel.name}.png", alt_text)


def _is_crowded(ax: Axes) -> bool:
    """Whether anything stands outside the usual margins."""
    legend, slanted = ax.get_legend(), any(tick.label1.get_rotation() for tick in ax.xaxis.majorTicks[:1])
    beside = legend is not None and legend.get_bbox_to_anchor().width == 0
    return beside or slanted or "\n" in ax.get_title() or ax.get_label() == "<colorbar>"


def _saved(figure: Figure, png: Path, alt_text: str) -> Picture:
    # Working out a layout takes as long as drawing, so fixed margins serve where they can.
    if any(map(_is_crowded, figure.axes)):
        figure.set_layout_engine("tight" if figure.axes[-1].get_label() == "<colorbar>" else "compressed")
    else:
        width, height = figure.get_size_inches()
        top = 0.3 + height % style.PANEL_INCHES[1] * bool(figure.legends)
        figure.subplots_adjust(0.75 / width, 0.5 / height, 1 - 0.15 / width, 1 - top / height, 0.25, 0.33)
    with replacing(png) as path:
        figure.savefig(path, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine("none")
    # Draw text as outlines: embedding a TrueType font takes longer than all the rest, and publishers refuse Type 3
    # fonts.
    for label in figure.findobj(Text):
        label.set_path_effects([Normal()])
    with replacing(png.with_suffix(".pdf")) as path:
        figure.savefig(path, format="pdf", metadata={"CreationDate": None})
    wide = figure.get_figwidth() > 1.5 * style.PANEL_INCHES[0]
    return Picture(png.stem, alt_text.replace(r"\$", "$"), base64.b64encode(png.read_bytes()).decode(), wide)


def _loads(results: Results, point: int) -> pd.DataFrame | None:
    """None for a folder from before the table `cells`."""
    try:
        loads = cell_loads(results, point)
    except InputError:
        return None
    table = text.readable(loads, ["direction", "cell", "scheduler"], all_intervals=True).drop(columns="drops")
    return table.assign(**{"Mean number of flows": loads["flows"].map("{:.1f}".format)})


def _tables(results: Results, contents: Contents) -> dict[str, pd.DataFrame]:
    by, names = results.stored.by("drops"), results.drops["scheduler"].unique()
    irrelevant = () if contents.has_targets else _OF_TARGETS
    services, by_service = results.service_summary.copy(), [*results.stored.by("services"), "service"]
    services.loc[~services["service"].map(contents.has_mos), services.columns.str.startswith("mean_mos")] = None
    budgets = services["service"].map(lambda name: contents.has(name, "delay_budget_s"))
    services.loc[~budgets, services.columns.str.startswith("on_time")] = None
    tables = {
        "Each service": text.readable(services, by_service, all_intervals=True, hidden=irrelevant),
        "The whole network": text.readable(results.summary, by, all_intervals=True, hidden=irrelevant),
    }
    # There may be no other scheduler at the first one's points.
    with suppress(InputError):
        paired = text.readable(results.paired(names[0]), by, all_intervals=True, hidden=(*irrelevant, *_UNPAIRED))
        tables[f"Difference from {names[0]}, drop by drop"] = paired
    return tables
