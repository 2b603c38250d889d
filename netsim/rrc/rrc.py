"""Which cells serve each UE."""

import math
from dataclasses import fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.flows import Flows
from netsim.radio.mobility.rules import A3, Handover
from netsim.radio.tiers.connectivity import DualConnectivity
from netsim.radio.tiers.topology import Topology
from netsim.rrc.handover import COUNTS, HandoverEvent, HandoverProcedure, Who
from netsim.rrc.selection import CellSelection
from netsim.scenario import Scenario
from netsim.scenario.population import Outline, service_tiers

# The secondary of dual connectivity is released so far under the RSRP at which it is added.
RELEASE_MARGIN_DB = 3.0
_TIMING = {field.name for field in fields(Handover)} - {"rule"}


class ServingCells(NamedTuple):
    """The arrays are replaced, never changed."""

    primary: Ints  # each UE's, by its number in the network
    on_carrier: list[Ints]  # each UE's on each carrier, by its number there. A UE that is elsewhere has its last one.


class ConnectionChanges(NamedTuple):
    """What one step of the RRC did. Arrays are carrier × UE."""

    interrupted: Mask  # it changed cell or left the carrier, or its link failed
    resume_tti: Ints  # from which it is served again
    leaves: Mask  # it has no more legs on the carrier
    any_new_legs: bool  # whether any leg has another cell, or has come or gone
    any_resumed: bool  # whether any UE's interruption began or ended
    events: list[HandoverEvent]


class Rrc:
    """The serving cells, and the handovers that change them. During an interruption a UE has the cell it is going to.

    A UE has a primary cell, and on each other carrier that its services name a secondary one. An interruption of the
    primary interrupts them all.

    Attributes:
        cells: The serving cells.
        carriers_of_service: Those that each service's flows have legs on; none if its UEs choose among all.
        may_use: Carrier × flow: whether it can ever have a leg there.
        served: Carrier × flow: whether it has one now. A change replaces the array.
        connected: Carrier × UE: whether it is in no interruption.
    """

    def __init__(
        self, scenario: Scenario, topology: Topology, flows: Flows, cells: ServingCells, size: Outline
    ) -> None:
        self._scenario, self._topology, self._size, self.cells = scenario, topology, size, cells
        carriers, self._counted_until = np.arange(len(topology.carriers)), 0
        self.carriers_of_service = [
            topology.carrier_of_tier[list(tiers.of_flows)].tolist() for tiers in service_tiers(scenario, topology)
        ]
        named = np.array([[carrier in own for own in self.carriers_of_service] for carrier in carriers])
        self._named = named[:, flows.service]
        self.may_use = self._named | ~self._named.any(axis=0)
        self._add_dbm = np.full(self._named.shape, -np.inf)
        for index, service in enumerate(scenario.services):
            if isinstance(service.connectivity, DualConnectivity):
                self._add_dbm[self.carriers_of_service[index][1], flows.service == index] = service.connectivity.add_dbm
        self._added = np.isinf(self._add_dbm)
        self.connected, self._resume_tti = np.ones((len(carriers), size.ues), bool), np.zeros((len(carriers), 1), int)
        # A UE that stands still keeps its cell, unless a rule of the user's or a switched cell has a say in that.
        rule = scenario.network.handover
        self.steers_standing_ues = bool(scenario.network.tiers) and rule is not None and type(rule) is not A3
        self._follows_rule = np.full(size.ues, self.steers_standing_ues)
        self._eviction_tti: dict[int, int] = {}  # by cell that has been switched off
        self._switched_on: list[int] = []
        self._has_stepped = False
        self.set_flows(flows)
        self.served = self._legs()

    @property
    def has_secondaries_to_add(self) -> bool:
        return not self._added.all()

    def set_flows(self, flows: Flows) -> None:
        """A UE is active from its first flow's start until its last flow's stop."""
        self._ue_of_flow = flows.ue
        self._start_tti = np.full(self._size.ues, flows.start_tti.max(initial=self._size.ttis))
        self._stop_tti = np.zeros(self._size.ues, int)
        np.minimum.at(self._start_tti, flows.ue, flows.start_tti)
        np.maximum.at(self._stop_tti, flows.ue, flows.stop_tti)

    def cell_of_legs(self) -> Ints:
        """Carrier × flow: the cell in which it has, or would have, its leg, by its number in the network."""
        each = zip(self._topology.carriers, self.cells.on_carrier, strict=True)
        return np.array([carrier.cells[cell[self._ue_of_flow]] for carrier, cell in each])

    def add_secondaries(self, snr: Array) -> None:
        """Events B1 and A2 of dual connectivity. `snr` is as in `step`."""
        if np.isfinite(self._add_dbm).any():
            rsrp_dbm = self._selection.rsrp_dbm(snr)[self._ue_of_flow, self.cell_of_legs()]
            self._added = rsrp_dbm > self._add_dbm - RELEASE_MARGIN_DB * self._added
        if (self.served != (served := self._legs())).any():
            self.served = served

    def switch(self, cell: int, on: bool, tti: int) -> None:
        """A cell that stays off hands over its UEs once the handover has been prepared. Call `step` next."""
        if on:
            self._eviction_tti.pop(cell, None)
            self._switched_on.append(cell)
        else:
            self._eviction_tti.setdefault(cell, tti + math.ceil(self._rule.preparation_s / self._size.tti_s - 1e-9))

    def measures_at(self, tti: int) -> bool:
        return tti % self._primary.period_ttis == 0

    def next_tti(self, tti: int) -> int:
        """The first after this one in which `step` has work."""
        procedures = self._primary, *self._secondaries.values()
        return min([*(procedure.next_tti(tti) for procedure in procedures), *self._eviction_tti.values()])

    def step(self, tti: int, snr: Array, load: Array, moved: Mask) -> ConnectionChanges:
        """Measure, and advance the handovers.

        Args:
            tti: The present one.
            snr: UE × cell, without fast fading. It is zero for a cell that is off.
            load: As in `Measurements`.
            moved: The UEs whose gains have ever changed.
        """
        self._count_interruption(tti)
        before, served_before, connected_before = self.cells, self.served, self.connected
        resume_before, had_legs = self._resume_tti, self._ues_with_legs()
        events = self._primary.step(tti, snr, load, self._who(tti, snr, moved, self._primary, self._selection.allowed))
        self._resume_tti = np.tile(self._primary.state["resume_tti"], (len(self.connected), 1))
        for carrier, procedure in self._secondaries.items():
            allowed = self._selection.secondary[carrier] & ~self._selection.is_twin[carrier, :, None]
            procedure.step(tti, snr, load, self._who(tti, snr, moved, procedure, allowed))
            self._resume_tti[carrier] = np.maximum(self._resume_tti[carrier], procedure.state["resume_tti"])
        self._eviction_tti = {cell: due_tti for cell, due_tti in self._eviction_tti.items() if due_tti > tti}
        self._switched_on, self._has_stepped = [], True
        self._take_cells()
        self.add_secondaries(snr)
        self.connected = self._resume_tti <= tti
        new_cell, leaves = np.array(self.cells.on_carrier) != before.on_carrier, had_legs & ~self._ues_with_legs()
        return ConnectionChanges(
            interrupted=(self._resume_tti != resume_before) | new_cell | leaves,
            resume_tti=self._resume_tti,
            leaves=leaves,
            any_new_legs=bool(new_cell.any()) or self.served is not served_before,
            any_resumed=bool((self.connected != connected_before).any()),
            events=events,
        )

    def restart_counters(self, tti: int) -> None:
        self._counted_until = tti
        for name in COUNTS:
            self._primary.state[name] = 0

    def counts(self, is_static: bool) -> dict[str, Array]:
        """Of each UE's primary cell at the end of the run: handovers, ping-pongs, failures and the time without one.

        A static drop has only the first, so that its columns do not depend on what its processes do.
        """
        if is_static:
            return {"handovers": self._primary.state["handovers"].astype(int)} if self._has_stepped else {}
        self._count_interruption(self._size.ttis)
        state = self._primary.state
        return {name: state[name].round(12) if name.endswith("_s") else state[name].astype(int) for name in COUNTS}

    @cached_property
    def _selection(self) -> CellSelection:
        """Built on first use, as are the procedures, which spares a static snapshot the time."""
        return CellSelection(self._scenario, self._topology)

    @cached_property
    def _rule(self) -> Handover:
        rule = self._scenario.network.handover
        if rule is None:
            return Handover(out_db=-200, in_db=-200, period_s=A3.period_s)
        return rule if isinstance(rule, Handover) else Handover(rule=rule)

    @cached_property
    def _primary(self) -> HandoverProcedure:
        return HandoverProcedure(self._selection, self._selection.allowed, self._rule, self.cells.primary)

    @cached_property
    def _secondaries(self) -> dict[int, HandoverProcedure]:
        """By carrier. They change by A3, also where the primary follows a rule of the user's."""
        timing = {name: value for name, value in vars(self._rule).items() if name in _TIMING}
        rule, selection = self._rule if isinstance(self._rule, A3) else A3(**timing), self._selection
        return {
            index: HandoverProcedure(selection, selection.secondary[index], rule, carrier.cells[cell])
            for index, (carrier, cell) in enumerate(zip(self._topology.carriers, self.cells.on_carrier, strict=True))
            if selection.secondary[index].any()
        }

    def _who(self, tti: int, snr: Array, moved: Mask, procedure: HandoverProcedure, allowed: Mask) -> Who:
        network, has_it = self._scenario.network, allowed.any(axis=1)
        off, on = [cell for cell, due_tti in self._eviction_tti.items() if due_tti <= tti], self._switched_on
        evicted = np.isin(procedure.cell, off) & has_it
        self._follows_rule |= evicted
        if on and network.tiers and network.attachment == "strongest":
            self._follows_rule |= np.isin(self._selection.best(snr, allowed), on) & has_it
        mobile = (moved | self._follows_rule) & has_it & (network.handover is not None)
        started = self._start_tti <= tti
        return Who(mobile & started & (tti < self._stop_tti), mobile & ~started & (moved | evicted), moved, evicted)

    def _take_cells(self) -> None:
        topology, selection, primary, on_carrier = self._topology, self._selection, self._primary.cell, []
        for carrier, before in enumerate(self.cells.on_carrier):
            cell = np.where(topology.carrier_of_cell[primary] == carrier, topology.place_of_cell[primary], before)
            if carrier in self._secondaries:
                own = self._secondaries[carrier].cell
                own = np.where(selection.is_twin[carrier], selection.twins(primary, carrier), own)
                cell = np.where(selection.secondary[carrier].any(axis=1), topology.place_of_cell[own], cell)
            on_carrier.append(before if (cell == before).all() else frozen(cell))
        self.cells = ServingCells(frozen(primary.copy()), on_carrier)

    def _legs(self) -> Mask:
        of_primary = self._topology.carrier_of_cell[self.cells.primary[self._ue_of_flow]]
        chosen = (np.arange(len(self._named))[:, None] == of_primary) & self.may_use
        return frozen(np.where(self._named.any(axis=0), self._named & self._added, chosen))

    def _ues_with_legs(self) -> Mask:
        return np.array([np.bincount(self._ue_of_flow, served, self._size.ues) > 0 for served in self.served])

    def _count_interruption(self, tti: int) -> None:
        state = self._primary.state
        until = np.minimum(np.minimum(state["resume_tti"], self._stop_tti), tti)
        state["interruption_s"] += np.maximum(until - self._counted_until, 0) * self._size.tti_s
        self._counted_until = tti
