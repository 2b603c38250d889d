"""Which figures a study's report holds."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from netsim.report import closeups
from netsim.report.comparisons import cdf, curves, varied
from netsim.results import files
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
    manifest, others = results._manifest, varied(results)[1:]
    values = (tuple(manifest.points[point].values[name] for name in others) for point in results._points({}))
    return [dict(zip(others, row, strict=True)) for row in itertools.islice(dict.fromkeys(values), MOST_FACETS)]


def panels(results: Results) -> Iterator[Panel]:
    manifest, point = results._manifest, results._points({})[-1]
    at = {name: manifest.points[point].values[name] for name in varied(results)}
    yield from _curves(results)
    yield from _distributions(results, at)

    if files.map_path(results.folder, point).exists():
        yield Panel("Maps", "sinr-map", partial(closeups.sinr_map, results, at=at))
    names = [manifest.schedulers[i].name for i in manifest.scheduler_order if results._has((point, i, 0))]
    for name in names[:MOST_CLOSEUPS] if manifest.points[point].sites_m else []:
        yield Panel("Maps", f"map-{results._scheduler(name)}", partial(closeups.drop_map, results, name, at=at))
    for name in names[:MOST_CLOSEUPS]:
        index = results._scheduler(name)
        if files.is_traced(results.folder, (point, index, 0)) and len(closeups.ues_of(results, name, 0, at)):
            yield Panel("Over time", f"rates-{index}", partial(closeups.running_rates, results, name, at=at))
            yield Panel("Over time", f"grid-{index}", partial(closeups.rb_grid, results, name, at=at))


def _curves(results: Results) -> Iterator[Panel]:
    metrics = [
        name
        for name in ("satisfaction", "throughput_bps", "outage", "gap", "loss", "delay_p95_s")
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
    point = results._point(at)
    delays = results._read("delays", ["service"], lambda rows: rows["point"].to_numpy() == point)
    for index, service in enumerate(delays["service"].unique()[:MOST_SERVICES]):
        yield Panel("Distributions", f"cdf-delay{index}", partial(cdf, results, "delay_s", service=service, at=at))
