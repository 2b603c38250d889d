"""Frequency reuse: which RBs each cell may use."""

import numpy as np

from netsim.core.arrays import Array, Mask
from netsim.core.errors import InputError
from netsim.radio.carrier import Carrier


def usable_rbs(bands: int | tuple[tuple[int, ...], ...], cells: int, carrier: Carrier) -> Mask:
    """Cell × RB: whether the cell may use the RB, given `Network.bands`. A band consists of whole RBGs."""
    group = np.arange(carrier.rbs) // carrier.rb_group
    if isinstance(bands, int):
        if bands > group[-1] + 1:
            raise InputError(f"Network: bands={bands}, but the carrier has {group[-1] + 1} RB groups. Use fewer bands.")
        return group * bands // (group[-1] + 1) == np.arange(cells)[:, None] % bands
    if len(bands) != cells:
        raise InputError(f"Network: bands has {len(bands)} lists of RBs; give one for each of the {cells} cells.")
    usable = np.zeros((cells, carrier.rbs), bool)
    for cell, rbs in enumerate(bands):
        if not rbs or max(rbs) >= carrier.rbs:
            remedy = f"Give some from 0 to {carrier.rbs - 1}" if rbs else "To silence a cell, use switched_off"
            raise InputError(f"Network: bands gives cell {cell} {f'RB {max(rbs)}' if rbs else 'no RB'}. {remedy}.")
        usable[cell, list(rbs)] = True
        if (usable[cell] != np.isin(group, group[usable[cell]])).any():
            raise InputError(
                f"Network: bands gives cell {cell} part of an RB group. Give whole groups of {carrier.rb_group}."
            )
    return usable


def overlap(usable: Mask) -> Array:
    """Cell × cell: the share of the first cell's RBs that the second cell also uses."""
    return (usable.astype(float) @ usable.T) / usable.sum(axis=1, keepdims=True)
