"""The MMSE-IRC receiver of a cell with an array."""

import numpy as np

from netsim.core.arrays import Array
from netsim.core.jit import fused_kernel


@fused_kernel
def mmse_sinrs(channels: Array, count: int, wanted: int, work: Array, out: Array) -> None:
    """The SINR of each of several streams that reach one array, with all others as interference.

        SINR_k = h_kᴴ (I + Σ_{j≠k} h_j h_jᴴ)⁻¹ h_k = 1 / [(I + Hᴴ H)⁻¹]_kk − 1

    The second form needs a matrix only as large as the number of streams.

    Args:
        channels: Stream × port: each h, with its transmit power, over the amplitude of the white noise.
        count: How many of those rows are valid.
        wanted: The SINRs of so many of the first streams are written to `out`.
        work: Complex room of 2 × stream × stream.
        out: For the linear SINRs.
    """
    lower, column = work[0], work[1, 0]
    # Cholesky's factor L of I + Hᴴ H.
    for i in range(count):
        for j in range(i + 1):
            entry = 1.0 + 0j if i == j else 0j
            for port in range(channels.shape[1]):
                entry += channels[i, port].conjugate() * channels[j, port]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k].conjugate()
            lower[i, j] = np.sqrt(max(entry.real, 1.0)) if i == j else entry * (1 / lower[j, j].real)
    # Entry k of the inverse's diagonal is the squared norm of column k of L⁻¹.
    for k in range(wanted):
        norm = 0.0
        for i in range(k, count):
            entry = 1.0 + 0j if i == k else 0j
            for j in range(k, i):
                entry -= lower[i, j] * column[j]
            column[i] = entry * (1 / lower[i, i].real)
            norm += column[i].real ** 2 + column[i].imag ** 2
        out[k] = max(1 / norm - 1, 0.0)
