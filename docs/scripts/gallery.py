"""Draw the gallery's figures and write docs/gallery.md. Name scenarios as arguments to draw only those."""

import hashlib
import shlex
import sys
from pathlib import Path

from gallery_entries import ENTRIES, SECTIONS, Entry
from matplotlib.figure import Figure
from PIL import Image

import netsim
from netsim import report
from netsim.cli import app

DOCS = Path(__file__).parents[1]
RUNS = DOCS.parent / "build/gallery"
INTRODUCTION = """\
<!-- Written by `make gallery` from docs/scripts/gallery_entries.py. -->

# Gallery

netsim comes with ready scenarios, each of which asks one question. Run one by its name, or copy its file from
`scenarios/` and change it. [The command line](command-line.md) explains the options.

The figures here come from small runs, with few drops, coarse sweeps and often a shorter duration. The command under
each figure is the one that made its data. Bars are 95% intervals over the drops. The figures show what a scenario
measures, and are not results to cite. For those, see [Validation](validation.md) and [Schedulers
compared](comparison.md).
"""


def command(entry: Entry) -> str:
    return f"netsim run {entry.name} {entry.options}"


def run(entry: Entry) -> netsim.Results:
    # A folder keeps the sweep points of every command that wrote to it, so each command has its own.
    folder = RUNS / f"{entry.name}-{hashlib.sha256(entry.options.encode()).hexdigest()[:8]}"
    housekeeping = ["--jobs", "1", "--no-figures", "--on-change", "redo", "--out", str(folder)]
    app([*shlex.split(command(entry))[1:], *housekeeping], standalone_mode=False)
    return netsim.load(folder)


def draw(entry: Entry, results: netsim.Results) -> None:
    figure = Figure(figsize=(8.8, 3.2), dpi=110, layout="constrained")
    for panel, ax in zip(entry.panels, figure.subplots(1, len(entry.panels), squeeze=False)[0], strict=True):
        plot = report.cdf if panel.startswith("cdf ") else report.curves
        plot(results, panel.removeprefix("cdf "), ax=ax)
    path = DOCS / f"figures/gallery/{entry.name}.png"
    figure.savefig(path)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def page() -> str:
    parts = [INTRODUCTION.rstrip()]
    for title, entries in SECTIONS.items():
        parts.append(f"## {title}")
        for entry in entries:
            parts += [
                f"### {entry.name}",
                entry.question,
                f"The whole study is `netsim run {entry.name}`.",
                f"![A small run of {entry.name}](figures/gallery/{entry.name}.png)",
                f"Drawn from `{command(entry)}`.",
            ]
    return "\n\n".join(parts) + "\n"


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in ENTRIES]:
        sys.exit(f"The gallery has no {', '.join(unknown)}. Add it to docs/scripts/gallery_entries.py.")
    for name in names or ENTRIES:
        print(command(ENTRIES[name]), flush=True)
        draw(ENTRIES[name], run(ENTRIES[name]))
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
