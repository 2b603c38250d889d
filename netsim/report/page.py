"""The files written at the end of a study: the summary, the figures and the HTML page."""

import base64
import warnings
from collections import defaultdict
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from netsim.core.atomic import replacing
from netsim.core.errors import InputError, RunError
from netsim.report import contents, style
from netsim.report.comparisons import curves
from netsim.results import files, text
from netsim.results.results import Results, load
from netsim.results.store import locked

# Publishers refuse the default Type 3 fonts.
_PAPER = {"pdf.fonttype": 42, "savefig.dpi": 300, "font.size": 9, "text.usetex": False}
MOST_TABLE_ROWS = 500


class Picture(NamedTuple):
    name: str
    words: str  # for a reader who cannot see it
    png: str  # in base 64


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
    text.write_csv(results.summary, results.folder / files.SUMMARY)
    with matplotlib.rc_context(_PAPER), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        _overview(results)
        sections = _figures(results)
    manifest = results.stored.manifest
    source = resources.files("netsim.report").joinpath("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    last = manifest.points[results.stored.points()[-1]]
    page = template.render(
        manifest=manifest,
        runs=len(results.drops),
        notes=text.notes(results.summary, results.stored.by("drops")),
        tables=_tables(results),
        most_rows=MOST_TABLE_ROWS,
        sections=sections,
        setup=last.setup,
        setup_at=style.caption(last.values),
        sweep={name: list(dict.fromkeys(manifest.column(name))) for name in manifest.sweep},
    )
    with replacing(results.folder / files.REPORT) as path:
        path.write_text(page, encoding="utf-8")


def _overview(results: Results) -> None:
    facets, (width, height) = contents.facets(results), style.PANEL_INCHES
    figure = Figure(figsize=(2 * width, height * len(facets)), layout="constrained")
    for at, pair in zip(facets, figure.subplots(len(facets), 2, squeeze=False), strict=True):
        for metric, ax in zip(("satisfaction", "throughput_bps"), pair, strict=True):
            curves(results, metric, at=at, ax=ax)
    _save(figure, results.folder / files.OVERVIEW)


def _figures(results: Results) -> dict[str, list[Picture]]:
    """Save each figure, and list them by section."""
    sections = defaultdict(list)
    for panel in contents.panels(results):
        figure = Figure(figsize=style.PANEL_INCHES, layout="constrained")
        ax = panel.draw(ax=figure.add_subplot())
        path = results.folder / files.FIGURES / f"{panel.name}.png"
        _save(figure, path)
        words = f"{ax.get_ylabel()} against {ax.get_xlabel() or 'scheduler'}. {ax.get_title()}".replace(r"\$", "$")
        sections[panel.section].append(Picture(panel.name, words, base64.b64encode(path.read_bytes()).decode()))
    return sections


def _save(figure: Figure, png: Path) -> None:
    with replacing(png) as path:
        figure.savefig(path, format="png", metadata={"Software": None})
    figure.set_layout_engine("none")
    with replacing(png.with_suffix(".pdf")) as path:
        figure.savefig(path, format="pdf", metadata={"CreationDate": None})


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    by, names = results.stored.by("drops"), results.drops["scheduler"].unique()
    tables = {"Summary": text.readable(results.summary, by, all_intervals=True)}
    if len(names) > 1:
        paired = results.paired(names[0]).filter(regex="^(?!(jain|rb_use|bler|offered_bps|solver_gap)_low)")
        tables[f"Difference from {names[0]}, drop by drop"] = text.readable(paired, by, all_intervals=True, paired=True)
    if results.service_summary["service"].nunique() > 1:
        by = [*results.stored.by("services"), "service"]
        tables["Services"] = text.readable(results.service_summary, by, all_intervals=True)
    return tables
