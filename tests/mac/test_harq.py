"""The HARQ entity alone, and the same rules on both links that have one."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB

from netsim import Network, Scenario, Service, simulate
from netsim.mac.harq import HarqEntity
from netsim.phy.blocks import TransportBlocks
from netsim.phy.timing import HarqConfig
from netsim.radio import Carrier, NRLink, PracticalLink
from netsim.schedulers import MaxRate, RoundRobin

UES, GROUPS = 3, 6


def entity(tdd="D", processes=4, transmissions=3, max_ues=UES):
    config = HarqConfig(processes=processes, transmissions=transmissions, ack_ttis=2, decode_ttis=0, prepare_ttis=2)
    return HarqEntity(config, Carrier(rbs=GROUPS, tdd=tdd), np.arange(GROUPS), UES, 1, 1, max_ues)


def send(harq, tti, ue, received, process=None, groups=(0, 1), sinr=1.0):
    blocks = TransportBlocks(UES, UES, GROUPS)
    block, blocks.count, blocks.layers[0, list(groups)] = blocks.records[0], 1, 1
    block["ue"], block["flow"], block["new"], block["process"] = ue, ue, process is None, process or 0
    block["symbols"], block["power"], block["sinr"], block["received"] = len(groups), 1, sinr, received
    harq.combine(blocks)
    harq.record(tti, blocks)
    return block


def due(harq, tti, sinr=None):
    harq.take_feedback(tti)
    sinr = np.ones((UES, GROUPS)) if sinr is None else np.tile(np.array(sinr, float), (UES, 1))
    return harq.retransmissions(tti, np.zeros(UES, int), np.ones((1, GROUPS), bool), sinr)


@pytest.mark.parametrize(("tdd", "again_tti"), [("D", 4), ("DDDSU", 6), ("DDDDDDS", 8)])
def test_a_retransmission_follows_the_nack(tdd, again_tti):
    send(harq := entity(tdd), 0, ue=1, received=False)
    assert [tti for tti in range(1, again_tti + 1) if due(harq, tti).ues[0]] == [again_tti]


def test_it_takes_as_many_rbs_on_the_best_groups_and_leaves_the_ue_no_new_block():
    send(harq := entity(), 0, ue=1, received=False)
    again = due(harq, 4, sinr=[1, 2, 9, 3, 8, 0])
    assert again.layers["ue"][0, :, 0].tolist() == [-1, -1, 1, -1, 1, -1]
    assert again.accepts_new.tolist() == [True, False, True] and again.power[0] == 2


def test_sinrs_add_up_until_the_block_is_given_up():
    first = send(harq := entity(), 0, ue=0, received=False, sinr=1.0)
    second = send(harq, 4, 0, False, first["process"], sinr=2.0)
    third = send(harq, 8, 0, False, first["process"], groups=[0], sinr=4.0)
    assert [(block["sinr"], block["ends"]) for block in (first, second, third)] == [(1, 0), (3, 0), (5, 1)]
    assert not due(harq, 50).ues[0]


def test_a_process_is_busy_until_its_ack_is_known():
    send(harq := entity(processes=1), 0, ue=0, received=True)
    assert [due(harq, tti).accepts_new[0] for tti in (1, 2, 3)] == [False, False, True]


def test_the_longest_overdue_goes_first_within_the_pdcch_limit():
    harq = entity(max_ues=2)
    for tti, ue in enumerate((2, 2, 0, 1)):
        send(harq, tti, ue, received=False, groups=[0])
    assert due(harq, 10).layers["ue"][0, :3, 0].tolist() == [2, 0, -1]


def on_link(link, snr_db, ttis, rbs=6):
    return Scenario(Network.replay(snr_db, rbs).replace(link=link), [Service("s", len(snr_db))], ttis * 1e-3)


@pytest.mark.parametrize(("processes", "busy_share"), [(1, 1 / 8), (4, 1 / 2), (8, 1), (16, 1)])
def test_eight_processes_fill_the_round_trip_of_lte(processes, busy_share):
    scenario = on_link(PracticalLink(harq_processes=processes), [CLEAR_DB], 80)
    assert simulate(scenario, MaxRate()).totals["rb_use"] == busy_share


@pytest.mark.usefixtures("checked_slots")
@pytest.mark.parametrize("link", [PracticalLink(target_bler=0.4), NRLink(target_bler=0.4)])
def test_a_ue_with_a_retransmission_is_offered_nothing_new(link):
    seen = []

    class Watching(RoundRobin):
        def allocate(self, slot):
            seen.append(np.isin(slot.flow_id, slot.resent))
            assert not slot.rate_bps[seen[-1]].any()
            return super().allocate(slot)

    simulate(on_link(link, [8.0] * 3, 400), Watching(), trace="t")
    rbs = pd.read_parquet("t/ues.parquet").rbs.to_numpy().reshape(-1, 3)
    assert np.sum(seen) > 50 and (rbs[np.array(seen)] > 0).all()
