"""One flow's account, in words."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

from netsim.core.errors import InputError
from netsim.core.values import Count, checked
from netsim.results import labels
from netsim.results.causes import CAUSES
from netsim.results.explain.traces import NoTrace, trace_of
from netsim.results.folder import files
from netsim.results.folder.files import Key
from netsim.results.runs import Runs
from netsim.results.terms import Terms, rate_in_words, terms_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 100
_STATUSES = {
    "on time": "on time",
    "late": "late",
    "lost": "lost",
    "overdue": "overdue at the end",
    "queued": "still on the way",
}


class Explanation:
    """What happened to one flow in one run. Print it, or call `plot`.

    Attributes:
        cause: As in the table `ues`.
        slots: The flow's rows of the trace "ues"; None if there is no trace.
        packets: Its rows of the trace "packets"; likewise.
    """

    def __init__(self, stored: Runs, key: Key, flow: int) -> None:
        ues, point = stored.rows_of("ues", key), stored.manifest.points[key.point]
        if checked("flow", flow, Count) >= len(ues):
            raise InputError(f"There is no flow {flow}. This run has the flows 0 to {len(ues) - 1}.")
        self._row = row = ues.drop(columns=stored.swept("ues")).iloc[flow].dropna().to_dict()
        self._terms, self._warmup_s = terms_of(point, row["service"]), float(point.setup["warmup_s"])
        run = labels.caption(dict(point.values), f"drop {key.drop} of {stored.manifest.schedulers[key.scheduler].name}")
        self._title = f"Flow {flow} ({row['service']}, {row.get('direction', 'downlink')}) in {run}"
        self.cause: str = row["cause"] if row.get("cause") in CAUSES else ""
        self.slots: pd.DataFrame | None = None
        self.packets: pd.DataFrame | None = None
        self._no_trace = ""
        try:
            folder = trace_of(stored, key, ues)
        except NoTrace as problem:
            self._no_trace = str(problem)
            return
        self.slots, self.packets = (
            pd.read_parquet(files.table_path(folder, name), filters=[("flow", "=", flow)])
            for name in ("ues", "packets")
        )
        self.packets = self.packets.sort_values("arrival_s", kind="stable", ignore_index=True)

    def plot(self) -> "Figure":
        """The timeline, as a Matplotlib figure: SINR, handovers, grants, retransmissions, the queue and delays."""
        from netsim.results.explain.timeline import timeline

        if self.slots is None or self.packets is None:
            raise InputError(self._no_trace)
        title = self._title + f": {self.cause}" * bool(self.cause)
        return timeline(title, self.slots, self.packets, self._terms, self._row["required_bps"], self._warmup_s)

    def __repr__(self) -> str:
        row = self._row
        paragraphs = [f"{self._title} {_outcome(row, self._terms)}"]
        if self.cause:
            paragraphs.append(f"Cause: {self.cause}. {CAUSES[self.cause].meaning} {CAUSES[self.cause].remedy}")
        paragraphs += [_link(row), _events(row), self._no_trace or self._late_packets()]
        return "\n\n".join(textwrap.fill(paragraph, WIDTH) for paragraph in paragraphs if paragraph)

    def _late_packets(self) -> str:
        assert self.packets is not None
        packets = self.packets[~(self.packets["end_s"] <= self._warmup_s)]
        if packets.empty:
            return ""
        counts = packets["status"].value_counts()
        parts = [
            f"{counts[name]:,} {'was' if counts[name] == 1 else 'were'} {words}"
            for name, words in _STATUSES.items()
            if name in counts
        ]
        words = f"Of its {len(packets):,} packets, {labels.listed(parts)}."
        if packets["delay_s"].notna().any():
            slowest = packets.loc[packets["delay_s"].idxmax()]
            words += (
                f" The slowest was sent at {slowest['arrival_s']:.3f} s, and took {slowest['delay_s'] * 1e3:.1f} ms."
            )
        return words


def _outcome(row: dict[str, Any], terms: Terms) -> str:
    if "rate_bps" not in row:
        return "was not active in the measured time."
    got = [rate_in_words(row["rate_bps"])]
    if terms.target_mos is not None and "mos" in row:
        got.append(f"a MOS of {row['mos']:.2f}")
    if terms.window_s is not None:
        got.append(f"enough in {_percent(row['windows_met'])} of its windows")
    if terms.delay_budget_s is not None:
        got.append(f"{_percent(row['on_time'])} of the packets on time")
    if not terms.has_target:
        return f"has no target. It got {got[0]}."
    if not row.get("judged", True):
        return "had no data, and was not judged."
    return (
        f"was {'' if row['satisfied'] else 'not '}satisfied. It needs {terms.in_words()}. It got {', and '.join(got)}."
    )


def _link(row: dict[str, Any]) -> str:
    words = [f"Its position at the start was ({row['x_m']:z.0f}, {row['y_m']:z.0f}) m."] if "x_m" in row else []
    words.append(f"Its cell at the end was cell {row.get('cell', 0)}.")
    if "alone_bps" in row:
        words.append(f"With the cell to itself, its link would carry about {rate_in_words(row['alone_bps'])}.")
        words.append(
            f"Meeting every reachable target in its cell would take at least {row['cell_demand']:.0%} of the RBs."
        )
        if row.get("cause") in ("coverage", "interference") and row["cell_demand"] > 1:
            words.append("So the cell is full, but the cause is the link: on a good one, this flow would need few RBs.")
    if "inr_db" in row:
        level = f"{abs(row['inr_db']):.0f} dB {'above' if row['inr_db'] > 0 else 'under'} the noise"
        source = "the UEs of cell" if row.get("direction") == "uplink" else "cell"
        words.append(f"Interference was {level}, and came mainly from {source} {row['interferer']:.0f}.")
    return " ".join(words)


def _events(row: dict[str, Any]) -> str:
    words = [f"It was granted {row['rbs']:,} resource blocks (RBs) in all."]
    if "bler" in row:
        again = (
            f", which led to {labels.counted(row['retransmissions'], 'retransmission')}"
            if "retransmissions" in row
            else ""
        )
        words.append(f"Of its UE's first transmissions, {row['bler']:.1%} failed{again}.")
    if row.get("interruption_s"):
        events = f"{labels.counted(row['handovers'], 'handover')} and {labels.counted(row['failures'], 'link failure')}"
        words.append(f"It had {events}, and no cell for {row['interruption_s'] * 1e3:.0f} ms.")
    if "longest_gap_s" in row:
        words.append(f"Its longest wait with data and no delivery was {row['longest_gap_s'] * 1e3:g} ms.")
    return " ".join(words)


def _percent(share: float) -> str:
    """With two digits of the share that is missing, and rounded down, so that a miss never looks like a pass."""
    steps = 10 ** (1 - math.floor(math.log10(max(1 - share, 1e-9))))
    return f"{100 * math.floor(share * steps + 1e-6) / steps:.10g}%"
