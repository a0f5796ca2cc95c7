"""From a `Network` to what the kernels take."""

import math

import numpy as np

from duderan.arrays import Floats
from duderan.kernels.model import Air, Links, Problem
from duderan.kernels.slots import Slots, empty_slots
from duderan.network import Network
from duderan.units import watts_from_dbm


def build_problem(network: Network) -> Problem:
    radio, devices, channel = network.radio, network.devices, network.channel
    cap = radio.max_spectral_efficiency
    air = Air(
        noise_w=float(radio.noise_w),
        min_signal_w=float(10 ** (radio.min_snr_db / 10) * radio.noise_w),
        snr_gap=float(10 ** (radio.snr_gap_db / 10)),
        max_nats=math.inf if cap is None else float(cap) * math.log(2),
        bps_per_nat=float(radio.subchannel_bandwidth_hz) / math.log(2),
    )
    min_power_w, max_power_w = watts_from_dbm(devices.min_power_dbm), watts_from_dbm(devices.max_power_dbm)
    full_power_w = max_power_w[channel.device]
    fpc_power_w = np.minimum(np.maximum(_fpc_power_w(network), min_power_w[channel.device]), full_power_w)
    dl_power_w = _padded(station_subchannel_power_w(network)[channel.station])
    first = np.searchsorted(channel.device, np.arange(len(devices) + 1))
    topology = channel.link_of, first, channel.device, channel.station
    return Problem(
        ul=Links(
            *topology,
            channel.ul_gain,
            _padded(full_power_w),
            _padded(fpc_power_w),
            devices.input_bits,
            True,
            air,
        ),
        dl=Links(*topology, channel.dl_gain, dl_power_w, dl_power_w, devices.output_bits, False, air),
        min_power_w=min_power_w,
        max_power_w=max_power_w,
        cpu_cycles=devices.cpu_cycles,
        cpu_hz=network.stations.cpu_hz,
        backhaul_s=devices.output_bits / network.backhaul_bps,
    )


def free_slots(network: Network) -> Slots:
    subchannels = network.radio.subchannels
    return empty_slots(
        len(network.devices), np.minimum(network.stations.max_devices, subchannels), subchannels
    )


def station_subchannel_power_w(network: Network) -> Floats:
    """What each station sends on a subchannel that it has assigned."""
    return watts_from_dbm(network.stations.max_power_dbm) / network.radio.subchannels


def _fpc_power_w(network: Network) -> Floats:
    """Fractional power control (equation 1) on each link, before clipping."""
    loss_db = np.minimum(network.channel.path_loss_db, 1e3)  # a link with gains may have no path loss
    power_dbm = network.radio.fpc_alpha * loss_db + network.radio.fpc_p0_dbm
    return np.exp((power_dbm - 30) * (math.log(10) / 10))


def _padded(per_link: Floats) -> Floats:
    """With an entry for the link that is not heard."""
    return np.concatenate((per_link, (0.0,)))
