"""Traffic replayed from a file of frames or packets."""

from dataclasses import KW_ONLY, dataclass, field
from itertools import count
from pathlib import Path
from typing import Literal

import numpy as np

from netsim.core.arrays import Array, frozen
from netsim.core.values import NonNegative
from netsim.io.text.sheet import Sheet
from netsim.io.text.table import Columns, Where
from netsim.io.tracefiles import read_frames
from netsim.traffic.source import Flow, Packets, Source


@dataclass(frozen=True, eq=False)
class Trace(Source):
    """A file's frames, in a loop. Each UE starts at a random point of it, or all at `offset_s`.

    It reads headers that give units, Wireshark's CSV, and the layouts of ns-3, EvalVid and ffprobe.

    Args:
        path: the file.
        columns: what the file leaves open, in order, as in ("time_ms", "", "bytes"), or by title, as in
            {"size": "bytes"}. A time is time_, gap_ (to the next row) or delta_ (since the last), with s, ms, us or ns.
            A size is bytes, bits, kB, KiB, MB, kbit or Mbit. "" skips a column.
        where: the rows to keep, as in {"flow": 2} or {"flow": [1, 2]}.
        decimal: the decimal mark, where it is ambiguous.
        offset_s: where in the file every UE starts, in seconds.
    """

    path: Path
    _: KW_ONLY
    columns: Columns | None = None
    where: Where | None = None
    decimal: Literal[".", ","] | None = None
    offset_s: NonNegative | None = None
    times_s: Array = field(init=False, repr=False)
    sizes_bytes: Array = field(init=False, repr=False)
    duration_s: float = field(init=False, repr=False)

    def _check(self) -> None:
        sheet = Sheet(self.path, self.decimal, columns=self.columns)
        times_s, sizes_bytes, duration_s = read_frames(sheet, self.columns, self.where)
        self._set("times_s", frozen(times_s))
        self._set("sizes_bytes", frozen(sizes_bytes))
        self._set("duration_s", duration_s)

    @property
    def mean_bps(self) -> float:
        return float(8 * self.sizes_bytes.sum() / self.duration_s)

    def __call__(self, flow: Flow) -> Packets:
        last_s = flow.rng.uniform(0, self.duration_s) if self.offset_s is None else self.offset_s % self.duration_s
        for index in count(int(np.searchsorted(self.times_s, last_s))):
            lap, row = divmod(index, len(self.times_s))
            at_s = max(lap * self.duration_s + self.times_s.item(row), last_s)
            yield at_s - last_s, self.sizes_bytes.item(row)
            last_s = at_s
