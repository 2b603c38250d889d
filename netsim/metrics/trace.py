"""Per-TTI tables, streamed to Parquet."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import numpy as np

from netsim.core.arrays import Array, Ints, Records, from_db, to_db
from netsim.core.atomic import replacing
from netsim.flows import Flows
from netsim.mac.buffer_status import BACKLOG, HOL_DELAY
from netsim.mac.downlink import DownlinkMac
from netsim.mac.mac import Mac
from netsim.mac.uplink.mac import UplinkMac
from netsim.metrics.monitor import QosMonitor
from netsim.metrics.result import Columns
from netsim.phy.grid import Grid
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr.settings import NRLink
from netsim.radio.spatial.channel import ArrayChannel
from netsim.rlc.rlc import Rlc
from netsim.scenario.population import Outline
from netsim.schedulers.interface.allocation import IDLE

FLUSH_ROWS = 50_000
FLUSH_TTIS = 1000
FAINTEST = 1e-30
# For the LTE cells of a network that also has NR ones. Their `cqi` stands for the MCS.
NO_MCS = -1


class Tracer(ExitStack):
    """Writes ues.parquet, grants.parquet and packets.parquet in `folder`; they appear only when it is closed."""

    def __init__(self, folder: Path, size: Outline, flows: Flows, has_layers: bool) -> None:
        """`has_layers` says whether any carrier has `NRLink`, whose grants have more columns."""
        super().__init__()
        self.folder, self._size, self._flows, self._has_layers = folder, size, flows, has_layers
        self._writers: dict[str, Any] = {}
        self._pending: dict[str, list[Columns]] = {"grants": [], "ues": [], "packets": []}
        self._rows = 0
        self._delivered: dict[Mac, Array] = {}

    def add(
        self, tti: int, macs: list[tuple[Mac, Channel | ArrayChannel]], rlc: Rlc, qos: QosMonitor, of_tcp: Columns
    ) -> None:
        """Add the rows of a TTI that has just ended, for the MACs whose slot started in it. `of_tcp` is by flow."""
        time_s = tti * self._size.tti_s
        for mac, channel in macs:
            slot, numbers = round(time_s / channel.network.carrier.tti_s), mac.scope.cells.cells
            before = 0.0 if tti == self._size.warmup_ttis else self._delivered.get(mac, 0.0)
            delivered = self._delivered[mac] = rlc.delivered_by_carrier()[mac.scope.carrier].copy()
            if isinstance(mac, UplinkMac):
                grants, radio = _uplink(slot, mac, channel, rlc)
            else:
                grants, radio = _downlink(slot, cast(DownlinkMac, mac), channel)
            grants["cell"] = numbers[grants["cell"]]
            if self._has_layers and "layer" not in grants:
                grants |= {"layer": 0 * grants["rb"], "mcs": np.full(len(grants["rb"]), NO_MCS)}
            legs, first_layers = mac.legs.in_cells(), grants["flow"][grants.get("layer", 0 * grants["flow"]) == 0]
            radio = {name: column[: len(legs.flow)] for name, column in radio.items()}
            ues = {
                "ue": legs.ue,
                "flow": legs.flow,
                "cell": numbers[legs.cell],
                "sinr_db": radio["sinr_db"],
                "cqi": radio["cqi"],
                "rbs": np.bincount(first_layers, minlength=len(delivered))[legs.flow],
                "delivered_bits": (delivered - before)[legs.flow],
                "avg_rate_bps": qos.windows.average_bps[legs.flow],
                "backlog_bits": radio["backlog_bits"],
                "hol_delay_s": radio["hol_delay_s"],
                **_harq_columns(mac, slot, len(legs.flow)),
                **{name: column[legs.flow] for name, column in of_tcp.items()},
            }
            for name, columns in (("grants", grants), ("ues", ues)):
                rows = len(columns["ue"])
                times = {"tti": np.full(rows, slot), "time_s": np.full(rows, time_s)}
                self._pending[name].append(times | columns | {"direction": np.full(rows, mac.direction)})
                self._rows += rows
        is_last = tti == self._size.ttis - 1
        if len(packets := rlc.take_packets(is_last)) or is_last:
            self._pending["packets"].append(_packet_columns(packets, self._flows, self._size.tti_s))
            self._rows += len(packets)
        if self._rows >= FLUSH_ROWS or len(self._pending["ues"]) >= FLUSH_TTIS or is_last:
            self._flush()

    def abandon(self, error: BaseException) -> None:
        self.__exit__(type(error), error, error.__traceback__)

    def _flush(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        for name, parts in self._pending.items():
            if not parts:
                continue
            table = pa.table({column: np.concatenate([part[column] for part in parts]) for column in parts[0]})
            if name not in self._writers:
                path = self.enter_context(replacing(self.folder / f"{name}.parquet"))
                self._writers[name] = self.enter_context(pq.ParquetWriter(path, table.schema, compression="zstd"))
            self._writers[name].write_table(table)
            parts.clear()
        self._rows = 0


def _harq_columns(mac: Mac, slot: int, rows: int) -> Columns:
    """For each of the first `rows` legs: whether its UE's block was a retransmission, and whether it failed."""
    again, failed = np.zeros((2, len(mac.cell_of_ue)), bool)
    if mac.sent_tti == slot:
        blocks = mac.last_slot().blocks
        again[blocks["ue"]], failed[blocks["ue"]] = blocks["new"] == 0, blocks["received"] == 0
    ue = mac.legs.ue[:rows]
    return {"retransmission": again[ue], "nack": failed[ue], "active": mac.active[:rows].copy()}


def _packet_columns(packets: Records, flows: Flows, tti_s: float) -> Columns:
    flow, arrival_s, lost = packets["flow"], packets["arrival_s"], packets["lost"]
    delay_s, budget_s = np.where(lost, np.nan, packets["end_s"] - arrival_s), flows.delay_budget_s[flow]
    is_open, is_old = np.isnan(packets["end_s"]), flows.stop_tti[flow] * tti_s - arrival_s >= budget_s
    statuses = {"overdue": is_open & is_old, "queued": is_open, "lost": lost, "late": delay_s > budget_s + 1e-9}
    return {
        "flow": flow,
        "ue": flows.ue[flow],
        "arrival_s": arrival_s,
        "size_bits": packets["size_bits"],
        "end_s": packets["end_s"],
        "delay_s": delay_s,
        "status": np.select(list(statuses.values()), list(statuses), "on time"),
    }


def _downlink(tti: int, mac: DownlinkMac, channel: Channel | ArrayChannel) -> tuple[Columns, Columns]:
    """The grants, and for each leg its channel and its queue as the scheduler saw it."""
    legs, table, band = mac.legs, mac.mcs_table(tti), channel.band[mac.legs.cell]
    sinr_db, cqi = to_db(np.maximum(channel.sinr(tti), FAINTEST)), np.full(len(legs.ue), np.nan)
    if mac.grid.layers is not None:
        grants = _layers(mac.grid, mac.grid.layers, table, channel.band.sum(axis=1))
    else:
        grants = _grants(mac.grid, table, sinr_db, channel.band.sum(axis=1))
        if isinstance(channel.network.link, NRLink):  # before the first downlink slot, so there are no rows
            grants |= {"layer": grants["rb"], "mcs": grants["rb"]}
    if table is not None:
        groups = band[:, :: channel.network.carrier.rb_group]
        cqi = table.cqi(mac.phy.reported_snr()[legs.ue]).mean(axis=1, where=groups)
    queues = {"backlog_bits": mac.status[BACKLOG].copy(), "hol_delay_s": mac.status[HOL_DELAY].copy()}
    return grants, {"sinr_db": sinr_db[legs.ue].mean(axis=1, where=band), "cqi": cqi} | queues


def _uplink(tti: int, mac: UplinkMac, channel: Channel | ArrayChannel, rlc: Rlc) -> tuple[Columns, Columns]:
    """The RBs sent, and for each leg the cell's latest estimate of its channel, and its real queue after this TTI."""
    legs, network, pusch, table = mac.legs, channel.network, mac.sent, mac.phy.largest_table
    cell, layer, rb = np.nonzero((pusch.owner != IDLE) & (mac.sent_tti == tti))
    ue, sinr = pusch.owner[cell, layer, rb], mac.phy.sinr[cell, layer, rb] if len(rb) else np.zeros(0)
    mcs = np.zeros(len(pusch.grants), np.int64)
    mcs[mac.sent_blocks["ue"]] = mac.sent_blocks["mcs"]
    grants = {
        "cell": cell,
        "rb": rb,
        "ue": ue,
        "flow": pusch.flow[cell, layer, rb],
        "power": pusch.power_mw[ue] / (from_db(network.uplink.max_power_dbm) if network.replayed is None else np.nan),
        "cqi": mcs[ue],
        "sinr_db": to_db(np.maximum(sinr, FAINTEST)),
    }
    if isinstance(network.link, NRLink):
        grants |= {
            "cqi": table.cqi(mac.csi.sinr[ue, rb]).astype(int),
            "layer": 0 * rb,
            "mcs": mac.phy.mcs_number(ue, mcs[ue]),
        }
    band, estimate, queues = (
        channel.band[legs.cell],
        mac.csi.sinr[legs.ue],
        rlc.buffers(mac.scope.carrier, mac.direction)[legs.flow],
    )
    waits = queues["closed"] == 0
    return grants, {
        "sinr_db": to_db(np.maximum(estimate, FAINTEST)).mean(axis=1, where=band),
        "cqi": table.cqi(estimate).mean(axis=1, where=band),
        "backlog_bits": np.where(waits, queues["backlog"], 0.0),
        "hol_delay_s": np.where(waits, np.maximum(tti * network.carrier.tti_s - queues["hol_arrival_s"], 0), 0.0),
    }


def _grants(grid: Grid, table: McsTable | None, sinr_db: Array, cell_rbs: Ints) -> Columns:
    """A row for each RB sent. In an uplink slot, which has no `table`, the grid is an earlier TTI's."""
    cell, rb = np.nonzero((grid.flow != IDLE) & (table is not None))
    ue, power = grid.ue[cell, rb], grid.power[cell, rb]
    return {
        "cell": cell,
        "rb": rb,
        "ue": ue,
        "flow": grid.flow[cell, rb],
        "power": power / cell_rbs[cell],
        "cqi": grid.cqi[cell, rb],
        "sinr_db": sinr_db[ue, rb] + to_db(power),
    }


def _layers(grid: Grid, layers: Records, table: McsTable | None, cell_rbs: Ints) -> Columns:
    """A row for each layer and RB."""
    layers = layers[np.lexsort([layers["place"], layers["group"], layers["cell"]])][: len(layers) * bool(table)]
    index, rb = np.nonzero(layers["group"][:, None] == grid.group_of.astype(int))
    sent = layers[index]
    return {
        "cell": sent["cell"],
        "rb": rb,
        "ue": sent["ue"],
        "flow": sent["flow"],
        "power": sent["power"] / sent["total"] / cell_rbs[sent["cell"]],
        "cqi": table.cqi(sent["estimated_sinr"]).astype(int) if table else rb,
        "sinr_db": to_db(np.maximum(sent["sinr"], FAINTEST)),
        "layer": sent["index"],
        "mcs": sent["mcs"],
    }
