"""Users' arrays of SNRs, and files of them, as step × UE × RB."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrays import Array, decibels
from netsim.core.errors import InputError
from netsim.core.warning import warn
from netsim.io.arrayfiles import SUFFIXES, read_array
from netsim.io.text.sheet import FilePath, existing, tell


def arranged(snr_db: ArrayLike, given_rbs: int | None, default_rbs: int) -> tuple[Array, int]:
    """The SNRs as step × UE × RB, and the number of RBs that the carrier should have."""
    snr = decibels("snr_db", snr_db)
    if not 1 <= snr.ndim <= 3 or (snr.ndim > 1 and not snr.shape[-1]):
        raise InputError(f"snr_db has shape {snr.shape}; give (ues,), (ues, rbs) or (ttis, ues, rbs).")
    if snr.ndim == 1:
        return snr[None, :, None], given_rbs or default_rbs
    steps, own = np.array(snr, ndmin=3, copy=None), snr.shape[-1]
    if own == 1:
        return steps, given_rbs or own
    if given_rbs not in (None, own):
        remedy = "Move the RBs to the last axis" if given_rbs in snr.shape else "Give one SNR for each UE, as (ues,)"
        warn(
            f"snr_db has shape {snr.shape}, so the carrier has {own} RBs, not rbs={given_rbs}. "
            f"{remedy}; or leave out rbs."
        )
    return steps, own


def read_snrs(path: FilePath, variable: str | None, given_rbs: int | None, default_rbs: int) -> tuple[Array, int]:
    """As `arranged`, from a .npy or .mat file."""
    suffix = existing(path, "bytes in an array file").suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"{path} should be a .npy or a .mat file. For a Mahimahi trace use Network.mahimahi(path), and for a log "
            "of CQIs or SNRs, Network.drive_test(path)."
        )
    snr = read_array(path, variable)
    # MATLAB has no 1-D arrays, so its vectors come as matrices of one column or one row.
    if Path(path).suffix.lower() == ".mat" and snr.ndim == 2 and 1 in snr.shape:
        if snr.shape[1] == 1 or given_rbs not in (None, snr.size):
            snr = snr.ravel()
        elif given_rbs is None:
            warn(
                f"{path} holds a row of {snr.size} SNRs, read as one UE's RBs; rbs={snr.size} confirms that. "
                "If they are the UEs', give any other rbs, or save them as a column."
            )
    steps, rbs = arranged(snr, given_rbs, default_rbs)
    tell(path, f"SNRs in dB of {steps.shape[1]:,} UEs on {rbs} RBs, in {len(steps):,} steps")
    return steps, rbs
