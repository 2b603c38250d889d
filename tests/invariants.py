"""What must hold after every TTI of any run.

A test switches it on with the fixture `checked_slots`, and `pytest --check-slots` does so for all.
"""

import numpy as np

from netsim.engine.stack import Stack
from netsim.radio import NRLink
from netsim.rlc.bearers import with_pdcp

TOLERANCE = 1e-6


def check_every_tti(monkeypatch):
    """Returns the list of the TTIs checked so far."""
    run_tti, checked = Stack.run_tti, []

    def checking(stack, tti):
        before, by_carrier = stack.rlc.since_start("delivered"), stack.rlc.delivered_by_carrier().copy()
        yield from run_tti(stack, tti)
        check_bits(stack, stack.rlc.since_start("delivered") - before)
        by_carrier = stack.rlc.delivered_by_carrier() - by_carrier * (tti != stack.size.warmup_ttis)
        for carrier, delivered in zip(stack.carriers, by_carrier, strict=True):
            slot, tdd = tti // carrier.ttis_per_slot, carrier.channel.network.carrier.tdd
            if tti % carrier.ttis_per_slot:
                assert not delivered.any()
                continue
            if tdd[slot % len(tdd)] == "U":
                assert not delivered[~stack.flows.uplink].any()
            else:
                check_grid(stack, carrier, delivered)
            check_pusch(stack, carrier, delivered)
        checked.append(tti)

    monkeypatch.setattr(Stack, "run_tti", checking)
    return checked


def check_bits(stack, delivered):
    """Bits are conserved. The legs of a flow carry what it is delivered, and without PDCP nothing more."""
    queues = stack.rlc.queues[stack.rlc.queues["finite"] == 1]
    assert (queues["offered"] == queues["delivered"] + queues["dropped"] + queues["backlog"] + queues["held"]).all()
    assert (queues["backlog"] >= 0).all() and (queues["held"] >= 0).all() and (delivered >= 0).all()
    has_pdcp = np.array(with_pdcp(stack.scenario.services))[stack.flows.service]
    extra = stack.rlc.delivered_by_carrier().sum(axis=0) - stack.rlc.queues["delivered"]
    assert np.allclose(extra[~has_pdcp], 0, atol=1e-3)
    assert stack.size.warmup_ttis or (extra > -1e-3).all()


def check_grid(stack, carrier, delivered):
    network, channel, flows, tti = carrier.channel.network, carrier.channel, stack.flows, stack.tti
    cell, rb, ue, flow, power = sent_layers(carrier)
    cell_of_ue, connected = stack.rrc.cells.on_carrier[carrier.index], stack.rrc.connected[carrier.index]
    assert np.isin(flows.ue[~flows.uplink & (delivered > 0)], ue).all()
    # No RB is used twice, but by the layers of an array.
    has_layers = isinstance(network.link, NRLink)
    most_layers = min(network.link.max_layers, network.antenna.ports) if has_layers else 1
    most_rank = min(network.link.max_rank, network.ue_antennas) if has_layers else 1
    assert np.bincount(cell * network.carrier.rbs + rb).max(initial=0) <= most_layers
    assert np.bincount(ue * network.carrier.rbs + rb).max(initial=0) <= most_rank
    # No cell exceeds its power.
    assert (power > 0).all()
    assert (np.bincount(cell, power, channel.cells) <= channel.band.sum(axis=1) * (1 + TOLERANCE)).all()
    # Grants are in the band of a cell that is on and not blank, for its own connected UEs that have a flow there.
    assert channel.sending[cell, rb].all()
    assert (cell_of_ue[ue] == cell).all() and connected[ue].all() and (flows.ue[flow] == ue).all()
    assert np.isin(ue, flows.ue[(flows.start_tti <= tti) & (tti < flows.stop_tti)]).all()
    assert np.isin(ue, flows.ue[stack.rrc.served[carrier.index]]).all()
    if network.pdcch is not None:
        assert np.bincount(cell_of_ue[np.unique(ue)]).max(initial=0) <= network.pdcch.max_ues


def check_pusch(stack, carrier, delivered):
    mac, network, flows, tti = carrier.uplink, carrier.channel.network, stack.flows, stack.tti
    if mac is None or mac.sent_tti != tti // carrier.ttis_per_slot:
        assert not delivered[flows.uplink].any()
        return
    assert network.carrier.tdd == "D" or network.carrier.tdd[mac.sent_tti % len(network.carrier.tdd)] != "D"
    pusch, cell_of_ue = mac.sent, stack.rrc.cells.on_carrier[carrier.index]
    cell, layer, rb = np.nonzero(pusch.owner >= 0)
    ue, flow = pusch.owner[cell, layer, rb], pusch.flow[cell, layer, rb]
    assert np.isin(flows.ue[flows.uplink & (delivered > 0)], ue).all()
    assert flows.uplink[flow].all() and (flows.ue[flow] == ue).all()
    assert carrier.channel.usable[cell, rb].all()
    assert (cell_of_ue[ue] == cell).all() and stack.rrc.connected[carrier.index, ue].all()
    assert np.isin(ue, flows.ue[flows.uplink & (flows.start_tti <= tti) & (tti < flows.stop_tti)]).all()
    assert not layer.any() or (isinstance(network.link, NRLink) and network.antenna.ports > 1)
    for one in np.unique(ue):
        rbs = np.sort(rb[ue == one])
        assert len(rbs) == len(set(rbs)) == pusch.grants["rbs"][one]
        assert not network.uplink.contiguous or rbs[-1] - rbs[0] + 1 == len(rbs)
        if network.replayed is None:
            assert 10 * np.log10(pusch.power_mw[one] * len(rbs)) <= network.uplink.max_power_dbm + TOLERANCE
    if network.pdcch is not None:
        dynamic = np.unique(ue[pusch.grants["configured"][ue] == 0])
        assert np.bincount(cell_of_ue[dynamic]).max(initial=0) <= network.pdcch.max_uplink_ues


def sent_layers(carrier):
    """The cell, RB, UE, flow and power of every layer on every RB of the last downlink TTI."""
    grid = carrier.mac.grid
    if grid.layers is None:
        cell, rb = np.nonzero(grid.ue >= 0)
        assert not grid.power[grid.ue < 0].any()
        return cell, rb, grid.ue[cell, rb], grid.flow[cell, rb], grid.power[cell, rb]
    index, rb = np.nonzero(grid.layers["group"][:, None] == grid.group_of.astype(int))
    layers = grid.layers[index]
    return layers["cell"], rb, layers["ue"], layers["flow"], layers["power"] / layers["total"]
