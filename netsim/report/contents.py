"""Which figures a study's report holds."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from netsim.report import closeups
from netsim.report.comparisons import cdf, curves, varied
from netsim.results import files
from netsim.results.files import Key
from netsim.results.results import Results

# The page stays readable and quick; any other figure is one call from Python.
MOST_FACETS = 6
MOST_SERVICES = 4
MOST_CLOSEUPS = 4


class Panel(NamedTuple):
    section: str
    name: str
    draw: Callable[..., Axes]


def facets(results: Results) -> list[dict[str, Any]]:
    """Curves run along the first swept value that varies; each combination of the others has its own."""
    manifest, others = results.stored.manifest, varied(results)[1:]
    values = (tuple(manifest.points[point].values[name] for name in others) for point in results.stored.points())
    return [dict(zip(others, row, strict=True)) for row in itertools.islice(dict.fromkeys(values), MOST_FACETS)]


def panels(results: Results) -> Iterator[Panel]:
    manifest, point = results.stored.manifest, results.stored.points()[-1]
    at = {name: manifest.points[point].values[name] for name in varied(results)}
    yield from _curves(results)
    yield from _distributions(results, at)

    if files.map_path(results.folder, point).exists():
        yield Panel("Maps", "sinr-map", partial(closeups.sinr_map, results, at=at))
    firsts = [Key(point, scheduler, 0) for scheduler in manifest.scheduler_order]
    for key in [key for key in firsts if key in results.stored][:MOST_CLOSEUPS]:
        yield from _closeups(results, key, at)


def _closeups(results: Results, key: Key, at: dict[str, Any]) -> Iterator[Panel]:
    manifest, index = results.stored.manifest, key.scheduler
    name = manifest.schedulers[index].name
    if manifest.points[key.point].sites_m:
        yield Panel("Maps", f"map-{index}", partial(closeups.drop_map, results, name, at=at))
    if files.is_traced(results.folder, key) and len(results.stored.rows_of("ues", key)):
        yield Panel("Over time", f"rates-{index}", partial(closeups.running_rates, results, name, at=at))
        yield Panel("Over time", f"grid-{index}", partial(closeups.rb_grid, results, name, at=at))


def _curves(results: Results) -> Iterator[Panel]:
    metrics = [
        name
        for name in (
            "satisfaction",
            "throughput_bps",
            "outage",
            "windows_met",
            "longest_gap_s",
            "gap",
            "loss",
            "delay_p95_s",
        )
        if name in results.drops
    ]
    services = list(results.service_summary["service"].unique())
    for number, at in enumerate(facets(results)):
        suffix = f"-{number}" if at else ""
        for metric in metrics:
            yield Panel("Means with 95% intervals", metric + suffix, partial(curves, results, metric, at=at))
        for index, service in enumerate(services[:MOST_SERVICES] if len(services) > 1 else []):
            draw = partial(curves, results, "satisfaction", service=service, at=at)
            yield Panel("By service", f"satisfaction-service{index}{suffix}", draw)
        # With full buffers MOS only restates the rate.
        for index, service in enumerate(services[:MOST_SERVICES] if "loss" in metrics else []):
            draw = partial(curves, results, "mean_mos", service=service, at=at)
            yield Panel("MOS", f"mos-service{index}{suffix}", draw)


def _distributions(results: Results, at: dict[str, Any]) -> Iterator[Panel]:
    columns = ["rate_bps", "mos"] + ["throughput_bps", "satisfaction"] * bool(results.summary["drops"].max() >= 10)
    for column in columns:
        yield Panel("Distributions", f"cdf-{column}", partial(cdf, results, column, at=at))
    point = results.stored.point(at)
    delays = results.stored.read("delays", ["service"], lambda rows: rows["point"].to_numpy() == point)
    for index, service in enumerate(delays["service"].unique()[:MOST_SERVICES]):
        yield Panel("Distributions", f"cdf-delay{index}", partial(cdf, results, "delay_s", service=service, at=at))
