"""The fields of a slot that stands alone, from a user's arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.core.arrays import Ints, decibels, from_db, frozen, numbers, whole_numbers
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import checked
from netsim.radio import Carrier, IdealLink
from netsim.radio.carrier import mcs_tables
from netsim.radio.tiers.settings import MAIN
from netsim.radio.uplink.csi import NO_VECTORS, UplinkCsi
from netsim.radio.uplink.settings import DOWNLINK, Direction
from netsim.radio.uplink.timing import data_res
from netsim.radio.uplink.transport import block_table
from netsim.schedulers.interface.pusch import PuschRates
from netsim.service import DEFAULT_PRIORITY

OTHER_LEGS = np.dtype([(name, "f8") for name in ("required_bps", "due_bits", "delivered_bits", "backlog_bits")])


def snapshot_fields(
    required_bps: ArrayLike,
    rate_bps: ArrayLike | None,
    snr_db: ArrayLike | None,
    service: ArrayLike | None,
    min_satisfied: ArrayLike | None,
) -> dict[str, Any]:
    if rate_bps is not None and snr_db is None:
        name, grid = "rate_bps", numbers("rate_bps", rate_bps, 0)
    elif snr_db is not None and rate_bps is None:
        name, grid = "snr_db", decibels("snr_db", snr_db)
    else:
        raise InputError("A snapshot needs either rate_bps or snr_db, and not both.")
    if grid.ndim != 2 or not grid.shape[1]:
        raise InputError(f"{name} has shape {grid.shape}; give a row for each UE and a column for each RB.")
    ues, carrier = len(grid), Carrier(rbs=grid.shape[1])
    check_limit("UEs", ues, "Rows are UEs and columns are RBs.")
    mcs = mcs_tables(carrier, IdealLink().target_bler)[0]
    assert mcs is not None
    snr = frozen(from_db(grid)) if name == "snr_db" else None
    required = _spread("required_bps", numbers("required_bps", required_bps, 0), ues, "UE")
    group, quotas = _services(service, min_satisfied, ues)

    def all_of(value: float) -> NDArray[Any]:
        return frozen(np.full(ues, value))

    zeros = ("avg_rate_bps", "hol_delay_s", "hol_bits", "delivered_bits", "packets_on_time", "packets_late", "on_time")
    return {
        "rate_bps": grid if snr is None else frozen(mcs.rates(snr)),
        "required_bps": required,
        "due_bits": frozen(required * carrier.tti_s),
        "service": group,
        "min_satisfied": quotas,
        **dict.fromkeys((*zeros, "granted_rbs"), all_of(0.0)),
        **dict.fromkeys(("flow_id", "ue_id"), frozen(np.arange(ues))),
        **dict.fromkeys(("delay_budget_s", "window_s", "backlog_bits"), all_of(np.inf)),
        **dict.fromkeys(("present", "counted"), all_of(True)),
        "priority": all_of(DEFAULT_PRIORITY),
        "adaptive": all_of(False),
        **dict.fromkeys(("stop_tti", "windows_met"), all_of(1.0)),
        "service_names": tuple(map(str, range(len(quotas)))),
        "resent": frozen(np.full(carrier.rbs, -1)),
        "other_legs": frozen(np.zeros(ues, OTHER_LEGS)),
        "cell": 0,
        "tier": MAIN,
        "tti": 0,
        "ttis": 1,
        "tti_s": carrier.tti_s,
        "downlink_share": 1.0,
        "report_age_s": 0.0,
        "power_budget": 1.0,
        "mcs": mcs,
        "beams": None,
        "rng": np.random.default_rng(0),
        "_snr": None if snr is None else snr.view,
    }


def direction_fields(fields: dict[str, Any], direction: Direction, max_rbs: ArrayLike | None) -> dict[str, Any]:
    """The further fields of a snapshot that has these."""
    (ues, rbs), link = fields["rate_bps"].shape, IdealLink()
    limit = _spread("max_rbs", numbers("max_rbs", rbs if max_rbs is None else max_rbs, 1, np.inf), ues, "UE")
    found = {"direction": checked("direction", direction, Direction), "max_rbs": frozen(np.minimum(limit, rbs))}
    if direction == DOWNLINK:
        if max_rbs is not None:
            raise InputError("max_rbs is a UE's power limit. Add direction='uplink', or leave it out.")
        return found | {"_pusch": None}
    if fields["_snr"] is None:
        raise InputError("An uplink's rates do not add up over RBs, so it needs the SNRs: give snr_db, not rate_bps.")
    carrier, everyone = Carrier(rbs=rbs), frozen(np.ones(ues, bool))
    csi = UplinkCsi(fields["_snr"](), np.zeros(ues), limit.copy(), NO_VECTORS, np.arange(rbs))
    table = block_table(link, carrier, data_res(link, carrier)[0], np.full(ues, link.target_bler))
    return found | {"_pusch": PuschRates(csi, table, everyone, True, 1, 0, np.arange(rbs), fields["resent"])}


def _spread(name: str, values: NDArray[Any], count: int, what: str) -> NDArray[Any]:
    if values.ndim and values.shape != (count,):
        raise InputError(f"{name} has shape {values.shape}; give one value, or one for each {what} ({count}).")
    return frozen(np.broadcast_to(values, count).copy())


def _services(service: ArrayLike | None, min_satisfied: ArrayLike | None, ues: int) -> tuple[Ints, Ints]:
    group = _spread("service", whole_numbers("service", 0 if service is None else service, 10_000), ues, "UE")
    if min_satisfied is None:
        return group, frozen(np.bincount(group, minlength=1))
    quotas = whole_numbers("min_satisfied", min_satisfied, ues)
    sizes = np.bincount(group, minlength=max(quotas.size, 1))
    quotas = _spread("min_satisfied", quotas, len(sizes), "service")
    if (quotas > sizes).any():
        raise InputError(f"min_satisfied={quotas.tolist()} is more than the services have: {sizes.tolist()} UEs.")
    return group, quotas
