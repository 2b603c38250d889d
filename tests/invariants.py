"""What must hold after every TTI of any run.

A test switches it on with the fixture `checked_slots`, and `pytest --check-slots` does so for all.
"""

import numpy as np

from netsim.engine.stack import Stack
from netsim.radio import NRLink

TOLERANCE = 1e-6


def check_every_tti(monkeypatch):
    """Returns the list of the TTIs checked so far."""
    run_tti, checked = Stack.run_tti, []

    def checking(stack, tti):
        before = stack.rlc.since_start("delivered")
        yield from run_tti(stack, tti)
        check_bits(stack, tti, stack.rlc.since_start("delivered") - before)
        if stack.scenario.network.carrier.tdd[tti % len(stack.scenario.network.carrier.tdd)] != "U":
            check_grid(stack, tti)
        check_pusch(stack, tti, stack.rlc.since_start("delivered") - before)
        checked.append(tti)

    monkeypatch.setattr(Stack, "run_tti", checking)
    return checked


def check_bits(stack, tti, delivered):
    """Bits are conserved, and in the downlink they arrive only in its slots, for a UE that was sent something."""
    queues, carrier = stack.rlc.queues[stack.rlc.queues["finite"] == 1], stack.scenario.network.carrier
    assert (queues["offered"] == queues["delivered"] + queues["dropped"] + queues["backlog"] + queues["held"]).all()
    assert (queues["backlog"] >= 0).all() and (queues["held"] >= 0).all() and (delivered >= 0).all()
    delivered = delivered * ~stack.flows.uplink
    if carrier.tdd[tti % len(carrier.tdd)] == "U":
        assert not delivered.any()
    else:
        assert np.isin(stack.flows.ue[delivered > 0], sent_layers(stack)[2]).all()


def check_grid(stack, tti):
    network, channel, flows = stack.scenario.network, stack.carrier.channel, stack.flows
    cell, rb, ue, flow, power = sent_layers(stack)
    # No RB is used twice, but by the layers of an array.
    has_layers = isinstance(network.link, NRLink)
    most_layers = min(network.link.max_layers, network.antenna.ports) if has_layers else 1
    most_rank = min(network.link.max_rank, network.ue_antennas) if has_layers else 1
    assert np.bincount(cell * network.carrier.rbs + rb).max(initial=0) <= most_layers
    assert np.bincount(ue * network.carrier.rbs + rb).max(initial=0) <= most_rank
    # No cell exceeds its power.
    assert (power > 0).all()
    assert (np.bincount(cell, power, channel.cells) <= channel.band.sum(axis=1) * (1 + TOLERANCE)).all()
    # Grants are in the band of a cell that is on, for its own connected UEs that have a flow there.
    assert channel.usable[cell, rb].all()
    assert (stack.rrc.cell[ue] == cell).all() and stack.rrc.connected[ue].all() and (flows.ue[flow] == ue).all()
    assert np.isin(ue, flows.ue[(flows.start_tti <= tti) & (tti < flows.stop_tti)]).all()
    if network.pdcch is not None:
        assert np.bincount(stack.rrc.cell[np.unique(ue)]).max(initial=0) <= network.pdcch.max_ues


def check_pusch(stack, tti, delivered):
    mac, network, flows = stack.carrier.uplink, stack.scenario.network, stack.flows
    if mac is None or mac.sent_tti != tti:
        assert not delivered[flows.uplink].any()
        return
    assert network.carrier.tdd == "D" or network.carrier.tdd[tti % len(network.carrier.tdd)] != "D"
    pusch = mac.sent
    cell, layer, rb = np.nonzero(pusch.owner >= 0)
    ue, flow = pusch.owner[cell, layer, rb], pusch.flow[cell, layer, rb]
    assert np.isin(flows.ue[flows.uplink & (delivered > 0)], ue).all()
    assert flows.uplink[flow].all() and (flows.ue[flow] == ue).all()
    assert stack.carrier.channel.usable[cell, rb].all()
    assert (stack.rrc.cell[ue] == cell).all() and stack.rrc.connected[ue].all()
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
        assert np.bincount(stack.rrc.cell[dynamic]).max(initial=0) <= network.pdcch.max_uplink_ues


def sent_layers(stack):
    """The cell, RB, UE, flow and power of every layer on every RB of the last downlink TTI."""
    grid = stack.carrier.mac.grid
    if grid.layers is None:
        cell, rb = np.nonzero(grid.ue >= 0)
        assert not grid.power[grid.ue < 0].any()
        return cell, rb, grid.ue[cell, rb], grid.flow[cell, rb], grid.power[cell, rb]
    index, rb = np.nonzero(grid.layers["group"][:, None] == grid.group_of.astype(int))
    layers = grid.layers[index]
    return layers["cell"], rb, layers["ue"], layers["flow"], layers["power"] / layers["total"]
