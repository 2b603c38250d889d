"""Everything about the radio, as one value."""

from dataclasses import dataclass, field
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrayfiles import read_array
from netsim.core.arrays import decibels, to_db
from netsim.core.errors import InputError
from netsim.core.textfiles import FilePath
from netsim.core.values import Count, Decibels, PositiveCount, Value, checked
from netsim.radio.antenna import Antenna
from netsim.radio.carrier import Carrier
from netsim.radio.drivetest import Missing, replay_of
from netsim.radio.fading import Fading, Rayleigh
from netsim.radio.layout import Layout, SingleCell
from netsim.radio.link import IdealLink, PracticalLink
from netsim.radio.pathloss import LogDistance, PathLoss
from netsim.radio.replay import Replay

# -123.24 dBm in 15 kHz with a 9 dB noise figure.
THERMAL_DBM_PER_HZ = -174.0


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

    @classmethod
    def replay(
        cls, snr_db: ArrayLike | FilePath, rbs: int = 100, *, step_s: float | None = None, variable: str | None = None
    ) -> "Network":
        """One cell on the user's own SNRs at equal power: (ues,), (ues, rbs) or (ttis, ues, rbs).

        `rbs` matters for the first shape only. A recording shorter than the run loops. With `step_s`, each of
        its steps lasts that long instead of one TTI. `snr_db` may be a .npy file, or a .mat file with its `variable`.
        """
        snr = decibels("snr_db", read_array(snr_db, variable) if isinstance(snr_db, str | PathLike) else snr_db)
        if not 1 <= snr.ndim <= 3 or (snr.ndim > 1 and not snr.shape[-1]):
            raise InputError(f"snr_db has shape {snr.shape}; give (ues,), (ues, rbs) or (ttis, ues, rbs).")
        steps = snr[None, :, None] if snr.ndim == 1 else np.array(snr, ndmin=3, copy=None)
        carrier = Carrier(rbs=rbs if snr.ndim == 1 else snr.shape[-1])
        return cls(carrier=carrier, fading=None, replayed=Replay(steps, step_s))

    @classmethod
    def drive_test(cls, path: FilePath, ues: int = 1, rbs: int = 100, *, missing: Missing = "skip") -> "Network":
        """One cell on a log of wideband CQIs, each UE starting at another point of it.

        Stretches without a CQI are cut out ("skip"), keep the last one ("hold") or have no signal ("outage").
        """
        replayed = replay_of(path, checked("ues", ues, PositiveCount), checked("missing", missing, Missing))
        return cls(carrier=Carrier(rbs=rbs), fading=None, replayed=replayed)

    @property
    def _noise_dbm(self) -> float:
        """Over the whole carrier, as `power_dbm` is."""
        thermal = THERMAL_DBM_PER_HZ + float(to_db(self.carrier.rb_hz * self.carrier.rbs))
        return thermal + self.noise_figure_db + self.interference_margin_db
