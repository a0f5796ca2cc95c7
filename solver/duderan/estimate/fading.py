"""What per-subchannel gains say of the fading that a decision will meet."""

import math

import numpy as np

from duderan.arrays import Floats
from duderan.compiler.jit import kernel
from duderan.units import NATS_PER_DB

_ROUNDING = 1e-6  # of single precision


@kernel
def expect_gains(
    gain: Floats, path_loss_db: Floats, correction_db: Floats, fades: bool, correlation: float, diffuse: Floats
) -> tuple[Floats, float]:
    """One direction's mean gains, and the share of a typical link's that fades anew. `diffuse` gets each link's part.

    An amplitude h becomes rho h + sqrt(1 - rho^2) w, with w a fresh Rayleigh amplitude of the link's mean power.
    Gains that only repeat the path loss show nothing of the fading, so for them rho is 0.
    """
    (rows, subchannels), summed_share = gain.shape, 0.0
    mean = np.empty((rows, subchannels))
    for link in range(rows - 1):
        flat, is_measured = math.exp(-NATS_PER_DB * path_loss_db[link]), False
        for subchannel in range(subchannels):
            is_measured |= abs(gain[link, subchannel] - flat) > _ROUNDING * flat
        if flat == 0:
            for subchannel in range(subchannels):
                flat += gain[link, subchannel] / subchannels
        kept = correlation**2 * is_measured if fades else 1.0
        factor = math.exp(-NATS_PER_DB * correction_db[link])
        diffuse[link] = fresh = factor * (1 - kept) * flat
        for subchannel in range(subchannels):
            mean[link, subchannel] = factor * kept * gain[link, subchannel] + fresh
        summed_share += 1 - kept
    for subchannel in range(subchannels):
        mean[rows - 1, subchannel] = 0.0
    return mean, summed_share / max(rows - 1, 1)
