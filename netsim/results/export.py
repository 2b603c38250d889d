"""A summary as a table for a paper, in LaTeX or Markdown. Users' names stay text in both."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from netsim.core.errors import unknown
from netsim.results import labels, statistics, text
from netsim.results.units import unit

if TYPE_CHECKING:
    from netsim.results.results import Results

Format = Literal["latex", "markdown"]
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, LaTeX would read these two as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "°": r"$^\circ$",
}


def table(
    results: "Results",
    columns: list[str],
    format: Format,
    service: str | None,
    baseline: str | None,
    at: dict[str, Any],
    baseline_at: dict[str, Any] | None,
) -> str:
    """As `Results.table`."""
    stored, of_drops = results.stored, statistics.metrics_in(results.summary)
    of_services = [*statistics.metrics_in(results.service_summary), *["verdict", "cause"] * (baseline is None)]
    by_service = service is not None or any(name in (*of_services, "service") for name in set(columns) - {*of_drops})
    source = "services" if by_service else "drops"
    swept = dict(zip(stored.manifest.sweep, stored.swept(source), strict=True))
    known = of_services if by_service else list(of_drops)
    columns = [name for name in columns if name in known or name not in (*swept, "scheduler", "service")]
    for name in (name for name in columns if name not in (*known, "drops")):
        is_known_elsewhere = name in (*of_drops, *of_services)
        names = known if is_known_elsewhere or service else dict.fromkeys([*of_drops, *of_services])
        raise unknown("metric of a service" if by_service else "metric", name, names)

    if not by_service:
        rows = results.summary if baseline is None else results.paired(baseline, at=baseline_at)
    elif baseline is None:
        rows = results.service_summary.assign(
            **{name: results.verdict()[name] for name in ("verdict", "cause") if name in columns}
        )
    else:
        services = results.service_summary["service"].unique()
        rows = pd.concat(results.paired(baseline, name, at=baseline_at) for name in services)
    if service is not None:
        if service not in set(rows["service"]):
            raise unknown("service", service, rows["service"].unique())
        rows = rows[rows["service"] == service]
    for name in at:
        point = stored.points(at)[0]
        rows = rows[rows[swept[name]] == stored.manifest.column(name)[point]]
    keys = [
        *(swept[name] for name in swept if name not in at),
        "scheduler",
        *["service"] * (by_service and not service),
    ]
    return _formatted(rows, keys, columns, format, baseline and labels.caption(baseline_at or {}, baseline))


def _formatted(
    summary: pd.DataFrame, keys: Sequence[str], columns: Sequence[str], format: Format, baseline: str | None
) -> str:
    """The columns `keys`, and then `columns`, each metric with its interval. A `baseline` makes them differences."""
    means, headings, cells, signed = statistics.metrics_in(summary), [], [], baseline is not None
    for name in (*keys, *columns):
        if name in means:
            shown = unit(name)
            rows = summary[[means[name] + end for end in ("", "_low", "_high")]].to_numpy(float) * shown.factor
            cells.append(
                [text.with_interval(mean, low, high, shown.decimals, "+" * signed) for mean, low, high in rows]
            )
            shown = shown._replace(symbol="points") if signed and shown.symbol == "%" else shown
        else:
            shown, is_number = labels.swept_unit(name.removeprefix("swept_")), summary[name].dtype.kind in "if"
            cells.append([f"{value * shown.factor:.10g}" if is_number else str(value) for value in summary[name]])
            shown = shown if is_number else labels.Unit(shown.title)
        headings.append(shown.label + f" minus {baseline}" * (signed and name == "scheduler"))
    numeric = [summary[means.get(name, name)].dtype.kind in "if" for name in (*keys, *columns)]
    return (_latex if format == "latex" else _markdown)([headings, *map(list, zip(*cells, strict=True))], numeric)


def _latex(rows: list[list[str]], numeric: list[bool]) -> str:
    """A `tabular` that needs no package."""

    def escaped(cell: str, is_number: bool) -> str:
        plain = "".join(_LATEX.get(letter, letter) for letter in " ".join(cell.split()))
        return re.sub(r"-(?=\d)", "$-$", plain).replace("{[}", "[") if is_number else plain

    heading = " & ".join(escaped(cell, False) for cell in rows[0])
    body = [" & ".join(map(escaped, row, numeric)) + r" \\" for row in rows[1:]]
    alignment = "".join("r" if is_number else "l" for is_number in numeric)
    rule = r"\hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", rule, heading + r" \\", rule, *body, rule, r"\end{tabular}"]
    )


def _markdown(rows: list[list[str]], numeric: list[bool]) -> str:
    def escaped(cell: str, is_number: bool) -> str:
        plain = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(cell.split()))
        return cell if is_number else plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    heading, rule = [escaped(cell, False) for cell in rows[0]], ["--:" if one else ":--" for one in numeric]
    lines = [heading, rule, *(list(map(escaped, row, numeric)) for row in rows[1:])]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
