"""Building the `Slot` that one cell's scheduler sees."""

from functools import partial
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.streams import Stream, stream
from netsim.flows import Flows
from netsim.mac.legs import Legs
from netsim.mac.rates import RadioState
from netsim.mac.scope import MacScope
from netsim.radio.links.mcs import McsTable
from netsim.radio.links.settings import IdealLink
from netsim.radio.uplink.settings import UPLINK, Direction
from netsim.radio.uplink.timing import data_res
from netsim.scenario import Scenario
from netsim.schedulers.interface.memory import SlotOrigin
from netsim.schedulers.interface.pusch import PuschRates
from netsim.schedulers.interface.slot import Slot, assembled
from netsim.schedulers.interface.slot_fields import STATUS
from netsim.schedulers.interface.snapshot import OTHER_LEGS

# The fields of a slot that are the same as those of `Flows`.
TERMS = ("service", "priority", "required_bps", "delay_budget_s", "on_time", "window_s", "windows_met")


class SlotBuilder:
    """Keeps the fields of one cell's slots that seldom change, and adds those of each TTI.

    Attributes:
        rows: The cell's part of the legs.
        slot_share: The share of its TTIs that carry data in this direction.
    """

    def __init__(
        self, cell: int, direction: Direction, scenario: Scenario, band: Mask, blank_share: float, scope: MacScope
    ) -> None:
        """`cell` is its number on the carrier. `band` marks its RB groups (RBGs): the columns of its slots."""
        carrier, link = scenario.network.carrier, scenario.network.link
        self.cell, self.rows, self._memory, self._first_row = cell, slice(0, 0), scope.memory, scope.first_row
        pdcch, is_uplink = scenario.network.pdcch, direction == UPLINK
        self._max_ues = pdcch and (pdcch.max_uplink_ues if is_uplink else pdcch.max_ues)
        share, age_s = (1 - carrier.tdd.count("U") / len(carrier.tdd)) * (1 - blank_share), 0.0
        if is_uplink:
            share = float(np.mean(np.array(data_res(link, carrier)) > 0))
        if not isinstance(link, IdealLink):
            delay_s = scenario.network.uplink.k2_ttis * carrier.tti_s if is_uplink else link.cqi_delay_s
            age_s = delay_s + link.cqi_period_s / 2
        self.slot_share = share
        self._groups = None if band.all() else np.flatnonzero(band)
        self._fields: dict[str, Any] = {
            "cell": int(scope.cells.cells[cell]),
            "tier": scope.cells.tier_names[cell],
            "service_names": tuple(service.name for service in scenario.services),
            "ttis": scope.ttis,
            "tti_s": carrier.tti_s,
            "direction": direction,
            "downlink_share": share,
            "report_age_s": age_s,
            "rng": stream(scope.seed, Stream.UPLINK_SCHEDULER if is_uplink else Stream.SCHEDULER, cell),
        }

    def set_legs(self, legs: Legs, flows: Flows) -> None:
        self.rows = rows = legs.rows(self.cell)
        self._flows = mine = frozen(legs.flow[self.rows].copy())
        self._fields |= {name: frozen(getattr(flows, name)[mine]) for name in TERMS}
        self._fields |= {
            "adaptive": frozen(flows.reacts[mine]),
            "flow_id": mine,
            "ue_id": frozen(flows.ue[mine]),
            "stop_tti": frozen(flows.stop_tti[mine].astype(float)),
            "other_legs": frozen(np.zeros(len(mine), OTHER_LEGS)),
            "_origin": SlotOrigin(self._memory, slice(self._first_row + rows.start, self._first_row + rows.stop)),
        }

    def set_leg_shares(self, required_bps: Array, other_legs: Records) -> None:
        """Both are by row of all cells."""
        self._fields["required_bps"], self._fields["other_legs"] = required_bps[self.rows], other_legs[self.rows]

    def set_active_flows(self, present: Mask, counted: Mask, min_satisfied: Ints) -> None:
        """The masks are of all flows, and `min_satisfied` is cell × service."""
        self._fields["present"] = frozen(present[self._flows])
        self._fields["counted"] = frozen(counted[self._flows])
        self._fields["min_satisfied"] = min_satisfied[self.cell]

    def build(
        self, tti: int, table: McsTable, state: RadioState, status: Array, pusch: PuschRates | None = None
    ) -> Slot:
        """`state` and `status` are of all cells, and must not change afterwards: a scheduler may keep its slots."""
        cell, rows, fields = self.cell, self.rows, self._fields.copy()
        fields.update(zip(STATUS, status[:, rows], strict=False))
        fields["tti"], fields["mcs"], fields["rate_bps"] = tti, table, state.rate_bps[rows]
        fields["power_budget"], fields["resent"] = state.power_budget[cell], state.resent[cell]
        fields["beams"], fields["_snr"] = state.beams and state.beams(cell), partial(state.sinr, rows)
        fields["max_ues"] = self._max_ues - state.retransmitting_ues[cell] if self._max_ues else len(self._flows)
        fields["_pusch"] = pusch
        slot = assembled(fields)
        return slot if self._groups is None else slot.subset(rbs=self._groups)
