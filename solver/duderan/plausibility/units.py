"""Numbers that are within their range, but look as if they were in another unit."""

import math
from collections.abc import Iterator

import numpy as np

from duderan.arrays import Floats
from duderan.model.channel import extent_m
from duderan.model.network import Network
from duderan.model.warning import InputWarning

# The narrowest subcarrier in use, NB-IoT's, is 3.75 kHz. Each limit is as far from anything real.
_LEAST_BANDWIDTH_HZ = 1e3
_LEAST_BACKHAUL_BPS = 5e4
_LEAST_CPU_HZ = 1e6
_LEAST_INPUT_BITS, _LEAST_CPU_CYCLES = 64, 1e4
_MOST_NOISE_DBM_HZ = -130
# Between stations, and between macros, if they stood evenly over the whole network.
_LEAST_SPACING_M, _LEAST_MACRO_SPACING_M = 3, 10


def unit_warnings(network: Network) -> Iterator[InputWarning]:
    yield from _positions(network)
    yield from _radio(network)
    yield from _nodes(network)


def _positions(network: Network) -> Iterator[InputWarning]:
    """Only where they are used: for the channel, or for the estimate behind a report."""
    stations, across_m = network.stations, network.channel._extent_m
    if across_m is None and network.reports is not None and stations.position_m is not None and len(stations) > 1:
        across_m = extent_m(stations.position_m) or None
    if across_m is None or not len(network.channel.device):
        return
    macros = np.count_nonzero(stations.is_macro)
    if across_m < max(_LEAST_SPACING_M * math.sqrt(len(stations)), _LEAST_MACRO_SPACING_M * math.sqrt(macros)):
        yield InputWarning(
            "positions_not_metres",
            "/base_stations/0/position_m",
            f"the whole network is {across_m:.3g} m across, so the positions look like degrees of latitude and "
            "longitude, or kilometres. Give metres on a plane",
        )


def _radio(network: Network) -> Iterator[InputWarning]:
    radio = network.radio
    if radio.subchannel_bandwidth_hz < _LEAST_BANDWIDTH_HZ:
        yield InputWarning(
            "bandwidth_not_hertz",
            "/radio/subchannel_bandwidth_hz",
            f"{radio.subchannel_bandwidth_hz:g} Hz looks like kHz or MHz. Give one subchannel's bandwidth in hertz: "
            "180 kHz is 180e3",
        )
    if radio.noise_density_dbm_hz > _MOST_NOISE_DBM_HZ:
        yield InputWarning(
            "noise_not_density",
            "/radio/noise_density_dbm_hz",
            f"{radio.noise_density_dbm_hz:g} dBm/Hz looks like the noise power of a whole band. Give that of one "
            "hertz: -174, plus any noise figure",
        )
    if network.backhaul_bps < _LEAST_BACKHAUL_BPS:
        yield InputWarning(
            "backhaul_not_bps",
            "/backhaul_bps",
            f"{network.backhaul_bps:g} bit/s looks like Mbit/s or Gbit/s. Give bit/s: 100 Mbit/s is 1e8",
        )


def _nodes(network: Network) -> Iterator[InputWarning]:
    devices = network.devices
    cpus = {"/base_stations/{}/cpu_hz": network.stations.cpu_hz, "/devices/{}/local_cpu_hz": devices.local_cpu_hz}
    if network.servers is not None:
        cpus["/servers/{}/cpu_hz"] = network.servers.cpu_hz
    for pointer, cpu_hz in cpus.items():
        if np.count_nonzero(cpu_hz[cpu_hz < _LEAST_CPU_HZ]):
            index = np.where(cpu_hz > 0, cpu_hz, np.inf).argmin()
            detail = f"{cpu_hz[index]:g} Hz looks like MHz. Give cycles per second: 3.6 GHz is 3.6e9"
            yield InputWarning("cpu_not_hertz", pointer.format(index), detail)
            break
    if (device := _all_below(devices.input_bits, _LEAST_INPUT_BITS)) is not None:
        yield InputWarning(
            "input_not_bits",
            f"/devices/{device}/task/input_bits",
            f"the largest task has {devices.input_bits[device]:g} bits, which looks like Mbit or MB. Give bits: "
            "4 Mbit is 4e6",
        )
    if (device := _all_below(devices.cpu_cycles, _LEAST_CPU_CYCLES)) is not None:
        yield InputWarning(
            "work_not_cycles",
            f"/devices/{device}/task/cpu_cycles",
            f"the largest task has {devices.cpu_cycles[device]:g} cycles, which looks like megacycles, gigacycles or "
            "cycles per bit. Give the whole task's: 2 gigacycles is 2e9",
        )


def _all_below(values: Floats, limit: float) -> int | None:
    """The index of the largest, if it is above 0 and below the limit."""
    return int(values.argmax()) if len(values) and 0 < values[values.argmax()] < limit else None
