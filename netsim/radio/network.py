"""Everything about the radio, as one value."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, StrictBool

from netsim.core.arrays import to_db
from netsim.core.errors import InputError, refuse_class
from netsim.core.limits import check_limit
from netsim.core.values import Count, Decibels, Positive, PositiveCount, Value, checked, plain_signatures
from netsim.io import mahimahi, snrfiles
from netsim.io.drivetest import Missing, read_log, snr_steps
from netsim.io.gainfiles import read_gains
from netsim.io.text.compression import inner_suffix
from netsim.io.text.sheet import FilePath
from netsim.io.text.table import Columns, Where
from netsim.radio.antenna import Antenna
from netsim.radio.bands import usable_rbs
from netsim.radio.carrier import MID_BAND_HZ, Carrier, warn_of_lost_frequency
from netsim.radio.channels.fading import Fading, OneRing, Rayleigh
from netsim.radio.channels.replay import Replay, cqi_levels
from netsim.radio.channels.tapped import TDL
from netsim.radio.energy import EARTH
from netsim.radio.geometry.gainmap import GainMap, Unplaced
from netsim.radio.geometry.ground import Ground
from netsim.radio.geometry.layout import CoChannel, Hotspots, Layout, SingleCell
from netsim.radio.links.pdcch import Pdcch
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.mobility.rules import A3, Handover
from netsim.radio.nr.settings import NRLink, data_symbols
from netsim.radio.propagation.pathloss import LogDistance, PathLoss
from netsim.radio.spatial.clusters import Clusters
from netsim.radio.spatial.parameters import Model
from netsim.radio.tiers.settings import Tier, check_blank_subframes, check_tiers
from netsim.radio.uplink.settings import Direction, Uplink

# kT at 290 K. With a noise figure of 9 dB, it gives -123.24 dBm on a subcarrier of 15 kHz.
THERMAL_DBM_PER_HZ = -174.0


class _Default(int):
    """A number that can be told from the same number given by the caller."""


_DEFAULT_RBS = _Default(100)


@dataclass(frozen=True, kw_only=True)
class Network(Value):
    """The cells and their channel. Start from `netsim.presets`, and change any part with `replace`.

    Examples:
        >>> presets.urban_macro().replace(carrier=Carrier.nr(40e6, overhead="typical"), power_dbm=52)

    Args:
        layout: The positions of the sites, and the area in which UEs are dropped.
        carrier: The time-frequency grid.
        antenna: The antenna of every cell.
        path_loss: A model from `netsim.radio`, or a function of your own.
        fading: The fast fading: a model from `netsim.radio`, a function of your own, or None for no fading.
        link: The model of CSI, link adaptation and HARQ.
        power_dbm: The transmit power of each cell, summed over its RBs and antennas.
        noise_figure_db: The noise figure of the UEs' receivers.
        interference_margin_db: Raises the noise, to stand for cells that are not simulated.
        faded_interferers: How many of a UE's strongest interferers have fast fading. The rest have their mean gain.
        attachment: The cell selection. "strongest" attaches each UE to the cell with the highest RSRP. "equal" does
            too, but drops UEs again until all cells have equally many of each service. "balanced" also counts the
            load: no UE could then raise the sum of log rates by changing cell. A list gives each UE's cell.
        always_on: The cells that send on all their RBs even when they have no data; True for all.
        switched_off: The cells that send nothing, until a process switches them on. No UE chooses them.
        bands: For frequency reuse: n splits the carrier into n equal parts, of which cell c has part c mod n; or
            the RBs of each cell. A cell spreads all its power over its own.
        replayed: A recorded channel, as `Network.replay` builds it.
        ue_antennas: The receive antennas of each UE, polarised as the cells' are. More than one needs `NRLink`.
        energy: The model of each cell's power consumption.
        handover: `A3`, `InterFrequency`, or a function of your own as for `Handover`. None keeps each UE in its cell,
            even if that is switched off.
        gains: Your own coupling gains, as `Network.from_gains` builds them.
        pdcch: Limits the UEs that a cell grants in a TTI. None is no limit.
        uplink: Power control, requests and grants, for the services that send in the uplink.
        tiers: Further layers of cells. The network's own are the tier "main", and are numbered first. `attachment`,
            `always_on` and `switched_off` name the cells of all tiers.
        blank_subframes: A repeating pattern of almost blank subframes (ABS), such as "1000". The cells of "main" send
            no data in a TTI with a 1, and UEs keep separate CSI and OLLA for those TTIs.
    """

    layout: Layout = field(default_factory=SingleCell)
    carrier: Carrier = field(default_factory=Carrier)
    antenna: Antenna = field(default_factory=Antenna)
    path_loss: PathLoss = field(default_factory=LogDistance)
    fading: Clusters | Fading | None = field(default_factory=Rayleigh)
    link: IdealLink | PracticalLink | NRLink = field(default_factory=IdealLink)
    power_dbm: Decibels = 49.0
    noise_figure_db: Decibels = 9.0
    interference_margin_db: Decibels = 0.0
    faded_interferers: Count = 4
    attachment: Literal["strongest", "equal", "balanced"] | tuple[Count, ...] = "strongest"
    always_on: StrictBool | tuple[Count, ...] = False
    switched_off: tuple[Count, ...] = ()
    bands: PositiveCount | tuple[tuple[Count, ...], ...] = 1
    replayed: Replay | None = None
    ue_antennas: Annotated[int, Field(ge=1, le=8)] = 1
    energy: EARTH = field(default_factory=EARTH)
    handover: Handover | Callable[..., Any] | None = field(default_factory=A3)
    gains: GainMap | None = None
    pdcch: Pdcch | None = None
    uplink: Uplink = field(default_factory=Uplink)
    tiers: tuple[Tier, ...] = ()
    blank_subframes: str = ""

    def _check(self) -> None:
        for name in ("path_loss", "fading", "handover"):
            refuse_class("Network", name, getattr(self, name))
        if isinstance(self.layout, Hotspots):
            raise InputError('Network: Hotspots lie among other cells. Write tiers=[Tier("pico", layout=...)].')
        check_blank_subframes("Network", self.blank_subframes)
        if self.tiers:
            self._check_tiers()
        self._check_cells()
        usable = usable_rbs(self.bands, self.layout.cells, self.carrier)
        if self.gains is not None:
            self._check_gains(self.gains)
        if self.replayed is None:
            return
        if not usable.all():
            raise InputError("A replayed channel was recorded at its own power on each RB. Leave out bands.")
        rbs = self.replayed.snr_db.shape[2]
        if rbs not in (1, self.carrier.rbs):
            raise InputError(f"The replayed channel has {rbs} RBs, so the carrier needs rbs={rbs}.")
        if self.layout.cells > 1:
            raise InputError(f"A replayed channel is one cell, but the layout has {self.layout.cells}.")

    def _check_gains(self, gains: GainMap) -> None:
        _, _, cells, rbs = gains.gain_db.shape
        if rbs not in (1, self.carrier.rbs):
            raise InputError(f"The gains have {rbs} RBs, so the carrier needs rbs={rbs}.")
        if self.layout.cells != cells or self.replayed is not None:
            raise InputError(f"The gains are of {cells} cells, and take the place of a layout. Leave that as it was.")
        if isinstance(self.fading, OneRing | Clusters):
            raise InputError(f"{type(self.fading).__name__} needs positions, which gains lack. Use TDL, or None.")
        if rbs > 1 and has_arrays(self):
            raise InputError("Gains by RB have no phases for NRLink's arrays. Average them, and add fading=TDL().")

    def _check_tiers(self) -> None:
        check_tiers(self.tiers, self.carrier)
        check_limit("cells", all_cells(self), "Use fewer tiers, or fewer cells in each.")
        if self.replayed is not None:
            raise InputError("A replayed channel is one cell, so it can have no tiers. Use Network.from_gains.")
        if self.attachment == "equal":
            raise InputError('Network: attachment="equal" is for one tier. Give attachment="strongest" or "balanced".')
        for tier in self.tiers:
            if self.gains is None and tier.gains is not None:
                raise InputError(
                    f"Tier {tier.name!r} has gains of its own, but the network drops its UEs at random. "
                    "Build the network with Network.from_gains too."
                )
            if self.gains is not None and tier.layout is not None:
                raise InputError(f"Tier {tier.name!r} has a layout, but gains have no positions. Use Tier.from_gains.")
            if tier.gains is not None and tier.gains.gain_db.shape[1] != _placed_ues(self):
                raise InputError(
                    f"Tier {tier.name!r} has gains to {tier.gains.gain_db.shape[1]} UEs, and the network to "
                    f"{_placed_ues(self)}. Give both a row for each UE."
                )

    def _check_cells(self) -> None:
        cells = all_cells(self)
        for name in ("attachment", "always_on", "switched_off"):
            if isinstance(listed := getattr(self, name), tuple) and max(listed, default=0) >= cells:
                raise InputError(f"Network: {name} names cell {max(listed)}; the cells are 0 to {cells - 1}.")
        if len(offsets := getattr(self.handover, "cell_offsets_db", ())) not in (0, cells):
            raise InputError(f"A3: cell_offsets_db has {len(offsets)} values; give one for each of {cells} cells.")
        if len(set(self.switched_off)) == cells and not isinstance(self.attachment, tuple):
            raise InputError("Network: all cells are switched off, so no UE can choose one. Leave one on.")
        placed = _placed_ues(self)
        if isinstance(self.attachment, tuple) and placed not in (None, len(self.attachment)):
            raise InputError(
                f"Network: attachment has {len(self.attachment)} cells; give one for each of {placed} UEs."
            )
        if self.attachment == "equal" and cells > 1 and (placed is not None or self.switched_off):
            raise InputError(
                'Network: attachment="equal" drops UEs until every cell has its share, so it needs all cells on and '
                "no ues_m. Give a list of each UE's cell instead."
            )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        changed = super().replace(**changes)
        warn_of_lost_frequency(self.carrier, changed.carrier)
        return changed

    @classmethod
    def replay(
        cls,
        snr_db: ArrayLike | FilePath,
        rbs: int = _DEFAULT_RBS,
        *,
        step_s: float | None = None,
        variable: str | None = None,
    ) -> "Network":
        """One cell on the user's own SNRs at equal power. A recording shorter than the run loops.

        Args:
            snr_db: in dB, as (ues,), (ues, rbs) or (ttis, ues, rbs); or a .npy or .mat file of them. A .down or .up
                file is read as by `Network.mahimahi`.
            rbs: the carrier's RBs, over which a single SNR for each UE is spread.
            step_s: how long each step of the recording lasts, in seconds; by default one TTI.
            variable: the array to take from a .mat file.
        """
        given = None if rbs is _DEFAULT_RBS else checked("rbs", rbs, PositiveCount)
        if not isinstance(snr_db, str | PathLike):
            steps, rbs = snrfiles.arranged(snr_db, given, int(rbs))
        elif inner_suffix(snr_db) not in mahimahi.SUFFIXES:
            steps, rbs = snrfiles.read_snrs(snr_db, variable, given, int(rbs))
        elif step_s is None and variable is None:
            return cls.mahimahi(snr_db, rbs=rbs)
        else:
            raise InputError(f"{snr_db} is a Mahimahi trace, with times of its own. Leave out step_s and variable.")
        return cls(carrier=Carrier(rbs=rbs), fading=None, replayed=Replay(steps, step_s))

    @classmethod
    def from_gains(
        cls,
        gain_db: Any,
        *,
        axes: str | None = None,
        step_s: float | None = None,
        variable: str | None = None,
        decimal: str | None = None,
        **fields: Any,
    ) -> "Network":
        """Several cells on your own gains, as a ray tracer or a planning tool exports them. The cells interfere.

        Args:
            gain_db: From each cell's power to each UE, antennas included: an array of UE × cell, with an axis of time
                before them and one of RBs after them if need be; a .npy or .mat file of one; or a CSV file or a
                DataFrame, either of UE × cell or with the columns ue, cell, gain_db or loss_db, and if need be time_s
                and rb.
            axes: The array's, where they are not in that order or could be mistaken, as in "cell,ue,rb".
            step_s: How long each step of time lasts. The last one holds. UEs whose gains change are handed over.
            variable: The array to take from a .mat file.
            decimal: A CSV's decimal mark, where it is ambiguous.
            **fields: Other arguments of `Network`, such as `power_dbm` and `carrier`. There is no fading unless you
                add it. For a table, also `where`: the rows to keep, as in {"BwpId": 0}.
        """
        where = checked("where", fields.pop("where", None), Where | None)
        gains = GainMap(*read_gains(gain_db, axes, step_s, variable, decimal, where))
        _, _, cells, rbs = gains.gain_db.shape
        defaults: dict[str, Any] = {"fading": None}
        if rbs > 1:
            defaults |= {"carrier": Carrier(rbs=rbs), "faded_interferers": cells}
        return cls(**defaults | fields, layout=Unplaced(count=cells), gains=gains)

    @classmethod
    def drive_test(
        cls,
        path: FilePath,
        ues: int = 1,
        rbs: int = 100,
        *,
        missing: Missing = "skip",
        columns: Columns | None = None,
        where: Where | None = None,
        decimal: str | None = None,
        step_s: float | None = None,
        offset_s: float | None = None,
        overhead: float | Literal["typical"] | None = None,
        direction: Direction = "downlink",
    ) -> "Network":
        """One cell on a log of wideband CQIs, or of SNRs in dB if it has no CQIs. The log loops.

        Args:
            path: the log.
            ues: how many UEs. They take the log's identities (IMSI, UE, RNTI) in turn, and each round of them starts
                at one point of the log, drawn from the drop's seed.
            rbs: the carrier's RBs.
            missing: stretches with no CQI are cut ("skip"), keep the last one ("hold") or have no signal ("outage").
            columns: what the file leaves open, in order, as in ("time_ms", "ue", "cqi"), or by title, as in
                {"Timestamp": "time_ms"}. The other names are snr_db, snr_linear, date_dmy, date_mdy and "" to skip a
                column.
            where: the rows to keep, as in {"RNTI": [70, 71]}.
            decimal: the decimal mark, where it is ambiguous.
            step_s: the seconds between a UE's rows, for a log without times.
            offset_s: where in the log every UE starts, in seconds, instead of a random point.
            overhead: that of the cell's LTE carrier, as in `Carrier`. A real cell has "typical", or about that.
            direction: "uplink" reads the log's uplink rows, or its column of the uplink's SINR. The network then
                serves only uplink services, whose UEs have the logged SINR on any number of RBs.
        """
        ues, missing = checked("ues", ues, PositiveCount), checked("missing", missing, Missing)
        columns, where = checked("columns", columns, Columns | None), checked("where", where, Where | None)
        direction = checked("direction", direction, Direction)
        log = read_log(path, columns, where, decimal, checked("step_s", step_s, Positive | None), direction)
        snr_db, step_s = snr_steps(log, ues, missing, cqi_snr_db=cqi_levels(Carrier())[0])
        replayed = Replay(snr_db[:, :, None], step_s, offset_s, together=len(log.series), direction=direction)
        given: dict[str, Any] = {} if overhead is None else {"overhead": overhead}
        return cls(carrier=Carrier.lte(rbs=rbs, frequency_hz=MID_BAND_HZ, **given), fading=None, replayed=replayed)

    @classmethod
    def mahimahi(cls, path: FilePath, ues: int = 1, rbs: int = 100, *, offset_s: float | None = None) -> "Network":
        """One cell in which a UE that is given every RB gets what a Mahimahi link delivers. The link loops.

        Args:
            path: the trace, with a time in ms for each chance to deliver 1,500 bytes.
            ues: how many UEs share the cell. Each starts at a point of the trace that is drawn from the drop's seed.
            rbs: the carrier's RBs. The rate holds for this carrier and the ideal link, and for no others.
            offset_s: where in the trace every UE starts, in seconds, instead of a random point.
        """
        carrier, ues = Carrier(rbs=rbs), checked("ues", ues, PositiveCount)
        cqi_snr_db, rb_bits = cqi_levels(carrier)
        cqis = mahimahi.read_cqis(path, rb_bits, carrier.rbs, ues)
        snr_db = np.tile(cqi_snr_db[cqis, None, None], (1, ues, 1))
        return cls(carrier=carrier, fading=None, replayed=Replay(snr_db, mahimahi.STEP_S, offset_s))


def check_arrays(network: Network) -> None:
    """Refuse antennas, fading and links that do not go together.

    `Scenario` calls this, and not `Network`, so that a network can be changed one part at a time.
    """
    spatial, nr = isinstance(network.fading, Clusters), isinstance(network.link, NRLink)
    if not nr and (spatial or network.ue_antennas > 1):
        what = "fading=Clusters()" if spatial else f"ue_antennas={network.ue_antennas}"
        raise InputError(f"Network: {what} needs link=NRLink(). Other links have one stream, and a plain gain.")
    if spatial and not isinstance(network.path_loss, Model):
        raise InputError(
            "Network: Clusters takes its statistics from the path_loss. Use UMa, UMi, RMa or InH, or fading=TDL()."
        )
    if network.antenna.polarisations > 1 and not spatial:
        raise InputError("Network: only fading=Clusters() has polarisations. Use it, or polarisations=1.")
    if isinstance(network.link, NRLink):
        data_symbols(network.link, network.carrier)
    if has_arrays(network) and (
        network.replayed or not isinstance(network.fading, Clusters | OneRing | TDL | Rayleigh)
    ):
        raise InputError(
            "Network: NRLink with several antennas needs the channel's phases, which a recording, a fading of your "
            "own or none does not give. Use Clusters, TDL, OneRing or Rayleigh, or one antenna at each end."
        )


def all_cells(network: Network) -> int:
    """The number of cells in all tiers."""
    main = cells = network.layout.cells
    for tier in network.tiers:
        if isinstance(tier.layout, Hotspots):
            cells += main * tier.layout.per_cell
        else:
            cells += tier.gains.gain_db.shape[2] if tier.gains else tier.layout.cells if tier.layout else main
    return cells


def tti_range_s(network: Network) -> tuple[float, float]:
    """The shortest and the longest TTI of its carriers."""
    ttis_s = [network.carrier.tti_s, *(tier.carrier.tti_s for tier in network.tiers if tier.carrier)]
    return min(ttis_s), max(ttis_s)


def co_channel_tiers(network: Network) -> tuple[Network, ...]:
    """Each tier of the network of one carrier, in the order of their cells. Most carriers have one."""
    return network.layout.tiers if isinstance(network.layout, CoChannel) else (network,)


def has_geometry(network: Network) -> bool:
    """Whether sites and UEs have positions, which a channel given as data lacks."""
    return network.replayed is None and network.gains is None


def has_arrays(network: Network) -> bool:
    """Whether the network needs MIMO channel matrices, and not just power gains."""
    several = network.antenna.ports > 1 or network.ue_antennas > 1 or isinstance(network.fading, Clusters)
    return several and isinstance(network.link, NRLink)


def noise_dbm(network: Network) -> float:
    """The noise power over the whole carrier, with the noise figure and the interference margin."""
    thermal = THERMAL_DBM_PER_HZ + float(to_db(network.carrier.rb_hz * network.carrier.rbs))
    return thermal + network.noise_figure_db + network.interference_margin_db


def given_ues(network: Network) -> int | None:
    """The number of UEs if the network fixes it, by positions, gains or attachments; otherwise None."""
    return len(network.attachment) if isinstance(network.attachment, tuple) else _placed_ues(network)


def _placed_ues(network: Network) -> int | None:
    if network.replayed is not None:
        return network.replayed.snr_db.shape[1]
    if network.gains is not None:
        return network.gains.gain_db.shape[1]
    ues = Ground.of(co_channel_tiers(network)[0].layout).ues
    return None if ues is None else len(ues)


plain_signatures(Network)
