"""What each flow got from each cell that served it: the tables `legs` and `cells`."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.flows import Flows
from netsim.mac.mac import Mac
from netsim.metrics.result import Columns
from netsim.radio.geometry.ground import Points
from netsim.radio.tiers.topology import Topology
from netsim.scenario.population import Outline

BITS, RBS, TTIS = range(3)
MOST_PARTS = 100


class LegLog:
    """Counts the bits, RBs and time of each leg: a flow in one of its serving cells.

    It reads the RLC's and the PHY's counters only when serving cells change, and at the end of the run.
    """

    def __init__(self, flows: Flows, size: Outline, macs: list[Mac], cells: int) -> None:
        """Call `set_legs` next."""
        self._flows, self._size, self._macs, self._cells = flows, size, macs, cells
        self._load = np.zeros(cells)
        self.restart_counters(0)

    def set_legs(self, served: Mask, cell: Ints) -> None:
        """`served` says whether a flow has a leg on a carrier, and `cell` in which cell. Both are carrier × flow."""
        self._served, self._cell = served, cell

    def restart_counters(self, tti: int) -> None:
        """Start counting from zero. The RLC and the PHY must have reset their counters first."""
        self._counted_tti = tti
        self._bits: Array = np.zeros(1)
        self._rbs: Array = np.zeros(1)
        self._parts: list[tuple[Ints, Array]] = []  # legs as flow × cells + cell, with their BITS, RBS and TTIS
        self._at_last_load: dict[Mac, tuple[Array, int]] = {}

    def count(self, tti: int, delivered_bits: Array) -> None:
        """Credit the bits, RBs and TTIs since the last call to each flow's current serving cells.

        `delivered_bits` is the RLC's running total, as carrier × flow.
        """
        flows, rbs = self._flows, np.zeros(self._cell.shape)
        for mac in self._macs:
            rbs[mac.scope.carrier] += mac.phy.counters.rbs
        ttis = np.maximum(np.minimum(flows.stop_tti, tti) - np.maximum(flows.start_tti, self._counted_tti), 0)
        counts = np.array([delivered_bits - self._bits, rbs - self._rbs, ttis * self._served])
        carrier, flow = np.nonzero(counts.any(axis=0))
        self._parts.append((flow * self._cells + self._cell[carrier, flow], counts[:, carrier, flow]))
        self._counted_tti, self._bits, self._rbs = tti, delivered_bits.copy(), rbs
        if len(self._parts) > MOST_PARTS:
            self._parts = [self._summed()]

    def load(self, is_new_period: bool) -> Array:
        """The share of each cell's RBs that it granted in the last period, in its first direction with flows."""
        if is_new_period:
            self._load = np.zeros(self._cells)
            for mac in reversed(self._macs):
                rbs, (rbs_before, ttis_before) = _rbs_by_ue(mac), self._at_last_load.get(mac, (0, 0))
                used = np.bincount(mac.cell_of_ue, rbs - rbs_before, len(mac.scope.cells.cells))
                self._load[mac.scope.cells.cells] = used / mac.cell_rbs / max(mac.used_ttis - ttis_before, 1)
                self._at_last_load[mac] = rbs, mac.used_ttis
        return self._load

    def tables(self, topology: Topology, service_names: list[str], sites: Points, power_w: Array) -> dict[str, Columns]:
        """Call `count` first. `sites` and `power_w` are by cell."""
        flows, size, tier = self._flows, self._size, topology.tier_name_of_cell
        legs, counts = self._summed()
        flow, cell = np.divmod(legs, self._cells)
        by_leg: Columns = {
            "flow": flow,
            "ue": flows.ue[flow],
            "service": np.array(service_names)[flows.service[flow]],
            "direction": flows.direction[flow],
            "cell": cell,
            "tier": tier[cell],
            "time_s": (counts[TTIS] * size.tti_s).round(12),
            "delivered_bits": counts[BITS],
            "rate_bps": (counts[BITS] / flows.active_s[flow]).round(5),
            "rbs": counts[RBS].astype(np.int64),
        }
        measured_ttis, parts = size.ttis - size.warmup_ttis, list[Columns]()
        frequency_hz = topology.frequency_hz_of_cell
        for direction in sorted({mac.direction for mac in self._macs}):
            own, all_rbs = by_leg["direction"] == direction, np.ones(self._cells)
            for mac in (mac for mac in self._macs if mac.direction == direction):
                all_rbs[mac.scope.cells.cells] = mac.cell_rbs * max(mac.used_ttis, 1)
            bits, rbs, ttis = (np.bincount(cell[own], count[own], self._cells) for count in counts)
            parts.append(
                {
                    "cell": np.arange(self._cells),
                    "tier": tier,
                    "direction": np.full(self._cells, direction),
                    "frequency_hz": frequency_hz,
                    "x_m": sites.real,
                    "y_m": sites.imag,
                    "flows": ttis / measured_ttis,
                    "throughput_bps": (bits / (measured_ttis * size.tti_s)).round(5),
                    "rb_share": rbs / all_rbs,
                    # A cell's power is on its first row, so that the column adds up.
                    "power_w": power_w * (not parts),
                }
            )
        return {"legs": by_leg, "cells": {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}}

    def _summed(self) -> tuple[Ints, Array]:
        if len(self._parts) == 1 and len(self._cell) == 1:
            return self._parts[0]
        legs, index = np.unique(np.concatenate([legs for legs, _ in self._parts]), return_inverse=True)
        counts = np.concatenate([counts for _, counts in self._parts], axis=1)
        return legs, np.array([np.bincount(index, count, len(legs)) for count in counts], float)


def _rbs_by_ue(mac: Mac) -> Array:
    """Where UEs share an RB, it counts for the first."""
    counters = mac.phy.counters
    if counters.ues["first_rbs"].any():
        return counters.ues["first_rbs"].copy()
    return np.bincount(mac.legs.ue, counters.rbs[mac.legs.flow], len(counters.ues))
