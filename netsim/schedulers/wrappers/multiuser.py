"""Several UEs on an RB, for any scheduler that ranks by weight × rate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.radio.network import has_arrays
from netsim.radio.nr.layers import Beams
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler, as_scheduler, label
from netsim.schedulers.interface.bids import BID
from netsim.schedulers.interface.joinable import with_joinable_rbs
from netsim.schedulers.interface.pdcch import may_bind
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.interface.two_stage import count_ues, only_rows, select_ues
from netsim.schedulers.uplink.pairing import layered_runs
from netsim.schedulers.wrappers.pairing import Candidates, pair, single_user

NEEDS_ARRAY = "needs link=NRLink() and an antenna array, as in presets.dense_urban()."
# Weights within this factor of 1 are used as they are.
SAFE_WEIGHT = 1e100


@dataclass
class MultiUser(Scheduler):
    """Multi-user MIMO: layers are added to each RB for as long as they raise the sum of weight × rate.

    Examples:
        >>> simulate(Scenario(presets.dense_urban(sites=1), services), MultiUser(ProportionalFair()))

    Args:
        scheduler: Gives the weights: PF or another `Weighted` rule, a `@metric` function, `MinRate` or `Pace`.
    """

    scheduler: Scheduler

    def __post_init__(self) -> None:
        self.scheduler = as_scheduler(self.scheduler)
        if not any(callable(getattr(self.scheduler, name, None)) for name in ("weights", "bids")):
            raise InputError(
                f"MultiUser pairs UEs by weights, which {label(self.scheduler)} does not go by. Give it "
                "ProportionalFair(), a delay rule, MinRate(), Pace() or a @metric function. Other wrappers go outside."
            )

    @property
    def name(self) -> str:
        return f"MultiUser({label(self.scheduler)})"

    def check_scenario(self, scenario: Scenario) -> None:
        if not has_arrays(scenario.network) or scenario.network.antenna.ports == 1:
            raise InputError(f"{self.name} {NEEDS_ARRAY}")
        self.scheduler.check_scenario(scenario)

    def allocate(self, slot: Slot) -> Allocation:
        return self._prepared(slot)()

    def _prepared(self, slot: Slot) -> Callable[[], Allocation]:
        """Ask the scheduler for its weights. What is returned pairs the UEs, which any thread may do at any time."""
        if (beams := slot.beams) is None and slot.direction != UPLINK:
            raise InputError(f"{self.name} {NEEDS_ARRAY}")
        whole, rb_weight = with_joinable_rbs(slot), np.ones(slot.rate_bps.shape)
        if callable(ask := getattr(self.scheduler, "bids", None)):
            bids = ask(whole)
        else:
            bids = np.zeros(len(rb_weight), BID)
            bids["price"] = bids["floor"] = 1
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                rb_weight *= self._normalised(np.asarray(getattr(self.scheduler, "weights")(whole), float), whole)  # noqa: B009

        def paired() -> Allocation:
            if beams is None:
                return Allocation(layered_runs(slot, bids, rb_weight))
            return Allocation(_within_limit(whole, slot, beams, bids, rb_weight))

        if not callable(charge := getattr(self.scheduler, "charge", None)):
            return paired
        # This scheduler learns from what it was given, so the pairing cannot wait.
        allocation = paired()
        charge(slot, rbs_held(allocation.ue, len(rb_weight)))
        return lambda: allocation

    def _normalised(self, weights: Array, slot: Slot) -> Array:
        """Weights that can be added up. An infinite one beats all others; NaN and 0 come last."""
        if weights.shape not in (slot.rate_bps.shape, slot.rate_bps.shape[:1]):
            raise InputError(f"weights has shape {weights.shape}; return one for each of {len(slot.rate_bps)} flows.")
        weights = weights.reshape(len(slot.rate_bps), weights.size // max(len(weights), 1))
        if weights.size and 1 / SAFE_WEIGHT < weights.min() <= weights.max() < SAFE_WEIGHT:
            return weights
        if ((weights < 0) & np.isfinite(weights) & (slot.backlog_bits > 0)[:, None]).any():
            raise InputError(f"{self.name} adds priorities up, so they cannot be negative. Try their exponential.")
        usable = weights[(weights > 0) & (weights < np.inf)]
        low, high = (usable.min(), usable.max()) if usable.size else (1.0, 1.0)
        # Only their ratios matter, and at this scale no sum of weight × bits overflows.
        return np.clip(np.nan_to_num(weights / high), max(low / high * 1e-6, 1e-300), 1e6)


def prepared(scheduler: Scheduler, slot: Slot) -> Callable[[], Allocation]:
    """As a `MultiUser`'s `allocate`, but the pairing is left to what is returned."""
    assert isinstance(scheduler, MultiUser)
    return scheduler._prepared(slot)  # noqa: SLF001


def _within_limit(whole: Slot, slot: Slot, beams: Beams, bids: Records, rb_weight: Array) -> Ints:
    """The downlink's layers, for at most `slot.max_ues` UEs. `whole` is the slot with its joinable RBs."""
    owner, _ = _layers(slot, beams, bids, rb_weight)
    if not may_bind(slot) or count_ues(owner.ravel(), slot.ue_id) <= slot.max_ues:
        return owner
    # The UEs that gain most from pairing, or those that would be best alone: whichever give more.
    priority = whole.rate_bps * rb_weight * bids["price"][:, None]
    selections = _largest_contributors(whole, owner, priority), select_ues(whole, priority)
    tried = [_layers(only_rows(slot, rows), beams, bids, rb_weight) for rows in selections]
    return max(tried, key=lambda layers: layers[1])[0]


def _layers(slot: Slot, beams: Beams, bids: Records, rb_weight: Array) -> tuple[Ints, float]:
    """The row of each layer, as stream × RB, and the sum of weight × bits."""
    table = slot.mcs

    def candidates() -> Candidates:
        room_bits = slot.backlog_bits.copy()
        return Candidates(bids.copy(), rb_weight, slot.ue_id, room_bits, table.snr, table.bits, table.width)

    owner, utility = pair(candidates(), beams)
    if (beams.rank > beams.shared_rank)[slot.ue_id].any():
        # SU- or MU-MIMO is chosen for the whole slot: a block with both would get the MCS of its worse RBs.
        alone, utility_alone = single_user(candidates(), beams)
        if utility_alone >= utility:
            return alone, utility_alone
    return owner, utility


def _largest_contributors(slot: Slot, owner: Ints, priority: Array) -> Mask:
    """All rows of the `slot.max_ues` UEs with the largest sum of priorities over the RBs where they have layers."""
    has_layer = np.zeros((len(priority) + 1, owner.shape[1]), bool)  # the last row is for IDLE
    has_layer[owner, np.arange(owner.shape[1])] = True
    of_ue = np.bincount(slot.ue_id, (priority * has_layer[:-1]).sum(axis=1))
    return np.isin(slot.ue_id, np.argsort(-of_ue, kind="stable")[: slot.max_ues])


@kernel
def rbs_held(owner: Array, rows: int) -> Array:
    """For an allocation of stream × RB: each row's RBs, where a shared one counts by its part of the layers."""
    held = np.zeros(rows)
    for rb in range(owner.shape[1]):
        layers = 0
        for row in owner[:, rb]:
            layers += row != IDLE
        for row in owner[:, rb]:
            if row != IDLE:
                held[row] += 1 / layers
    return held
