"""Draws the timeline of the guide to planning a factory's network."""

from pathlib import Path
from tempfile import TemporaryDirectory

from netsim.scenarios.factory import study

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        results = study.replace(drops=1, schedulers=study.schedulers[:1], traces=1).run(folder, figures=False)
        figure = results.explain(11, "ProportionalFair").plot()
    figure.savefig(Path(__file__).parents[1] / "figures/factory-timeline.png", dpi=80)
