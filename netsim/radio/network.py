"""Everything about the radio, as one value."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrays import to_db
from netsim.core.errors import InputError
from netsim.core.table import Columns, Where
from netsim.core.textfiles import FilePath
from netsim.core.values import Count, Decibels, Positive, PositiveCount, Value, checked
from netsim.radio import mahimahi, snrfiles
from netsim.radio.antenna import Antenna
from netsim.radio.carrier import Carrier, warn_of_lost_frequency
from netsim.radio.drivetest import Missing, read_log, snr_steps
from netsim.radio.fading import Fading, Rayleigh
from netsim.radio.ground import Ground
from netsim.radio.layout import Layout, SingleCell
from netsim.radio.link import IdealLink, PracticalLink
from netsim.radio.pathloss import LogDistance, PathLoss
from netsim.radio.replay import Replay

# -123.24 dBm in 15 kHz with a 9 dB noise figure.
THERMAL_DBM_PER_HZ = -174.0


class _Default(int):
    """A number that can be told from the same number given by the caller."""


_USUAL_RBS = _Default(100)


@dataclass(frozen=True, kw_only=True)
class Network(Value):
    """The cells and their channel. Start from `netsim.presets`, and change any part with `replace`.

    `interference_margin_db` raises the noise, to stand for cells that are not simulated. Of those that are,
    each UE's `faded_interferers` strongest fade, and the rest count at their mean gain.
    """

    layout: Layout = field(default_factory=SingleCell)
    carrier: Carrier = field(default_factory=Carrier)
    antenna: Antenna = field(default_factory=Antenna)
    path_loss: PathLoss = field(default_factory=LogDistance)
    fading: Fading | None = field(default_factory=Rayleigh)
    link: IdealLink | PracticalLink = field(default_factory=IdealLink)
    power_dbm: Decibels = 49.0
    noise_figure_db: Decibels = 9.0
    interference_margin_db: Decibels = 0.0
    faded_interferers: Count = 4
    replayed: Replay | None = None

    def _check(self) -> None:
        for name in ("path_loss", "fading"):
            if isinstance(model := getattr(self, name), type):
                raise InputError(f"Network: {name}={model.__name__} is a class; write {model.__name__}().")
        if self.replayed is None:
            return
        rbs = self.replayed.snr_db.shape[2]
        if rbs not in (1, self.carrier.rbs):
            raise InputError(f"The replayed channel has {rbs} RBs, so the carrier needs rbs={rbs}.")
        if self.layout.cells > 1:
            raise InputError(f"A replayed channel is one cell, but the layout has {self.layout.cells}.")

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        changed = super().replace(**changes)
        warn_of_lost_frequency(self.carrier, changed.carrier)
        return changed

    @classmethod
    def replay(
        cls,
        snr_db: ArrayLike | FilePath,
        rbs: int = _USUAL_RBS,
        *,
        step_s: float | None = None,
        variable: str | None = None,
    ) -> "Network":
        """One cell on the user's own SNRs at equal power. A recording shorter than the run loops.

        snr_db: in dB, as (ues,), (ues, rbs) or (ttis, ues, rbs); or a .npy or .mat file of them. A .down or .up
            file is read as by `Network.mahimahi`.
        rbs: the carrier's RBs, over which a single SNR for each UE is spread.
        step_s: how long each step of the recording lasts, in seconds; by default one TTI.
        variable: the array to take from a .mat file.
        """
        given = None if rbs is _USUAL_RBS else checked("rbs", rbs, PositiveCount)
        if not isinstance(snr_db, str | PathLike):
            steps, rbs = snrfiles.arranged(snr_db, given, int(rbs))
        elif Path(snr_db).suffix.lower() not in mahimahi.SUFFIXES:
            steps, rbs = snrfiles.read_snrs(snr_db, variable, given, int(rbs))
        elif step_s is None and variable is None:
            return cls.mahimahi(snr_db, rbs=rbs)
        else:
            raise InputError(f"{snr_db} is a Mahimahi trace, with times of its own. Leave out step_s and variable.")
        return cls(carrier=Carrier(rbs=rbs), fading=None, replayed=Replay(steps, step_s))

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
    ) -> "Network":
        """One cell on a log of wideband CQIs, or of SNRs in dB if it has no CQIs. The log loops.

        path: the log.
        ues: how many UEs. They take the log's identities (IMSI, UE, RNTI) in turn, and each round of them starts
            at one point of the log, drawn from the drop's seed.
        rbs: the carrier's RBs.
        missing: stretches without a CQI are cut out ("skip"), keep the last one ("hold") or have no signal ("outage").
        columns: what the file leaves open, in order, as in ("time_ms", "ue", "cqi"), or by title, as in
            {"Timestamp": "time_ms"}. The other names are snr_db, date_dmy, date_mdy and "" to skip a column.
        where: the rows to keep, as in {"RNTI": [70, 71]}.
        decimal: the decimal mark, where it is ambiguous.
        step_s: the seconds between a UE's rows, for a log without times.
        offset_s: where in the log every UE starts, in seconds, instead of a random point.
        """
        ues, missing = checked("ues", ues, PositiveCount), checked("missing", missing, Missing)
        columns, where = checked("columns", columns, Columns | None), checked("where", where, Where | None)
        log = read_log(path, columns, where, decimal, checked("step_s", step_s, Positive | None))
        snr_db, step_s = snr_steps(log, ues, missing)
        replayed = Replay(snr_db[:, :, None], step_s, offset_s, together=len(log.series))
        return cls(carrier=Carrier(rbs=rbs), fading=None, replayed=replayed)

    @classmethod
    def mahimahi(cls, path: FilePath, ues: int = 1, rbs: int = 100, *, offset_s: float | None = None) -> "Network":
        """One cell in which a UE that is given every RB gets what a Mahimahi link delivers. The link loops.

        path: the trace, with a time in ms for each chance to deliver 1,500 bytes.
        ues: how many UEs share the cell. Each starts at a point of the trace that is drawn from the drop's seed.
        rbs: the carrier's RBs. The rate holds for this carrier and the ideal link, not for others put in their place.
        offset_s: where in the trace every UE starts, in seconds, instead of a random point.
        """
        carrier, ues = Carrier(rbs=rbs), checked("ues", ues, PositiveCount)
        snr_db = np.tile(mahimahi.link_snr_db(path, carrier, ues)[:, None, None], (1, ues, 1))
        return cls(carrier=carrier, fading=None, replayed=Replay(snr_db, mahimahi.STEP_S, offset_s))


def noise_dbm(network: Network) -> float:
    """Over the whole carrier, as `power_dbm` is."""
    thermal = THERMAL_DBM_PER_HZ + float(to_db(network.carrier.rb_hz * network.carrier.rbs))
    return thermal + network.noise_figure_db + network.interference_margin_db


def given_ues(network: Network) -> int | None:
    """How many UEs it has, if it does not drop them at random."""
    if network.replayed is not None:
        return network.replayed.snr_db.shape[1]
    ues = Ground.of(network.layout).ues
    return None if ues is None else len(ues)
