"""Per-TTI tables, streamed to Parquet."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Mask, Records, to_db
from netsim.core.atomic import replacing
from netsim.engine.ledger import BACKLOG, HOL_DELAY
from netsim.engine.result import Columns
from netsim.engine.world import World
from netsim.schedulers.interface.allocation import IDLE

FLUSH_ROWS = 50_000
FLUSH_TTIS = 1000
FAINTEST = 1e-30


class Tracer(ExitStack):
    """Writes ues.parquet and grants.parquet in `folder`; they appear only when it is closed."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._writers: dict[str, Any] = {}
        self._pending: dict[str, list[Columns]] = {"grants": [], "ues": []}
        self._rows = 0
        self._delivered: Any = 0.0

    def __call__(self, world: World) -> None:
        grid, roster, delivered = world.grid, world.roster, world.queues.flows["delivered"]
        sinr_db = to_db(np.maximum(world.channel.sinr(world.tti), FAINTEST))
        grants = _grants(world, sinr_db) if grid.layers is None else _layers(world, grid.layers)
        before = 0.0 if world.tti == world.warmup_ttis else self._delivered
        self._delivered = delivered.copy()
        usable = world.channel.drop.usable[roster.cell]
        ues = {
            "ue": roster.ue,
            "flow": roster.flow,
            "cell": roster.cell,
            "sinr_db": sinr_db[roster.ue].mean(axis=1, where=usable),
            "cqi": _mean_cqi(world, usable[:, :: world.scenario.network.carrier.rb_group]),
            "rbs": np.bincount(grants["flow"], grants.get("layer", 0 * grants["flow"]) == 0, len(delivered)).astype(
                int
            )[roster.flow],
            "delivered_bits": (self._delivered - before)[roster.flow],
            "avg_rate_bps": world.ledger.average_bps[roster.flow],
            "backlog_bits": world.status[BACKLOG],
            "hol_delay_s": world.status[HOL_DELAY],
        }
        for name, columns in (("grants", grants), ("ues", ues)):
            tti = np.full(len(columns["ue"]), world.tti)
            self._pending[name].append({"tti": tti, "time_s": tti * world.tti_s} | columns)
            self._rows += len(tti)
        if self._rows >= FLUSH_ROWS or len(self._pending["ues"]) >= FLUSH_TTIS or world.tti == world.ttis - 1:
            self._flush()

    def abandon(self, error: BaseException) -> None:
        self.__exit__(type(error), error, error.__traceback__)

    def _flush(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        for name, parts in self._pending.items():
            table = pa.table({column: np.concatenate([part[column] for part in parts]) for column in parts[0]})
            if name not in self._writers:
                path = self.enter_context(replacing(self.folder / f"{name}.parquet"))
                self._writers[name] = self.enter_context(pq.ParquetWriter(path, table.schema, compression="zstd"))
            self._writers[name].write_table(table)
            parts.clear()
        self._rows = 0


def _grants(world: World, sinr_db: Array) -> Columns:
    grid = world.grid
    cell, rb = np.nonzero(grid.flow != IDLE)
    ue, power = grid.ue[cell, rb], grid.power[cell, rb]
    return {
        "cell": cell,
        "rb": rb,
        "ue": ue,
        "flow": grid.flow[cell, rb],
        "power": power / world.channel.drop.usable.sum(axis=1)[cell],
        "cqi": grid.cqi[cell, rb],
        "sinr_db": sinr_db[ue, rb] + to_db(power),
    }


def _layers(world: World, layers: Records) -> Columns:
    """A row for each layer and RB."""
    layers = layers[np.lexsort([layers["place"], layers["group"], layers["cell"]])][: len(layers) * bool(world.table)]
    index, rb = np.nonzero(layers["group"][:, None] == world.grid.group_of.astype(int))
    sent = layers[index]
    return {
        "cell": sent["cell"],
        "rb": rb,
        "ue": sent["ue"],
        "flow": sent["flow"],
        "power": sent["power"] / sent["total"] / world.channel.drop.usable.sum(axis=1)[sent["cell"]],
        "cqi": world.table.cqi(sent["believed"]).astype(int) if world.table else rb,
        "sinr_db": to_db(np.maximum(sent["sinr"], FAINTEST)),
        "layer": sent["index"],
        "mcs": sent["mcs"],
    }


def _mean_cqi(world: World, usable: Mask) -> Array:
    if world.table is None:
        return np.full(len(world.flows), np.nan)
    return world.table.cqi(world.link.reported_snr()[world.roster.ue]).mean(axis=1, where=usable)
