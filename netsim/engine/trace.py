"""Per-TTI tables, streamed to Parquet."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from netsim.core.arrays import to_db
from netsim.core.atomic import replacing
from netsim.engine.result import Columns
from netsim.engine.world import World
from netsim.schedulers.allocation import IDLE

FLUSH_ROWS = 50_000
FLUSH_TTIS = 1000
FAINTEST = 1e-30


class Tracer(ExitStack):
    """Writes ues.parquet and grants.parquet in `folder`; they appear only if the run ends well."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._writers: dict[str, Any] = {}
        self._pending: dict[str, list[Columns]] = {"grants": [], "ues": []}
        self._rows = 0
        self._delivered: Any = 0.0

    def __call__(self, world: World) -> None:
        channel, grid, queues = world.channel, world.air.grid, world.queues.ues
        sinr_db = to_db(np.maximum(channel.sinr(), FAINTEST))
        cell, rb = np.nonzero(grid.row != IDLE)
        row, power = grid.row[cell, rb], grid.power[cell, rb]
        before = 0.0 if world.tti == world.warmup_ttis else self._delivered
        self._delivered = queues["delivered"].copy()
        grants = {
            "cell": cell,
            "rb": rb,
            "ue": channel.ue_id[row],
            "power": power / grid.row.shape[1],
            "cqi": world.air.cqi[cell, rb],
            "sinr_db": sinr_db[row, rb] + to_db(power),
        }
        ues = {
            "ue": channel.ue_id,
            "cell": channel.cell,
            "sinr_db": sinr_db.mean(axis=1),
            "cqi": world.table.cqi(world.air.snr(slice(None))).mean(axis=1)
            if world.table
            else np.full(len(queues), np.nan),
            "rbs": np.bincount(row, minlength=len(queues)),
            "delivered_bits": self._delivered - before,
            "avg_rate_bps": world.ledger.ues["average_bps"].copy(),
            "backlog_bits": world.state[1],
            "hol_delay_s": world.state[2],
        }
        for name, columns in (("grants", grants), ("ues", ues)):
            tti = np.full(len(columns["ue"]), world.tti)
            self._pending[name].append({"tti": tti, "time_s": tti * world.tti_s} | columns)
            self._rows += len(tti)
        if self._rows >= FLUSH_ROWS or len(self._pending["ues"]) >= FLUSH_TTIS or world.tti == world.ttis - 1:
            self._flush()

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
