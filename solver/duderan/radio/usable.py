"""Which slots may be used: an allowed link's, if their SNR at full power reaches `min_snr_db`."""

from typing import Any

from duderan.arrays import Indices
from duderan.compiler.jit import formula, inline
from duderan.compiler.lanes import Lanes, Mask
from duderan.radio.links import Links
from duderan.radio.rate import Air

# Keeps single precision from admitting a slot just under the least SNR.
_LANES_MARGIN = 1 + 1e-6


def least_signal_w(min_snr_db: float, noise_w: float) -> float:
    return float(10 ** (min_snr_db / 10) * noise_w)


@formula
def is_usable(links: Links, link: Indices, subchannel: Indices) -> Any:
    signal_w = links.gain[link, subchannel] * links.full_power_w[link]
    return is_loud_enough(signal_w, links.air.min_signal_w) & links.is_allowed[link]


@formula
def is_loud_enough(signal_w: Any, min_signal_w: float) -> Any:
    return signal_w >= min_signal_w


@inline
def lanes_usable(air: Air, snr: Lanes) -> Mask:
    """`is_loud_enough`, from SNRs at full power."""
    return snr > air.min_signal_w / air.noise_w * _LANES_MARGIN
