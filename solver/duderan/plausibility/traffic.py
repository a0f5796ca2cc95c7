"""Rates, time shares and delays that are within their ranges, but probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from duderan.model.network import Network
from duderan.model.warning import InputWarning

# One device that offers this many times what the whole carrier or the fastest CPU can take is no mere overload.
_MOST_OVERLOAD = 3
_BEST_EFFICIENCY = 10  # in bit/s/Hz, where the radio has no cap
_LONGEST_DELAY_S = 0.5
_TIME_SHARE_ROUNDING = 1e-9


def traffic_warnings(network: Network) -> Iterator[InputWarning]:
    yield from _time_shares(network)
    yield from _delays(network)
    yield from _rates(network) if network.devices._have_rates else _without_rates(network)
    yield from _dead_subchannels(network)


def _time_shares(network: Network) -> Iterator[InputWarning]:
    shares = {"ul": network.radio.ul_time_share, "dl": network.radio.dl_time_share}
    if min(shares.values()) < 1 and sum(shares.values()) > 1 + _TIME_SHARE_ROUNDING:
        yield InputWarning(
            "time_shares_exceed_one",
            f"/radio/{max(shares, key=shares.__getitem__)}_time_share",
            f"ul_time_share and dl_time_share sum to {sum(shares.values()):g}, but under TDD the two directions split "
            "one carrier's time. Give both, such as 0.23 and 0.74 for DDDSU. Under FDD leave both at 1",
        )


def _delays(network: Network) -> Iterator[InputWarning]:
    delays_s = {f"/radio/{name}": getattr(network.radio, name) for name in ("ul_access_delay_s", "dl_access_delay_s")}
    delays_s["/backhaul_delay_s"] = network.backhaul_delay_s
    if network.servers is not None:
        delays_s[f"/servers/{network.servers.delay_s.argmax()}/delay_s"] = network.servers.delay_s.max()
    if delays_s[pointer := max(delays_s, key=delays_s.__getitem__)] >= _LONGEST_DELAY_S:
        detail = f"a delay of {delays_s[pointer]:g} s looks like milliseconds. Give seconds: 4 ms is 0.004"
        yield InputWarning("delay_not_seconds", pointer, detail)


def _rates(network: Network) -> Iterator[InputWarning]:
    devices, radio = network.devices, network.radio
    fastest_hz = max(nodes.cpu_hz.max(initial=0) for nodes in (network.stations, network.servers) if nodes is not None)
    if not fastest_hz:
        return
    efficiency = radio.max_spectral_efficiency or _BEST_EFFICIENCY
    bits = np.maximum(devices.input_bits / radio.ul_time_share, devices.output_bits / radio.dl_time_share)
    radio_s = bits / (radio.subchannels * radio.subchannel_bandwidth_hz * efficiency)
    task_s = np.fmin(np.maximum(radio_s, devices.cpu_cycles / fastest_hz), devices.cpu_cycles / devices.local_cpu_hz)
    if (load := devices.rate_hz * task_s).max() > _MOST_OVERLOAD:
        device = int(load.argmax())
        yield InputWarning(
            "rate_not_hertz",
            f"/devices/{device}/task/rate_hz",
            f"{devices.rate_hz[device]:g} tasks a second are {load[device]:.3g} times what the network could do for "
            "this device alone, which looks like tasks a minute, bit/s or a period in ms. Give tasks a second",
        )


def _without_rates(network: Network) -> Iterator[InputWarning]:
    devices = network.devices
    for name in ("arrivals", "on_time"):
        if np.count_nonzero(is_given := getattr(devices, name) != getattr(type(devices), name)):
            detail = (
                f"{name} has no effect without rate_hz, since every link is then always busy. Give each task a rate"
            )
            yield InputWarning("needs_rate", f"/devices/{is_given.argmax()}/task/{name}", detail)
            return


def _dead_subchannels(network: Network) -> Iterator[InputWarning]:
    """Fading never gives a gain of exactly 0, so one among others marks a subchannel that must not be used."""
    channel = network.channel
    if channel._is_flat or (network.control == "grants" and not network.devices._have_rates):
        return
    for name, gain in (("ul_gain", channel.ul_gain[:-1]), ("dl_gain", channel._dl_rows[:-1])):
        if np.count_nonzero(is_mixed := ~gain.all(axis=1) & gain.any(axis=1)):
            link = is_mixed.argmax()
            yield InputWarning(
                "gains_averaged",
                f"/channel/{name}/{channel.device[link]}/{channel.station[link]}",
                "some subchannels have a gain of 0, but with rate_hz, bands or cells a rate is its mean over fading "
                "from the path loss, so they count like the others",
            )
            return
