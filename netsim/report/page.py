"""The files written at the end of a study."""

from matplotlib.figure import Figure

from netsim.report import style
from netsim.report.comparisons import curves
from netsim.results import files, text
from netsim.results.results import Results


def write_report(results: Results) -> None:
    if results.drops.empty:
        return
    text.write_csv(results.summary, results.folder / files.SUMMARY)
    figure = Figure(figsize=(2 * style.PANEL_INCHES[0], style.PANEL_INCHES[1]), layout="constrained")
    for metric, ax in zip(("satisfaction", "throughput_bps"), figure.subplots(1, 2), strict=True):
        curves(results, metric, ax=ax)
    (results.folder / files.FIGURES).mkdir(exist_ok=True)
    figure.savefig(results.folder / files.OVERVIEW, dpi=200)
