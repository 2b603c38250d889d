"""Each service's figures in each run, with those that come from the tables of UEs and of delays."""

import numpy as np
import pandas as pd

from netsim.results.folder.files import Key
from netsim.results.runs import Runs, once_for_each_reader

RUN_AND_SERVICE = [*Key._fields, "service"]
PERCENTILES = {"delay_p50_s": 0.5, "delay_p95_s": 0.95, "delay_p99_s": 0.99}
# The first four are in folders of every format.
_METRICS = ["satisfaction", "outage", "throughput_bps", "mean_mos", "bit_loss", "packet_loss", "idle_ues"]
_METRICS += ["windows_met", "longest_gap_s", "rb_share", "starved", "on_time", "delay_mean_s", *PERCENTILES]


@once_for_each_reader
def service_rows(stored: Runs) -> tuple[pd.DataFrame, list[str]]:
    """A row for each service of each run, with the counts of flows that intervals need; and the metrics in it."""
    rows, swept = stored.with_flows(stored.read("services"), by_service=True), stored.swept("services")
    if "on_time" in stored.tables.schema("ues").names and "on_time" not in stored.swept("ues"):
        on_time = stored.read("ues", ["service", "on_time"]).groupby(RUN_AND_SERVICE)["on_time"].mean()
        added = pd.concat([on_time, _delays(stored)], axis=1).drop(columns=swept, errors="ignore")
        rows = rows.join(added, on=RUN_AND_SERVICE)
    return rows, [name for name in _METRICS if name in rows and name not in swept]


def _delays(stored: Runs) -> pd.DataFrame:
    """The mean and the percentiles of the delay, over all packets that a service received in a run."""
    bins = stored.read("delays", ["service", "delay_s", "packets"]).sort_values("delay_s", kind="stable")
    runs = [bins[name] for name in RUN_AND_SERVICE]
    packets = bins["packets"].groupby(runs)
    share = packets.cumsum() / packets.transform("sum")
    columns = {"delay_mean_s": (bins["delay_s"] * bins["packets"]).groupby(runs).sum() / packets.sum()}
    for name, level in PERCENTILES.items():
        columns[name] = bins["delay_s"].where(share >= level - 1e-12, np.inf).groupby(runs).min()
    return pd.DataFrame(columns)


@once_for_each_reader
def failed_flows(stored: Runs) -> pd.DataFrame:
    """The run, `service`, `flow` and `cause` of each unsatisfied flow. Runs from before that column have none."""
    schema, columns = stored.tables.schema("ues"), ["service", "flow", "cause"]
    if "cause" not in schema.names or "cause" in stored.swept("ues") or str(schema.field("cause").type) != "string":
        return pd.DataFrame(columns=[*Key._fields, *columns])
    return stored.read("ues", columns, keep=lambda rows: rows["cause"].fill_null("").to_numpy() != "")
