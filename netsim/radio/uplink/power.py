"""Uplink power control (TS 38.213, 7.1.1). It leaves out the MCS term, and the power reduction of high MCSs (MPR)."""

import numpy as np

from netsim.core.arrays import Array, Ints, from_db, numbers, to_db
from netsim.core.errors import InputError
from netsim.radio.uplink.settings import MIN_POWER_DBM, ClosedLoop, Uplink


class PowerControl:
    """Each UE's transmit power.

        P = min(P_max, max(P_min, P0 + 10 log10(2^μ M) + α PL + f))

    A grant of M RBs has `rb_mw` on each, times clip(M, `min_rbs`, `max_rbs`) / M. The arrays are replaced, never
    changed, so slots may keep them.

    Args:
        settings: P_max, P0, α, the closed loop and the user's rule.
        numerology: μ.
        ues: How many.

    Attributes:
        rb_mw: The power on each RB of a grant that meets neither limit, or on one RB if even that meets P_max.
        min_rbs: A narrower grant is sent with P_min.
        max_rbs: A wider grant is sent with P_max. It is at least 1, and need not be whole.
        offset_db: f, the sum of the closed loop's commands.
    """

    def __init__(self, settings: Uplink, numerology: int, ues: int) -> None:
        self._settings, self._numerology = settings, numerology
        self._max_dbm: Array | float = settings.max_power_dbm
        self.offset_db: Array = np.zeros(ues)
        self.rb_mw: Array = np.ones(ues)
        self.min_rbs: Array = np.zeros(ues)
        self.max_rbs: Array = np.full(ues, np.inf)

    def set_losses(self, gain_db: Array, cell: Ints) -> None:
        """`gain_db` is UE × cell, without fast fading, and `cell` has each UE's serving cell."""
        settings, serves = self._settings, np.arange(gain_db.shape[1]) == cell[:, None]
        loss_db = -gain_db[serves]
        if settings.power_rule is None:
            # With α = 0 the loss does not count, even where it is infinite.
            made_up_db = settings.alpha * loss_db if settings.alpha else np.zeros(len(cell))
            self._open_loop_dbm = settings.p0_dbm + float(to_db(2**self._numerology)) + made_up_db
        else:
            given = settings.power_rule(loss_db, -np.where(serves, -np.inf, gain_db).max(axis=1))
            self._open_loop_dbm = numbers("The power_rule's power in dBm", given, -300, np.inf)
            if self._open_loop_dbm.shape != cell.shape:
                raise InputError(
                    f"The power_rule returned shape {self._open_loop_dbm.shape}; "
                    f"return a power in dBm for each of the {len(cell)} UEs."
                )
        self._update()

    def share_among(self, carriers: Ints) -> None:
        """Semi-static power sharing: a UE that sends on so many carriers has an equal part of P_max on each."""
        self._max_dbm = self._settings.max_power_dbm - to_db(np.maximum(carriers, 1))
        self._update()

    def power_dbm(self, ues: Ints, rbs: Array) -> Array:
        """What these UEs send in all, on grants of so many RBs."""
        return to_db(self.rb_mw[ues] * np.clip(rbs, self.min_rbs[ues], self.max_rbs[ues]))

    def command(self, ues: Ints, step_db: Array, rbs: Array) -> None:
        """Add the closed loop's commands, which follow grants of so many RBs. They do not add up beyond a limit."""
        wanted_dbm = self._open_loop_dbm[ues] + self.offset_db[ues] + to_db(rbs)
        max_dbm = np.broadcast_to(self._max_dbm, len(self.offset_db))[ues]
        at_limit = np.where(step_db > 0, wanted_dbm >= max_dbm, wanted_dbm <= MIN_POWER_DBM)
        self.offset_db = self.offset_db.copy()
        self.offset_db[ues] += step_db * ~at_limit
        self._update()

    def reset(self, ues: Ints) -> None:
        """These UEs have a new cell, whose closed loop starts from zero. Call `set_losses` next."""
        self.offset_db = self.offset_db.copy()
        self.offset_db[ues] = 0

    def _update(self) -> None:
        max_dbm = self._max_dbm
        self.rb_mw = from_db(np.minimum(self._open_loop_dbm + self.offset_db, max_dbm))
        self.min_rbs, self.max_rbs = from_db(MIN_POWER_DBM) / self.rb_mw, np.maximum(from_db(max_dbm) / self.rb_mw, 1)


def commands_db(loop: ClosedLoop, sinr_db: Array) -> Array:
    """The command that follows a block of each SINR: −1, 0, +1 or +3 dB."""
    lack_db = loop.target_sinr_db - sinr_db
    return 1.0 * (lack_db > loop.margin_db) + 2.0 * (lack_db > 3 * loop.margin_db) - (lack_db < -loop.margin_db)
