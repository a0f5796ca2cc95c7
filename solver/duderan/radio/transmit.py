"""Transmit powers on the way into the kernels and out of them."""

import math

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.radio.links import NOBODY
from duderan.units import NATS_PER_DB

# A link that has gains may lack a path loss. Any loss this large asks for full power, and 0 times it is 0.
_MOST_LOSS_DB = 1e4
_ROUNDING_DB = 1e-12


@kernel
def device_powers_w(
    device: Ints, path_loss_db: Floats, min_power_dbm: Floats, max_power_dbm: Floats, p0_dbm: float, alpha: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each device's least and most power, then each link's most power and its fractional power control (equation 1)."""
    min_power_w, max_power_w = np.empty(len(min_power_dbm)), np.empty(len(max_power_dbm))
    for index in range(len(min_power_w)):
        min_power_w[index], max_power_w[index] = _watts(min_power_dbm[index]), _watts(max_power_dbm[index])
    full_power_w, fpc_power_w = np.zeros(len(device) + 1), np.zeros(len(device) + 1)
    for link in range(len(device)):
        full_power_w[link] = max_power_w[device[link]]
        wanted_w = _watts(alpha * min(path_loss_db[link], _MOST_LOSS_DB) + p0_dbm)
        fpc_power_w[link] = min(max(wanted_w, min_power_w[device[link]]), full_power_w[link])
    return min_power_w, max_power_w, full_power_w, fpc_power_w


@kernel
def station_powers_w(station: Ints, max_power_dbm: Floats, subchannels: int) -> Floats:
    """What each link's station sends on a subchannel that it has assigned."""
    share_w, per_link_w = np.empty(len(max_power_dbm)), np.zeros(len(station) + 1)
    for index in range(len(share_w)):
        share_w[index] = _watts(max_power_dbm[index]) / subchannels
    for link in range(len(station)):
        per_link_w[link] = share_w[station[link]]
    return per_link_w


@kernel
def bounded_power_dbm(station: Ints, power_w: Floats, min_power_dbm: Floats, max_power_dbm: Floats) -> Floats:
    """NaN for a device without a slot. A power that is a rounding error from its bound is put on it."""
    power_dbm = np.full(len(station), np.nan)
    for device in range(len(power_dbm)):
        if station[device] != NOBODY:
            power_dbm[device] = math.log(power_w[device]) / NATS_PER_DB + 30
            if power_dbm[device] > max_power_dbm[device] - _ROUNDING_DB:
                power_dbm[device] = max_power_dbm[device]
            elif power_dbm[device] < min_power_dbm[device] + _ROUNDING_DB:
                power_dbm[device] = min_power_dbm[device]
    return power_dbm


@inline
def _watts(power_dbm: float) -> float:
    return math.exp((power_dbm - 30) * NATS_PER_DB)
