"""Each flow's price in a TTI: 1 + the Lagrange multiplier of its target."""

import math

import numpy as np

from netsim.core.arrays import Array, Record, Records
from netsim.core.jit import kernel
from netsim.schedulers.pace.parameters import Parameters
from netsim.schedulers.pace.state import ADMITTED, TURNED_AWAY, Now

# Prices differ by up to this share so that a tie goes to the flow that is furthest behind. No two CQIs are as close.
TIE_BREAK = 1e-3
# The exponential of more than this overflows.
LARGEST_EXPONENT = 600.0


@kernel
def set_prices(
    bids: Records,
    flows: Records,
    floors: Array,
    backlog_bits: Array,
    hol_delay_s: Array,
    hol_bits: Array,
    now: Now,
    parameters: Parameters,
) -> None:
    """Fill a record of `BID` for each flow. One that was turned away, or has no target, stays at its floor."""
    for row, flow in enumerate(flows):
        bid, tie = bids[row], 1 + TIE_BREAK * (flow.due_bits + 1) / (flow.due_bits + flow.delivered_bits + 1)
        bid.slope = bid.wanted = level = 0.0
        bid.price = bid.floor = floors[row] * tie
        if flow.status == TURNED_AWAY or not backlog_bits[row] > 0:
            continue
        if flow.required_bps > 0:
            level, bid.slope, bid.wanted = _by_virtual_queue(flow, now, parameters)
        if flow.delay_budget_s < np.inf:
            level = max(level, _by_deadline(flow, hol_delay_s[row], hol_bits[row], now, parameters))
            bid.slope, bid.wanted = 0.0, np.inf
        if bid.wanted > 0:
            highest = (
                parameters.highest_log_price if flow.status == ADMITTED else flow.base + parameters.spare_log_price
            )
            bid.price = max(tie * math.exp(min(max(level, 0.0), highest)), bid.floor)


@kernel
def _by_virtual_queue(flow: Record, now: Now, parameters: Parameters) -> tuple[float, float, float]:
    """The log price, how fast that falls with each bit granted, and the bits after which more are of no use."""
    tolerance_bits = flow.tolerance_s * flow.required_bps
    # A queue cannot be served ahead of its packets, so no more lead is asked of it than they allow.
    used = min(1 - flow.lead_s / flow.tolerance_s, parameters.aim + flow.backlog_bits / tolerance_bits)
    danger_gain = parameters.danger_gain if used > parameters.danger else 0.0
    level = flow.base + parameters.gain * (used - parameters.aim) + danger_gain * (used - parameters.danger)
    most_lead_s = flow.tolerance_s if flow.window_s < np.inf else flow.stop_s - now.time_s - now.tti_s
    return level, (parameters.gain + danger_gain) / tolerance_bits, (most_lead_s - flow.lead_s) * flow.required_bps


@kernel
def _by_deadline(flow: Record, hol_delay_s: float, hol_bits: float, now: Now, parameters: Parameters) -> float:
    """The log price of the oldest packet. It grows without bound as its slack, the time that it can wait, runs out."""
    ttis_left = math.floor((flow.delay_budget_s - hol_delay_s) / now.tti_s + 1e-6)
    slack_s = ttis_left * now.tti_s - hol_bits / max(flow.band_bps, 1.0)
    return flow.base + parameters.deadline_gain * (flow.delay_budget_s / slack_s - 1) if slack_s > 0 else np.inf


@kernel
def fair_floors(flows: Records, average_bps: Array, backlog_bits: Array, fairness: float) -> Array:
    """The prices of α-fairness, average^−α, scaled so that the largest price × rate is what it would be without."""
    log_floor, best_bits, highest = -fairness * np.log(average_bps + 1), 0.0, -np.inf
    for row, flow in enumerate(flows):
        if backlog_bits[row] > 0 and flow.forecast_bits > 0:
            best_bits = max(best_bits, flow.forecast_bits)
            highest = max(highest, log_floor[row] + math.log(flow.forecast_bits))
    if not best_bits:
        return np.ones(len(flows))
    return np.exp(np.clip(log_floor + math.log(best_bits) - highest, -LARGEST_EXPONENT, LARGEST_EXPONENT))
