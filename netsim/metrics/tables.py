"""From the counters at the end of a run to the tables of its `Result`."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, reaches, to_db
from netsim.core.errors import InputError
from netsim.flows import Flows
from netsim.mac.mac import Mac
from netsim.mac.uplink.mac import UplinkMac
from netsim.metrics.causes.rules import causes
from netsim.metrics.columns import reported_columns
from netsim.metrics.diagnosis import warn_of_errors, warn_of_few_packets
from netsim.metrics.monitor import QosMonitor
from netsim.metrics.result import Columns, Result
from netsim.phy.base import UE_COUNTS
from netsim.qoe import RateMOS
from netsim.radio.carrier import downlink_hz
from netsim.radio.tiers.topology import Topology
from netsim.radio.uplink.settings import UPLINK
from netsim.radio.uplink.timing import uplink_hz
from netsim.rlc import delays
from netsim.rlc.rlc import Rlc
from netsim.scenario import Scenario
from netsim.scenario.parts import on_network
from netsim.scenario.population import Outline
from netsim.service import Service, has_mos, has_packets, has_target, qoe_of

# A rate or a share over no time is not zero. As NaN, it stays out of means and distributions over the UEs.
_BLANK_IF_ABSENT = {"rate_bps", "offered_bps", "goodput_bps", "spectral_efficiency", "mos", "windows_met", "on_time"}
_BLANK_IF_ABSENT |= {"loss", "packet_loss", "bit_loss", "hol_delay_s"}


@dataclass(frozen=True, kw_only=True)
class FinishedRun:
    """The layers that hold a run's counters."""

    scenario: Scenario
    size: Outline
    flows: Flows
    topology: Topology
    macs: list[Mac]  # of the carriers and directions that have flows
    rlc: Rlc
    qos: QosMonitor
    energy_j: Array  # of each cell, since the warm-up
    primary_cell: Ints  # of each UE, at the end
    facts: Columns  # each UE's position and first link
    of_transport: Columns  # by flow
    mobility: Columns  # each UE's handovers, and unless the drop is static its ping-pongs and failures


def measure(run: FinishedRun, reports: dict[int, dict[str, float]], logs: dict[str, Columns]) -> Result:
    """`reports` are what the sources said of their flows, and `logs` the tables that were kept during the run."""
    services, service_of, measured = run.scenario.services, run.flows.service, run.flows.measured
    measured_s = (run.size.ttis - run.size.warmup_ttis) * run.size.tti_s
    ues, rate_met = _ue_columns(run, reports), run.qos.gbr.rate_met(run.rlc.queues)
    for index, service in enumerate(services):
        rows = service_of == index
        mine = {name: column[rows] for name, column in ues.items()}
        ues["mos"][rows] = mos = _mos(service, mine)
        ues["satisfied"][rows] = _satisfied(service, mine, mos, rate_met[rows])
    ues["satisfied"] &= run.qos.windows_met() & measured
    for name in ues.keys() & _BLANK_IF_ABSENT:
        ues[name][~measured] = np.nan
    for index, service in enumerate(services):
        passed = (service_of == index) & ues["satisfied"] & ues["judged"]
        warn_of_few_packets(service, run.rlc.queues["arrived"][passed], run.flows.active_s[passed])

    # A source may have reported a column of one of these names, and then keeps it.
    ues = ues | _diagnosis(run, ues) | ues

    judged = ues["judged"]
    met, has_data = run.qos.quotas.count(ues["satisfied"] & judged), _has_data(run)
    quotas = run.qos.quotas.quotas_among(judged)
    outage = met < quotas
    if len(run.topology.tiers) > 1 and judged.any():
        # A tier that nobody uses must not lower the share.
        outage = outage[run.qos.quotas.count(judged).any(axis=1)]
    sizes, busy = (np.bincount(service_of[rows], minlength=len(services)) for rows in (measured, has_data))
    targeted, rated = np.array([has_target(s) and s.ues > 0 for s in services]), _by_cell(run, has_data)
    starved = judged & run.qos.gbr.starved(run.rlc.queues)
    rbs = {one.direction: sum(_all_rbs(mac) for mac in run.macs if mac.direction == one.direction) for one in run.macs}
    service_rbs = np.array([rbs.get(service.direction, 1) for service in services])
    by_service: Columns = {
        "service": np.array([service.name for service in services]),
        "direction": np.array([service.direction for service in services]),
        "ue_count": sizes,
        "satisfaction": np.where(targeted, _ratio(met.sum(axis=0), busy), 1.0),
        "outage": outage.mean(axis=0),
        "throughput_bps": np.bincount(service_of, ues["delivered_bits"], len(services)) / measured_s,
        "mean_mos": _ratio(np.bincount(service_of[rated], ues["mos"][rated], len(services)), busy),
        "idle_ues": sizes - busy,
        "rb_share": np.bincount(service_of, ues["rbs"], len(services)) / service_rbs,
        "windows_met": _ratio(np.bincount(service_of[rated], ues["windows_met"][rated], len(services)), busy),
        "longest_gap_s": np.array([ues["longest_gap_s"][service_of == i].max(initial=0) for i in range(len(services))]),
        "starved": _ratio(
            np.bincount(service_of[starved], minlength=len(services)), run.qos.quotas.count(judged).sum(axis=0), 0.0
        ),
    }
    if any(map(has_packets, services)):
        by_service |= _undelivered(run)
    totals = _totals(run, ues, outage, measured_s) | run.macs[0].memory.notes
    for mac in run.macs:
        counters = mac.phy.counters.ues
        blocks, errors = int(counters["blocks"].sum()), int(counters["errors"].sum())
        warn_of_errors(on_network(run.scenario, mac.scope.cells.network), mac.direction, blocks, errors)
        totals |= mac.memory.slice_shares(rbs[mac.direction])
    totals["quota_met"] = (
        float(np.minimum(met, quotas).sum() / quotas.sum()) if quotas.any() else totals["satisfaction"]
    )
    totals["starved"] = float(starved.sum() / max(judged.sum(), 1))
    return Result(totals, {"ues": ues, "services": by_service, "delays": _delays(run)} | logs)


def _diagnosis(run: FinishedRun, ues: Columns) -> Columns:
    """The column `cause`, and the evidence for it that no other column has."""
    qos, queues, cause = run.qos, run.rlc.queues, np.full(len(run.flows), "")
    if (ues["judged"] & ~ues["satisfied"]).any():
        cause = causes(ues, run.flows, queues, qos.gbr.shortfall(queues), qos.links.means(), qos.waits.main_reasons())
    columns = {"cause": cause} | qos.links.columns()
    for mac in run.macs:
        if mac.harq:
            counts = columns.setdefault("retransmissions", np.zeros(len(run.flows), np.int64))
            counts[mac.legs.flow] += mac.harq.retransmitted[mac.legs.ue]
    return columns


def _by_cell(run: FinishedRun, flows: Mask) -> Ints:
    """These flows, cell by cell: sums in that order keep their last digit from release to release."""
    if len(run.topology.carriers) > 1:
        return np.flatnonzero(flows)
    return np.concatenate([mac.legs.flow[flows[mac.legs.flow]] for mac in run.macs])


def _ratio(top: Array | Ints, bottom: Array | Ints, empty: float = np.nan) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), empty), where=np.asarray(bottom) > 0)


def _all_rbs(mac: Mac) -> int:
    """Those of all cells in the measured slots of one carrier and direction."""
    return max(int(mac.cell_rbs.sum()) * mac.used_ttis, 1)


def _bandwidth_hz(mac: Mac) -> float:
    return (uplink_hz if mac.direction == UPLINK else downlink_hz)(mac.scope.cells.network.carrier)


def _uplinks(run: FinishedRun) -> list[UplinkMac]:
    return [mac for mac in run.macs if isinstance(mac, UplinkMac)]


def _has_data(run: FinishedRun) -> Mask:
    return run.rlc.has_had_data() & run.flows.measured


def _ue_columns(run: FinishedRun, reports: dict[int, dict[str, float]]) -> Columns:
    flows, queues, count = run.flows, run.rlc.queues, len(run.flows)
    counters, bandwidth_hz = np.zeros(count, UE_COUNTS), np.zeros(count)
    for mac in run.macs:
        for name in UE_COUNTS.names or ():
            counters[name][mac.legs.flow] += mac.phy.counters.ues[name][mac.legs.ue]
        bandwidth_hz[mac.legs.in_cells().flow] += _bandwidth_hz(mac)
    columns: Columns = {
        "ue": flows.ue,
        "flow": np.arange(count),
        "cell": run.primary_cell[flows.ue],
        "service": np.array([service.name for service in run.scenario.services])[flows.service],
        "required_bps": flows.required_bps,
        # Rounded, so that a whole number of bits in a decimal time gives a whole rate.
        "rate_bps": _ratio(queues["delivered"], flows.active_s, 0.0).round(5),
        "mos": np.zeros(count),
        "satisfied": np.zeros(count, bool),
        "judged": flows.targeted & _has_data(run),
        "rbs": np.sum([mac.phy.counters.rbs for mac in run.macs], axis=0),
        "bler": _ratio(counters["errors"], counters["blocks"]),
        "delivered_bits": queues["delivered"],
        "windows_met": run.qos.windows.share_met(),
        "longest_gap_s": run.qos.windows.longest_gap_s(),
        "handovers": np.zeros(count, int),
    }
    if run.topology.has_nr_link:
        columns["spectral_efficiency"] = columns["rate_bps"] / bandwidth_hz
        columns["rank"] = _ratio(counters["layer_rbs"], counters["rbs"])
    if any(has_packets(service) for service in run.scenario.services):
        columns |= {name: np.where(queues["finite"], c, np.nan) for name, c in _queue_columns(run).items()}
    columns |= run.of_transport
    by_ue = run.facts | run.mobility
    columns |= {name: column[flows.ue] for name, column in by_ue.items()}
    if uplinks := _uplinks(run):
        columns |= _uplink_columns(run, uplinks)
    columns |= reported_columns(reports, count, frozenset(columns))
    # Without an uplink, a source may report a `direction` of its own, and without tiers a `tier`.
    columns.setdefault("direction", flows.direction)
    columns.setdefault("tier", run.topology.tier_name_of_cell[columns["cell"]])
    return {name: column.copy() for name, column in columns.items()}


def _uplink_columns(run: FinishedRun, uplinks: list[UplinkMac]) -> Columns:
    names = "blocks", "power_mw", "sinr_db"
    sent = {name: np.sum([mac.phy.sent[name][run.flows.ue] for mac in uplinks], axis=0) for name in names}
    blocks, has_power = sent["blocks"] * run.flows.uplink, run.scenario.network.replayed is None
    return {
        "tx_power_dbm": to_db(_ratio(sent["power_mw"], blocks * has_power)),
        "pusch_sinr_db": _ratio(sent["sinr_db"], blocks),
    }


def _queue_columns(run: FinishedRun) -> Columns:
    queues, active_s = run.rlc.queues, run.flows.active_s
    ended, end_s = queues["arrived"] + queues["lost"], run.flows.stop_tti * run.size.tti_s
    return {
        "offered_bits": queues["offered"],
        "dropped_bits": queues["dropped"],
        "queued_bits": queues["backlog"] + queues["held"],
        "offered_bps": _ratio(queues["offered"] - queues["carried"], active_s, 0.0),
        "goodput_bps": _ratio(queues["whole_bits"], active_s, 0.0),
        "packets": queues["arrived"],
        "loss": _ratio(queues["lost"], ended, 0.0),
        "packet_loss": _ratio(queues["lost"], ended, 0.0),
        "bit_loss": _ratio(queues["dropped"], queues["offered"], 0.0),
        "on_time": run.qos.share_on_time(run.rlc),
        "hol_delay_s": np.maximum(end_s - queues["hol_arrival_s"], 0),
        "longest_late_run": np.where(np.isinf(run.flows.delay_budget_s), np.nan, run.rlc.longest_late_runs(end_s)),
        "delay_mean_s": _ratio(queues["delay_sum_s"], queues["arrived"]),
        **{f"delay_p{p}_s": delays.percentile_s(run.rlc.delay_counts, p) for p in (50, 95, 99)},
    }


def _mos(service: Service, ues: Columns) -> Array:
    if not len(ues["ue"]) or not has_mos(service):
        return np.full(len(ues["ue"]), np.nan)
    try:
        mos = np.asarray(qoe_of(service).mos(ues), float)
    except KeyError as error:
        error.add_note(f"The qoe of service {service.name!r} can read these columns: {', '.join(ues)}.")
        raise
    if mos.shape != ues["ue"].shape:
        raise InputError(f"The qoe of service {service.name!r} gave shape {mos.shape}; give one MOS for each UE.")
    return mos


def _satisfied(service: Service, ues: Columns, mos: Array, rate_met: Mask) -> Mask:
    met = np.ones(len(mos), bool)
    if service.target_mos is not None and not isinstance(qoe_of(service), RateMOS):
        met = reaches(mos, service.target_mos)
    elif service.target_mos is not None or service.target_bps is not None:
        met = rate_met
    if service.delay_budget_s is not None:
        met = met & reaches(ues["on_time"], service.on_time)
    return met


def _totals(run: FinishedRun, ues: Columns, outage: Mask, measured_s: float) -> dict[str, float]:
    measured = run.flows.measured
    rate_bps, macs = ues["rate_bps"][_by_cell(run, measured)], run.macs
    counters = np.concatenate([mac.phy.counters.ues for mac in macs])
    used_rbs = sum(mac.phy.counters.ues["first_rbs"].sum() or mac.phy.counters.rbs.sum() for mac in macs)
    targeted, judged = run.flows.targeted, ues["judged"]
    totals = {
        "throughput_bps": round(ues["delivered_bits"].sum() / measured_s, 5),
        "satisfaction": ues["satisfied"][judged].mean() if judged.any() else np.nan if targeted.any() else 1.0,
        "outage": outage.any(axis=1).mean(),
        "jain": rate_bps.sum() ** 2 / (len(rate_bps) * (rate_bps**2).sum()) if rate_bps.any() else 1.0,
        "rate_p5_bps": np.percentile(rate_bps, 5) if len(rate_bps) else 0.0,
        "rb_use": used_rbs / sum(map(_all_rbs, macs)),
        "ues_per_tti": sum(mac.blocks_sent for mac in macs)
        / max(sum(len(mac.cell_rbs) * mac.used_ttis for mac in macs), 1),
        "bler": counters["errors"].sum() / max(counters["blocks"].sum(), 1),
        "windows_met": ues["windows_met"][judged].mean() if judged.any() else 1.0,
        "longest_gap_s": ues["longest_gap_s"][judged if targeted.any() else slice(None)].max(initial=0),
    }
    for name, rows in (("downlink_bps", ~run.flows.uplink), ("uplink_bps", run.flows.uplink)):
        totals[name] = round(ues["delivered_bits"][rows].sum() / measured_s, 5)
    if uplinks := _uplinks(run):
        totals["throughput_bps"] = totals["downlink_bps"] + totals["uplink_bps"]
        totals["iot_db"] = np.mean([mac.phy.sounding.iot_db() for mac in uplinks])
    totals["power_w"] = run.energy_j.sum() / measured_s
    totals["bits_per_joule"] = totals["throughput_bps"] / totals["power_w"] if totals["power_w"] else np.nan
    if "ping_pongs" in run.mobility:
        once = np.flatnonzero(measured)[np.unique(ues["ue"][measured], return_index=True)[1]]
        totals |= {name: ues[name][once].sum() for name in ("handovers", "ping_pongs", "failures")}
        totals["interruption_s"] = ues["interruption_s"][once].sum() / max(len(once), 1)
    if run.topology.has_nr_link:
        layers, rbs, used = (counters[name].sum() for name in ("layer_rbs", "rbs", "first_rbs"))
        hz = sum(_bandwidth_hz(mac) * (len(mac.cell_rbs) / run.topology.cells) for mac in macs)
        # A UE counts once in each direction.
        owner = np.unique((2 * ues["ue"] + run.flows.uplink)[measured], return_inverse=True)[1]
        by_ue = np.bincount(owner, ues["spectral_efficiency"][measured])
        totals["spectral_efficiency"] = totals["throughput_bps"] / hz / run.topology.cells
        totals["spectral_efficiency_p5"] = np.percentile(by_ue, 5) if len(by_ue) else 0.0
        totals["rank"], totals["ues_per_rb"] = (layers / rbs, rbs / used) if used else (np.nan, np.nan)
    if any(map(has_packets, run.scenario.services)):
        offered = np.nansum(ues["offered_bits"]) - run.rlc.queues["carried"].sum()
        totals["offered_bps"] = offered / measured_s
        totals["loss"] = min(np.nansum(ues["dropped_bits"]) / max(offered, 1), 1)
        totals["bit_loss"] = np.nansum(ues["dropped_bits"]) / max(np.nansum(ues["offered_bits"]), 1)
        lost, arrived = (run.rlc.queues[name].sum() for name in ("lost", "arrived"))
        totals["packet_loss"] = lost / max(lost + arrived, 1)
        totals["idle_ues"] = (measured & ~_has_data(run)).sum()
        totals["delay_p95_s"] = delays.percentile_s(run.rlc.delay_counts.sum(axis=0)[None], 95)[0]
    return {name: float(value) for name, value in totals.items()}


def _undelivered(run: FinishedRun) -> Columns:
    """Each service's packets that are in no delay: those lost, and those queued for too long when their flow ends."""
    flows, rlc, count = run.flows, run.rlc, len(run.scenario.services)
    age_s = np.where(np.isinf(flows.delay_budget_s), run.qos.gbr.in_flight_s, flows.delay_budget_s)
    lost, overdue = rlc.queues["lost"], rlc.count_waiting(flows.stop_tti * run.size.tti_s, age_s)
    return {
        "lost_packets": np.bincount(flows.service, lost, count).astype(np.int64),
        "overdue_packets": np.bincount(flows.service, overdue, count).astype(np.int64),
    }


def _delays(run: FinishedRun) -> Columns:
    services, counts = run.scenario.services, run.rlc.delay_counts
    pooled = np.zeros((len(services), delays.BINS if len(counts) else 0), np.int64)
    for index in range(len(services) if len(counts) else 0):
        pooled[index] = counts[run.flows.service == index].sum(axis=0)
    service, step = np.nonzero(pooled)
    names = np.array([service.name for service in services])
    return {"service": names[service], "delay_s": delays.CENTRES_S[step], "packets": pooled[service, step]}
