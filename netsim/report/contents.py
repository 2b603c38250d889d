"""Which figures a study's report holds: those that fit its targets and its traffic."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from netsim.radio.uplink.settings import Direction
from netsim.report import closeups, maps, style, sweeps, tiers, transport
from netsim.report.comparisons import cdf, curves, varied, varied_for
from netsim.results import delays
from netsim.results.folder import files
from netsim.results.folder.files import Key
from netsim.results.results import Results
from netsim.results.services import failed_flows
from netsim.results.terms import terms_of

# The sections that the page shows before the curves, and those of curves.
CAPACITY, MAPS, LOAD, MEANS = "Capacity", "Maps", "Load on each cell", "Means with 95% intervals"
# The page stays readable and quick; any other figure is one call from Python.
MOST_FACETS = 8
MOST_SERVICES = 6
MOST_CLOSEUPS = 4
# With more facets than this, only the main figure has them all.
MOST_IN_DETAIL = 2
_OF_DROPS = ("outage", "gap", "spectral_efficiency", "spectral_efficiency_p5", "failures", "ping_pongs", "handovers")
_OF_UES = ("stall_s", "video_bps", "startup_s", "page_load_s", "goodput_bps", "rtt_mean_s")
_MAPS = (
    ("rsrp_dbm", "coverage-map", maps.coverage_map),
    ("sinr_db", "sinr-map", maps.sinr_map),
    ("cell", "server-map", maps.server_map),
)


class Panel(NamedTuple):
    section: str
    name: str
    draw: Callable[..., Axes]
    is_curve: bool = False


class Contents:
    """Chooses the figures of a report.

    Attributes:
        x: The swept name that curves run along: the one with the most values.
        facets: Combinations of the other swept values, each with its own curves.
        point: The sweep point that maps, loads and distributions are drawn for.
        at: Its swept values.
        left_out: Sentences on what is not drawn.
    """

    def __init__(self, results: Results) -> None:
        self._results, manifest, points = results, results.stored.manifest, results.stored.points()
        names, rows = varied(results), [manifest.points[point].values for point in points]
        self.x = max(names, key=lambda name: len({row[name] for row in rows}), default=None)
        others = [name for name in names if name != self.x]
        every = [
            dict(zip(others, row, strict=True)) for row in dict.fromkeys(tuple(r[n] for n in others) for r in rows)
        ]
        self.point = _point_to_show(results)
        self.at = {name: manifest.points[self.point].values[name] for name in names}
        self.facets = every if len(every) <= MOST_FACETS else [{name: self.at[name] for name in others}]
        self._services = list(results.service_summary["service"].unique())
        self._setups = [manifest.points[point].setup for point in points]
        self._keys = [key for s in manifest.scheduler_order if (key := Key(self.point, s, 0)) in results.stored]

        self.left_out = []
        if len(every) > MOST_FACETS:
            self.left_out += [
                f"The sweep is large, so the curves are for {style.caption(results, self.facets[0])} alone."
            ]
        if len(self.facets) > MOST_IN_DETAIL:
            self.left_out += [
                f"The figures under the main one are for {style.caption(results, self.facets[-1])} alone."
            ]
        if len(self._services) > MOST_SERVICES:
            self.left_out += [f"Only the first {MOST_SERVICES} of {len(self._services)} services have figures."]
        if self.at:
            self.left_out += [f"Maps, loads and distributions are for {style.caption(results, self.at)} alone."]
        if len(self._keys) > MOST_CLOSEUPS:
            self.left_out += [f"Maps and traces are of the first {MOST_CLOSEUPS} of {len(self._keys)} schedulers."]

    @cached_property
    def has_targets(self) -> bool:
        return any(map(self._has_target, self._services))

    @property
    def main(self) -> tuple[str, str]:
        """The two metrics of the main figure."""
        if "ping_pongs" in self._results.drops and not self.has_targets:
            return "failures", "ping_pongs"
        if self.has_targets:
            return "satisfaction", "throughput_bps"
        if "spectral_efficiency" in self._results.drops:
            return "spectral_efficiency", "spectral_efficiency_p5"
        return "throughput_bps", "rate_p5_bps"

    @cached_property
    def _directions(self) -> list[Direction]:
        """Those that have flows at the sweep point that is shown. Older folders have only the downlink."""
        services = self._results.stored.read("services", keep=lambda rows: rows["point"].to_numpy() == self.point)
        if "direction" not in services or "direction" in self._results.stored.swept("services"):
            return ["downlink"]
        return sorted(set(services.loc[services["ue_count"] > 0, "direction"].fillna("downlink")))

    @cached_property
    def _has_tiers(self) -> bool:
        """At the sweep point that is shown."""
        return self._results.stored.manifest.points[self.point].setup.get("tiers", "()") != "()"

    def has(self, service: str, arguments: str) -> bool:
        """Whether the service was given one of these arguments, at any point."""
        return self._setup_matches(service, rf"\b({arguments})=(?!None)")

    def _has_target(self, service: str) -> bool:
        stored = self._results.stored
        return any(terms_of(stored.manifest.points[point], service).has_target for point in stored.points())

    def has_mos(self, service: str) -> bool:
        """Whether to show a service's MOS. The default MOS, by rate, means nothing for light traffic."""
        asked = self.has(service, "target_mos|qoe") or self._setup_matches(
            service, r"traffic=(VoIP|AdaptiveStreaming)\("
        )
        rows = self._results.service_summary
        return asked and bool(rows.loc[rows["service"] == service, "mean_mos"].notna().any())

    def has_packets(self, service: str) -> bool:
        return not self._setup_matches(service, r"(?<!TCP\()traffic=FullBuffer\(")

    def panels(self) -> Iterator[Panel]:
        results, detailed = self._results, list(enumerate(self.facets))
        swept = results.stored.swept("drops")
        if results.stored.manifest.capacities:
            yield Panel(CAPACITY, "capacity", partial(sweeps.capacity_curves, results))
        yield from self._heat_maps()
        for number, at in detailed if len(detailed) <= MOST_IN_DETAIL else detailed[-1:]:
            suffix, draw = f"-{number}" if at else "", partial(curves, results, x=self.x, at=at)
            # A panel's name is that of its files, so a slice or a service goes by its number.
            named = {metric: metric for metric in self._metrics()}
            slices = [name for name in results.drops if name.startswith("slice_") and name not in swept]
            named |= {name: f"slice{index}" for index, name in enumerate(slices) if results.drops[name].any()}
            for metric, name in named.items():
                yield Panel(MEANS, name + suffix, partial(draw, metric), is_curve=True)
            for index, service in enumerate(self._services[:MOST_SERVICES]):
                for metric in self._metrics_of(service):
                    name = f"{'mos' if metric == 'mean_mos' else metric}-service{index}{suffix}"
                    yield Panel(f"Service {service}", name, partial(draw, metric, service=service), is_curve=True)
        if self._has_tiers:
            yield Panel("Tiers", "tier-throughput", partial(tiers.tier_throughput, results, at=self.at))
        yield from self._distributions()
        for column, name, draw_map in _MAPS:
            if maps.has_map(results, self.point, column):
                yield Panel(MAPS, name, partial(draw_map, results, at=self.at))
        if self._keys and len(results.stored.rows_of("cells", self._keys[0])) > 2:
            yield Panel(LOAD, "cell-load", partial(maps.cell_load, results, at=self.at))
        for key in self._keys[:MOST_CLOSEUPS]:
            yield from self._closeups(key)

    def _heat_maps(self) -> Iterator[Panel]:
        """For each scheduler, over the two swept names with the most values among those that change its results.

        After tuning, they show the metric that was tuned.
        """
        results, manifest = self._results, self._results.stored.manifest
        metric, service = next(((one.metric, one.service) for one in manifest.choices), (self.main[0], None))
        for index in (key.scheduler for key in self._keys[:MOST_CLOSEUPS] if len(self.at) > 1):
            scheduler = manifest.schedulers[index].name
            if len(names := varied_for(results, scheduler)) > 1:
                x, y, *others = sorted(names, key=lambda name: -len(set(manifest.column(name))))
                at = {name: self.at[name] for name in others}
                draw = partial(sweeps.heat_map, results, metric, x=x, y=y, scheduler=scheduler, service=service, at=at)
                yield Panel("Heat maps", f"heat-map-{index}", draw)

    def _setup_matches(self, service: str, pattern: str) -> bool:
        return any(re.search(pattern, setup.get(f"service {service}", "")) for setup in self._setups)

    def _metrics(self) -> list[str]:
        """The main ones first. One that is zero throughout has no figure."""
        drops, names = self._results.drops, [*self.main, "starved", *_OF_DROPS]
        names += ["windows_met", "longest_gap_s"] * any(self.has(service, "window_s") for service in self._services)
        by_direction = ["downlink_bps", "uplink_bps"]
        names += by_direction * all(name in drops and drops[name].any() for name in by_direction) + ["iot_db"]
        names += ["jain"] * (len(self._services) > 1 and "loss" not in drops)
        return [name for name in dict.fromkeys(names) if name in self.main or (name in drops and drops[name].any())]

    def _metrics_of(self, service: str) -> Iterator[str]:
        if len(self._services) > 1:
            yield "satisfaction" if self._has_target(service) else "throughput_bps"
        if not self.has_packets(service):
            return
        yield from ["mean_mos"] * self.has_mos(service)
        # Percentiles of delay leave out the packets that never arrive, so the share on time is drawn too.
        yield from ["on_time"] * self.has(service, "delay_budget_s")
        ues = self._ues[self._ues["service"] == service]
        own = [name for name in _OF_UES if name in ues and ues[name].notna().any()]
        # Every flow with packets has a goodput, but it is worth a figure only under TCP.
        if own := [name for name in own if name != "goodput_bps" or "rtt_mean_s" in own]:
            yield from own
        else:
            yield from (name for name in ("delay_p95_s", "packet_loss") if name in ues and ues[name].any())

    @cached_property
    def _ues(self) -> pd.DataFrame:
        names = self._results.stored.tables.schema("ues").names
        return self._results.stored.read(
            "ues", [n for n in ("service", "delay_p95_s", "packet_loss", "tx_power_dbm", *_OF_UES) if n in names]
        )

    def _distributions(self) -> Iterator[Panel]:
        results, draw = self._results, partial(cdf, self._results, at=self.at)
        columns = ["rate_bps"] * (not all(map(self.has_packets, self._services)) or len(self._services) == 1)
        columns += ["throughput_bps", *["satisfaction"] * self.has_targets] * bool(results.summary["drops"].max() >= 10)
        if "uplink" in self._directions and "tx_power_dbm" in self._ues and self._ues["tx_power_dbm"].notna().any():
            columns += ["tx_power_dbm", "pusch_sinr_db"]
        for column in columns:
            yield Panel("Distributions", f"cdf-{column}", partial(draw, column))
        if "loss" in results.drops:
            if (packets := delays.with_undelivered(results.stored, self.point)) is None:
                packets = results.stored.read("delays", keep=lambda rows: rows["point"].to_numpy() == self.point)
            for index, service in enumerate(packets["service"].unique()[:MOST_SERVICES] if len(packets) else []):
                yield Panel("Distributions", f"cdf-delay{index}", partial(draw, "delay_s", service=service))

    def _closeups(self, key: Key) -> Iterator[Panel]:
        results, index, manifest = self._results, key.scheduler, self._results.stored.manifest
        name, placed = manifest.schedulers[index].name, bool(manifest.points[key.point].sites_m)

        def panel(section: str, kind: str, draw: Callable[..., Axes]) -> Panel:
            return Panel(section, f"{kind}-{index}", partial(draw, results, name, at=self.at))

        if placed and self._has_tiers and key == self._keys[0]:
            yield panel(MAPS, "tier-map", tiers.tier_map)
        # Routes and handovers do not depend on the scheduler.
        if (
            placed
            and key == self._keys[0]
            and "ping_pongs" in results.drops
            and len(results.stored.rows_of("routes", key))
        ):
            yield panel(MAPS, "routes", closeups.route_map)
        failed = failed_flows(results.stored)
        if placed and ((failed["point"] == key.point) & (failed["scheduler"] == name)).any():
            yield panel(MAPS, "causes", maps.cause_map)
        if placed and (self.has_targets or key == self._keys[0]) and "ping_pongs" not in results.drops:
            yield panel("The first drop", "map", closeups.drop_map)
        if files.is_traced(results.folder, key) and len(results.stored.rows_of("ues", key)):
            yield panel("Over time", "rates", closeups.running_rates)
            has_tcp = "tcp_retransmits" in results.stored.rows_of("ues", key).dropna(axis=1, how="all")
            for quantity in transport.QUANTITIES if has_tcp else ():
                yield panel("TCP over time", f"tcp-{quantity}", partial(transport.tcp_over_time, quantity=quantity))
            for direction in self._directions:
                kind = "grid" if direction == "downlink" else "uplink-grid"
                yield panel("Over time", kind, partial(closeups.rb_grid, direction=direction))


def _point_to_show(results: Results) -> int:
    """The last one. After a search, it has the best settings, or the first load that a scheduler cannot carry."""
    manifest, points = results.stored.manifest, results.stored.points()
    for name, value in (item for choice in manifest.choices for item in choice.setting.items()):
        points = [point for point in points if manifest.points[point].values.get(name) == value] or points
    for found in manifest.capacities[:1]:
        points = [p for p in points if manifest.points[p].values[found.parameter] == found.capacity + 1] or points
    return points[-1]
