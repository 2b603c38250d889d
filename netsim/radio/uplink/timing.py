"""Which slots have an uplink, and when each is granted."""

from netsim.core.errors import InputError
from netsim.radio.carrier import FR2_FROM_HZ, SUBCARRIERS, SYMBOLS, Carrier, channel_hz, is_nr
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.nr.settings import MOST_SYMBOLS, NRLink

# The guard of a special slot, unless the carrier says otherwise.
GUARD_SYMBOLS = 2
# LTE: two symbols of DMRS, and the PUCCH on 4 of 50 RBs. NR: TS 38.306, 4.1.2.
LTE_OVERHEAD, FR1_OVERHEAD, FR2_OVERHEAD = 1 - 12 / 14 * 46 / 50, 0.08, 0.10


def is_fdd(carrier: Carrier) -> bool:
    return carrier.tdd == "D"


def uplink_symbols(carrier: Carrier) -> list[int]:
    """The OFDM symbols of the uplink in each slot of the TDD pattern."""
    if is_fdd(carrier):
        return [SYMBOLS]
    special = carrier.special_uplink_symbols
    if special is None:
        special = max(SYMBOLS - carrier.special_symbols - GUARD_SYMBOLS, 0)
    return [{"D": 0, "S": special, "U": SYMBOLS}[kind] for kind in carrier.tdd]


def uplink_hz(carrier: Carrier) -> float:
    """The bandwidth by which spectral efficiency is divided: the channel's, times the uplink's share of the time."""
    return channel_hz(carrier) * sum(uplink_symbols(carrier)) / SYMBOLS / len(carrier.tdd)


def data_res(link: IdealLink | PracticalLink | NRLink, carrier: Carrier) -> list[float]:
    """The resource elements (REs) that an RB has for uplink data, in each slot of the TDD pattern."""
    typical = carrier.overhead == "typical"
    if not typical:
        overhead = float(carrier.overhead)
    elif is_nr(carrier) or isinstance(link, NRLink):
        overhead = FR2_OVERHEAD if carrier.frequency_hz > FR2_FROM_HZ else FR1_OVERHEAD
    else:
        overhead = LTE_OVERHEAD

    def count(symbols: int) -> float:
        res = SUBCARRIERS * symbols
        if not isinstance(link, NRLink):
            return res * (1 - overhead)
        left = min(max(res - link.pilot_res, 0), MOST_SYMBOLS)
        # The typical share includes the pilots, which must not count twice.
        return min(left, res * (1 - overhead)) if typical else left * (1 - overhead)

    return [float(count(symbols)) for symbols in uplink_symbols(carrier)]


class UplinkTiming:
    """The slots of a run that carry uplink data (PUSCH), and the slots in which they are granted.

    A PUSCH is granted in the last slot with a downlink that is at least K2 earlier. One that would have been granted
    before the run is granted in TTI 0, so that the run starts as if it had been going on.

    Attributes:
        res: As `data_res` gives them.
        share: Of the slots that have a PUSCH.
        longest_lead_ttis: The most that a grant is ahead of its PUSCH.
    """

    def __init__(self, link: IdealLink | PracticalLink | NRLink, carrier: Carrier, k2_ttis: int) -> None:
        self.res, self._period = data_res(link, carrier), len(carrier.tdd)
        if not any(self.res):
            raise InputError(
                f"An uplink service needs uplink symbols, and tdd={carrier.tdd!r} leaves none for data. "
                "Add a U slot, as in tdd='DDDSU', or write tdd='D' for FDD."
            )
        self.share = sum(map(bool, self.res)) / self._period
        self._lead_ttis = {}  # by the PUSCH's place in the pattern
        for place in (place for place, res in enumerate(self.res) if res):
            leads = range(k2_ttis, k2_ttis + self._period)
            self._lead_ttis[place] = next(lead for lead in leads if carrier.tdd[(place - lead) % self._period] != "U")
        self.longest_lead_ttis = max(self._lead_ttis.values())
        self._leads_from = [
            sorted(lead for place, lead in self._lead_ttis.items() if (place - lead) % self._period == start)
            for start in range(self._period)
        ]

    def has_pusch(self, tti: int) -> bool:
        return self.res[tti % self._period] > 0

    def is_full(self, tti: int) -> bool:
        """Whether it has as many uplink symbols as any slot. Only such slots carry SRs and configured grants."""
        return self.res[tti % self._period] == max(self.res)

    def granted_in(self, tti: int) -> list[int]:
        """The TTIs whose PUSCH is granted in this one, in their order."""
        if tti > 0:
            return [tti + lead for lead in self._leads_from[tti % self._period]]
        first = range(self.longest_lead_ttis + 1)
        return [pusch for pusch in first if pusch <= self._lead_ttis.get(pusch % self._period, -1)]

    def next_pusch(self, tti: int) -> int:
        """The first TTI after this one that has a PUSCH."""
        return next(later for later in range(tti + 1, tti + 1 + self._period) if self.has_pusch(later))
