"""Against the block sizes in srsRAN's tests, and the LDPC error rates that Sionna tabulates."""

import numpy as np
import pytest
from helpers import flat
from scipy.optimize import brentq

from netsim import simulate
from netsim.core.errors import InputError
from netsim.radio import BlerTable, Carrier, NRLink
from netsim.radio.nr import transport
from netsim.radio.nr.coding import GRID_DB, TABLES, coding_of, information
from netsim.radio.nr.settings import cqi_tables
from netsim.schedulers import MaxRate


@pytest.mark.parametrize(
    ("lost_res", "order", "rate", "layers", "rbs", "bits"),
    [
        (6, 2, 102.4, 1, 6, 160),
        (6, 2, 921.6, 1, 6, 1544),
        (48, 4, 921.6, 1, 11, 3824),
        (6, 6, 921.6, 1, 6, 4480),
        (48, 4, 921.6, 4, 6, 8192),
        (6, 8, 102.4, 4, 11, 4872),
        (6, 6, 921.6, 4, 6, 17928),
        (48, 8, 921.6, 4, 11, 30216),
        (12, 8, 948, 4, 273, 1081512),
    ],
)
def test_block_sizes(lost_res, order, rate, layers, rbs, bits):
    assert transport.block_bits(float((144 - lost_res) * rbs * layers), float(order), rate / 1024) == bits


def test_the_tables():
    assert [len(table) for table in (*TABLES.values(), transport.SMALL_SIZES)] == [29, 28, 93]
    assert (TABLES["256qam"]["rate"][[4, 5, 11, 19, 20]] * 1024).tolist() == [602, 378, 466, 873, 682.5]


@pytest.mark.parametrize(
    ("order", "bits", "variance"),
    [(2, [0.972, 1.994, 2], 0.021), (4, [0.899, 3.164, 4], 1.502), (8, [0.829, 3.031, 6.244], 2.919)],
)
def test_the_information_in_a_symbol(order, bits, variance):
    curves = information(order, 0.0)
    assert np.interp([0, 10, 20], GRID_DB, curves[0]) == pytest.approx(bits, abs=0.002)
    assert np.interp(10, GRID_DB, curves[1]) == pytest.approx(variance, abs=0.005)


@pytest.mark.parametrize(
    ("table", "mcs", "snr_db", "bits", "bler"),
    [
        ("64qam", 3, -3.214, 500, 0.747),
        ("64qam", 3, -3.214, 2000, 0.935),
        ("64qam", 14, 7.5, 100, 0.166),
        ("64qam", 14, 7.5, 500, 0.035),
        ("64qam", 14, 7.5, 2000, 0.0003),
        ("64qam", 20, 11.071, 100, 0.544),
        ("64qam", 20, 11.071, 500, 0.711),
        ("64qam", 20, 11.071, 2000, 0.925),
        ("256qam", 27, 25, 100, 0.403),
        ("256qam", 27, 25, 500, 0.221),
        ("256qam", 27, 25, 2000, 0.15),
        ("64qam", 3, -3.214, 100, 0.622),
    ],
)
def test_error_rates(table, mcs, snr_db, bits, bler):
    def excess(db):
        return transport.code_block_errors(coding_of(table), mcs, float(bits), 10 ** (db / 10)) - bler

    assert brentq(excess, -10, 35) == pytest.approx(snr_db, abs=0.4)


@pytest.mark.parametrize(
    ("table", "efficiencies"),
    [
        (
            "64qam",
            "0.1523 0.2344 0.377 0.6016 0.877 1.1758 1.4766 1.9141 2.4063 2.7305 3.3223 3.9023 4.5234 5.1152 5.5547",
        ),
        (
            "256qam",
            "0.1523 0.377 0.877 1.4766 1.9141 2.4063 2.7305 3.3223 3.9023 4.5234 5.1152 5.5547 6.2266 6.9141 7.4063",
        ),
    ],
)
def test_the_cqis_are_those_of_the_standard(table, efficiencies):
    """TS 38.214 tables 5.2.2.1-2 and -3. Each needs more SNR than the one before, and than Shannon's bound."""
    [mcs] = cqi_tables(NRLink(), Carrier(table=table))
    assert mcs.curves[1:, 0] == pytest.approx(np.array(efficiencies.split(), float), abs=1e-4)
    assert (np.diff(mcs.snr) > 0).all() and (np.log2(1 + mcs.snr[1:]) > mcs.curves[1:, 0]).all()


def test_a_block_fails_with_any_of_its_code_blocks():
    coding, snr = coding_of("64qam"), 10**1.95
    one = transport.code_block_errors(coding, 28, (50184 + 24) / 6 + 24, snr)
    assert transport.block_errors(coding, 28, 50184.0, snr) == pytest.approx(1 - (1 - one) ** 6)
    assert 0.01 < one < 0.3


def on_nr(snr_db, link, carrier, duration_s=0.05):
    scenario = flat([snr_db], carrier.rbs, duration_s)
    return simulate(
        scenario.replace(warmup_s=0.05, network=scenario.network.replace(link=link, carrier=carrier)), MaxRate()
    )


def test_a_clear_channel_carries_the_largest_block_in_every_slot():
    carrier = Carrier.nr(100e6, table="256qam", tdd="DDDSU")
    full, special = (transport.block_bits(273.0 * res, 8.0, 948 / 1024) for res in (132, 84))
    result = on_nr(45, NRLink(control_symbols=2), carrier)
    assert result.throughput_bps == (3 * full + special) / 2.5e-3
    assert result.totals["spectral_efficiency"] == pytest.approx(result.throughput_bps / 100e6 / (52 / 70))


def test_a_table_of_ones_own():
    table = BlerTable(
        modulation_bits=[2, 4], code_rate=[0.5, 0.5], snr_db=[0, 2, 8, 10], bler=[[1, 0, 0, 0], [1, 1, 1, 0]]
    )
    rates = [on_nr(snr_db, NRLink(table=table), Carrier(rbs=10)).throughput_bps for snr_db in (-3, 5, 12)]
    assert rates == [0, *(1e3 * transport.block_bits(1440.0, order, 0.5) for order in (2.0, 4.0))]
    with pytest.raises(InputError, match="most robust first"):
        table.replace(bler=table.bler[::-1])
    with pytest.raises(InputError, match="not success rates"):
        table.replace(bler=1 - table.bler)
    with pytest.raises(InputError, match=r"it needs \(2, 4\)"):
        table.replace(bler=table.bler.T)


def test_overhead_must_leave_something():
    with pytest.raises(InputError, match="leave nothing of a slot of 2 symbols"):
        on_nr(10, NRLink(), Carrier(tdd="DSU", special_symbols=2))
