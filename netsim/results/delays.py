"""Packet delays, with the packets that never arrived counted as infinitely late."""

import numpy as np
import pandas as pd

from netsim.results.runs import Runs

_UNDELIVERED = ["lost_packets", "overdue_packets"]


def with_undelivered(stored: Runs, point: int | None = None) -> pd.DataFrame | None:
    """The table `delays`, and each service's lost and overdue packets at an infinite delay.

    None if some runs did not count those, as in a folder of format 1 or 2.
    """
    keep = None if point is None else lambda rows: rows["point"].to_numpy() == point
    delays, services = stored.read("delays", keep=keep), stored.read("services", keep=keep)
    counts = services.reindex(columns=_UNDELIVERED).sum(axis=1, skipna=False)
    run = ["point", "scheduler", "drop"]
    if len(services.loc[counts.isna(), run].merge(delays[run].drop_duplicates())) or counts.isna().all():
        return None
    # A swept value's column may be named differently in the two tables; see `Tables.swept_name`.
    swept = dict(zip(stored.swept("services"), stored.swept("delays"), strict=True))
    missing = services[[*swept, *run, "service"]].rename(columns=swept).assign(delay_s=np.inf, packets=counts)
    return pd.concat([delays, missing[counts > 0]], ignore_index=True)
