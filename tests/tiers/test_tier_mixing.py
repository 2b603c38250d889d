"""Tiers with the other options, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import PLAIN
from hypothesis import given, settings
from hypothesis import strategies as st
from tiered import CLEAR_DB, carrier, two_carriers

from netsim import InputError, Network, Scenario, Service, Study, clairvoyant, envs, presets, schedulers, simulate
from netsim.radio import (
    A3,
    TDL,
    Antenna,
    Carrier,
    CarrierAggregation,
    Clusters,
    ConfiguredGrant,
    DualConnectivity,
    Hotspots,
    IdealLink,
    InterFrequency,
    NRLink,
    Pdcch,
    Positions,
    PracticalLink,
    RandomDirection,
    Tier,
    UMi,
)
from netsim.schedulers import (
    TRMEC,
    Admitted,
    ByDirection,
    ByTier,
    MaxRate,
    MultiUser,
    Pace,
    ProportionalFair,
    RoundRobin,
    Slice,
    Sliced,
)
from netsim.traffic import CBR, FTP, XR, AdaptiveStreaming, FullBuffer

pytestmark = [pytest.mark.usefixtures("checked_slots"), pytest.mark.filterwarnings("ignore")]
LINKS = st.sampled_from([IdealLink(), PracticalLink(), PracticalLink(transmissions=1), NRLink()])
QUICK = A3(trigger_s=0, period_s=0.005, preparation_s=0.002, interruption_s=0.003, reestablish_s=0.01, t310_s=0.01)


@st.composite
def networks(draw):
    pico = Tier("pico", layout=Hotspots(1), power_dbm=30, antenna=Antenna(), path_loss=UMi(), bias_db=6)
    grid = carrier(3.5, 8, numerology=draw(st.integers(0, 2)), tdd=draw(st.sampled_from(["D", "DDDSU", "UD"])))
    layout, ports = draw(st.sampled_from([None, Hotspots(1), Hotspots(2)])), draw(st.integers(1, 2))
    nr = Tier("nr", layout=layout, carrier=grid, link=draw(LINKS), antenna=Antenna(columns=ports), power_dbm=33)
    return presets.urban_macro(1, indoor=0).replace(
        carrier=carrier(2, 6, rb_group=draw(st.integers(1, 2)), numerology=draw(st.integers(0, 1))),
        link=draw(LINKS),
        tiers=draw(st.permutations([pico, nr])),
        blank_subframes=draw(st.sampled_from(["", "100"])),
        pdcch=draw(st.sampled_from([None, Pdcch(max_ues=2, max_uplink_ues=2)])),
        attachment=draw(st.sampled_from(["strongest", "balanced"])),
        handover=draw(st.sampled_from([QUICK, None, InterFrequency(**vars_of(QUICK), a4_dbm={"nr": -85})])),
        always_on=draw(st.sampled_from([False, True, (1, 4)])),
        switched_off=draw(st.sampled_from([(), (3, 4, 5)])),
        bands=draw(st.integers(1, 2)),
    )


def vars_of(rule):
    return {name: getattr(rule, name) for name in ("trigger_s", "period_s", "preparation_s", "interruption_s")}


def half(bearers):
    return bearers.master_bits / 2


@st.composite
def services(draw, name, same_ues_as=None):
    traffic = draw(st.sampled_from([FullBuffer(), CBR(5e5), XR(4e6), FTP(), AdaptiveStreaming()]))
    packets, direction = not isinstance(traffic, FullBuffer), draw(st.sampled_from(["downlink", "uplink"]))
    options = [{}, {"steering": 0.5}, {"add_dbm": -85}] + [{"duplicate": True}, {"steering": half}] * packets
    backhaul_s = draw(st.sampled_from([0, 0.0033]))
    duals = [DualConnectivity("main", "nr", backhaul_s=backhaul_s, reordering_s=0.01, **one) for one in options]
    limits = [{}, {"buffer_bytes": 5000}, {"discard_after_s": 0.01}, {"delay_budget_s": 0.02}] if packets else [{}]
    return Service(
        name,
        2,
        traffic=traffic,
        direction=direction,
        target_bps=draw(st.sampled_from([None, 3e5])),
        connectivity=draw(st.sampled_from([None, None, "nr", CarrierAggregation("nr", "main"), *duals])),
        mobility=None if same_ues_as else draw(st.sampled_from([None, RandomDirection(900)])),
        same_ues_as=same_ues_as,
        grant=draw(st.sampled_from([None, ConfiguredGrant(0.01, 20)])) if direction == "uplink" else None,
        **draw(st.sampled_from([{}, {"start_s": (0, 0.0205), "stop_s": (0.0505, 1)}])),
        **draw(st.sampled_from(limits)),
    )


def switching(sim):
    while True:
        yield sim.wait(0.013)
        (sim.switch_off if sim.rng.random() < 0.5 else sim.switch_on)(int(sim.rng.integers(9)))


SLICED = Sliced({"x": Slice(["a"], Pace(), min_share=0.3), "y": Slice(["b", "c"], ProportionalFair())})
SCHEDULERS = [Pace(), TRMEC(), Admitted(RoundRobin()), SLICED, ByTier({"nr": ByDirection(Pace(), MaxRate())}, TRMEC())]


@settings(max_examples=80)
@given(
    networks(),
    st.tuples(services("a"), services("b", "a"), services("c")),
    st.sampled_from(SCHEDULERS),
    st.sampled_from([0, 0.011]),
    st.booleans(),
    st.integers(0, 99),
)
def test_bits_are_conserved_across_legs(network, these, scheduler, warmup_s, switches, seed):
    scenario = Scenario(network, these, 0.08, warmup_s=warmup_s, processes=[switching] * switches)
    result = simulate(scenario, scheduler, seed, trace="trace" if seed % 4 == 0 else None)
    ues, legs, cells = result.ues, result.legs, result.cells
    assert not legs.duplicated(["flow", "cell"]).any()
    assert cells.throughput_bps.sum() == pytest.approx(legs.delivered_bits.sum() / 0.08)
    assert cells.power_w.sum() == pytest.approx(result.totals["power_w"])
    assert list(legs.groupby("flow").rbs.sum()) == list(ues.rbs[np.unique(legs.flow)])
    if "offered_bits" in ues:
        queued = ues.dropna(subset="offered_bits")
        assert (queued.offered_bits == queued.delivered_bits + queued.dropped_bits + queued.queued_bits).all()
    if seed % 4 == 0:
        traced = pd.read_parquet("trace/ues.parquet")
        assert traced.cell.max() <= cells.cell.max() and set(traced.flow) <= set(ues.flow)
    if seed % 5 == 0:
        assert simulate(scenario, scheduler, seed).ues.equals(ues)


@pytest.mark.parametrize("name", [name for name in PLAIN if "Optimal" not in name])
def test_every_scheduler_serves_flows_with_several_legs(name):
    network = two_carriers([-125.0, -130], [-130.0, -125], other={"carrier": carrier(3, numerology=1)})
    these = [
        Service("a", 1, target_bps=1e6, connectivity=CarrierAggregation("main", "b")),
        Service("b", 1, traffic=CBR(1e6), target_bps=1e6, connectivity=DualConnectivity("b", "main")),
    ]
    assert simulate(Scenario(network, these, 0.05), getattr(schedulers, name)()).throughput_bps > 1e6


def test_arrays_on_one_carrier_and_a_scheduler_for_each_tier():
    macro = presets.nr_macro(1, 5e6)
    array = Antenna(rows=2, columns=8, polarisations=2)
    pico = Tier("pico", layout=Hotspots(1), power_dbm=33, antenna=array, path_loss=UMi(), bias_db=10)
    lte = Tier("lte", carrier=carrier(0.8), link=PracticalLink(), antenna=Antenna(), fading=TDL(), ue_antennas=1)
    seen = []

    def watching(sim):
        seen.extend(type(scheduler).__name__ for scheduler in sim.schedulers)
        yield sim.wait(1)

    these = [Service("s", 4, connectivity=CarrierAggregation("pico", "lte")), Service("t", 4, connectivity="main")]
    scenario = Scenario(macro.replace(tiers=[pico, lte]), these, 0.02, processes=[watching])
    result = simulate(scenario, ByTier({"lte": Pace()}, default=MultiUser(ProportionalFair())))
    assert (result.cells.groupby("tier").throughput_bps.sum() > 0).all()
    assert seen == ["MultiUser"] * 6 + ["Pace"] * 3
    with pytest.raises(InputError, match=r"In the tier 'lte'.*ByTier"):
        simulate(scenario, MultiUser(ProportionalFair()))


LTE = presets.lte_macro(1, 5e6)
LAYERED = LTE.replace(tiers=[Tier("pico", layout=Hotspots(1)), Tier("nr", carrier=carrier(3.5))])


def on(network, connectivity=None, **service):
    return Scenario(network, [Service("s", 1, connectivity=connectivity, **service)], 0.002)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LTE.replace(tiers=[Tier("x", carrier=Carrier.lte(10e6))]), "'main' .* and 'x' .* overlap"),
        (lambda: LTE.replace(tiers=[Tier("x", carrier=LTE.carrier.replace(frequency_hz=2.002e9))]), "overlap"),
        (lambda: LTE.replace(tiers=[Tier("x"), Tier("x")]), "its own name"),
        (lambda: Tier("main"), "Choose another"),
        (lambda: LTE.replace(layout=Hotspots(2)), "tiers="),
        (lambda: LTE.replace(blank_subframes="11"), "at least one 0"),
        (lambda: LAYERED.replace(attachment="equal"), "one tier"),
        (lambda: LAYERED.replace(switched_off=[9]), "0 to 8"),
        (lambda: Network.replay([10]).replace(tiers=[Tier("x")]), "no tiers"),
        (lambda: LTE.replace(tiers=[Tier.from_gains("x", [[-90]])]), "from_gains too"),
        (lambda: two_carriers([CLEAR_DB], [CLEAR_DB] * 2), "a row for each UE"),
        (lambda: on(LAYERED, "pic"), "Did you mean 'pico'"),
        (lambda: on(LTE, DualConnectivity("main", "nr")), "Unknown tier"),
        (lambda: on(LAYERED, DualConnectivity("main", "pico")), "one cell on each frequency"),
        (lambda: on(LAYERED, CarrierAggregation("nr", "nr")), "one cell on each frequency"),
        (lambda: CarrierAggregation("nr"), "two or more"),
        (lambda: on(LAYERED, DualConnectivity("main", "nr", duplicate=True)), "needs packets"),
        (lambda: DualConnectivity("main", "nr", duplicate=True, steering=0.5), "Leave out steering"),
        (lambda: on(LAYERED.replace(attachment=[0]), "nr"), "a cell of that tier"),
        (lambda: on(LAYERED.replace(handover=InterFrequency(a4_dbm={"5g": -90}))), "Unknown tier in a4_dbm"),
        (lambda: on(LTE.replace(tiers=[Tier("x", link=NRLink())])), "the same link"),
        (lambda: on(LTE.replace(tiers=[Tier("x", carrier=carrier(3), fading=Clusters())])), "Tier 'x': .*NRLink"),
        (lambda: on(LTE.replace(tiers=[Tier("x", layout=Positions(sites_m=[[0, 9]], ues_m=[[9, 9]]))])), "ues_m"),
        (lambda: on(presets.nr_macro(1).replace(blank_subframes="10")), "cannot have blank_subframes"),
        (lambda: simulate(on(LTE.replace(tiers=[Tier("x", layout=Hotspots(99))])), MaxRate()), "do not fit"),
        (lambda: simulate(on(LAYERED), ByTier({"pico": Pace()})), "no scheduler for the tier 'main'"),
        (lambda: simulate(on(LTE), ByTier({"pico": Pace()}, Pace())), "Unknown tier in ByTier"),
        (lambda: envs.CellsEnv(on(LAYERED)), "one carrier"),
        (lambda: clairvoyant(on(two_carriers([CLEAR_DB], [CLEAR_DB]))), "one cell"),
    ],
)
def test_what_cannot_work_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_two_flows_of_a_ue_cannot_have_two_cells_on_a_frequency():
    these = [Service("a", 1, connectivity="main"), Service("b", 1, same_ues_as="a", connectivity="pico")]
    with pytest.raises(InputError, match="one cell on each frequency"):
        Scenario(LAYERED, these)


def test_an_environment_has_an_agent_for_each_small_cell():
    env = envs.CellsEnv(on(LTE.replace(tiers=LAYERED.tiers[:1], blank_subframes="01")))
    env.reset(seed=0)
    assert len(env.agents) == 6
    while env.agents:
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})


def test_a_study_stores_cells_and_legs_and_draws_the_tiers():
    results = Study(on(LAYERED, DualConnectivity("main", "nr")), {}, [MaxRate()], drops=2).run(jobs=1)
    assert len(results.cells) == 2 * 9 and set(results.legs.tier) == {"main", "nr"}
    assert results.legs.delivered_bits.sum() == results.ues.delivered_bits.sum()
    assert {"tier-map-0", "tier-throughput"} <= {path.stem for path in (results.folder / "figures").iterdir()}
