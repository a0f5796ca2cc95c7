"""Path losses and gains that are no radio channel's, or that contradict each other."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from duderan.arrays import Floats
from duderan.model.channel import Channel
from duderan.model.network import Network
from duderan.model.warning import InputWarning
from duderan.radio.usable import is_loud_enough, least_signal_w
from duderan.units import db_from_ratio, gain_from_loss, watts_from_dbm

# Free space loses more than the first in a metre, at any carrier. No link is usable at the second.
_LEAST_LOSS_DB, _MOST_LOSS_DB = 1, 500
# Antenna gain may lift gains above their path loss, and a fade on a lone subchannel may sink them further.
_MOST_ABOVE_DB, _MOST_BELOW_DB = 25, 40
_LEAST_MACRO_LOSS_DB = 70  # the minimum coupling loss that 3GPP's simulations assume
_SAMPLED_LINKS = 32


def channel_warnings(network: Network) -> Iterator[InputWarning]:
    channel = network.channel
    if not len(channel.device):
        return
    found = list(_path_losses(channel))
    yield from found
    if not found and not channel._is_flat:
        gains = {"ul_gain": channel.ul_gain[:-1], "dl_gain": channel.dl_gain[:-1]}
        for check in (_zero_gains, _gains_off_path_loss):
            yield from islice(chain.from_iterable(check(network, *named) for named in gains.items()), 1)


def _path_losses(channel: Channel) -> Iterator[InputWarning]:
    loss_db = channel.path_loss_db
    least_db = loss_db[least := loss_db.argmin()]
    if least_db == 0:
        yield InputWarning(
            "path_loss_zero",
            _pointer(channel, "path_loss_db", least),
            "a path loss of 0 dB is a perfect link. If it stands for one that is missing, give null",
        )
    if least_db <= _LEAST_LOSS_DB and (is_gain := (loss_db > 0) & (loss_db <= _LEAST_LOSS_DB)).any():
        yield InputWarning(
            "path_loss_not_db",
            _pointer(channel, "path_loss_db", is_gain.argmax()),
            f"a path loss of {loss_db[is_gain.argmax()]:.3g} dB looks like a linear gain, and then the weakest links "
            "count as the best. Give -10 log10 of the gains, or send them as ul_gain",
        )
    elif _MOST_LOSS_DB < least_db < np.inf:
        yield InputWarning(
            "path_loss_not_db",
            _pointer(channel, "path_loss_db", least),
            f"the least path loss is {least_db:.3g} dB, which looks like a linear ratio. Give 10 log10 of it",
        )


def _zero_gains(network: Network, name: str, gain: Floats) -> Iterator[InputWarning]:
    """On a link that its path loss makes usable: all of its gains, or some where none so small is left anywhere."""
    if gain.item(gain.argmin()) > 0:
        return
    channel, radio, is_zero = network.channel, network.radio, gain == 0
    power_dbm = (
        network.devices.max_power_dbm[channel.device]
        if name == "ul_gain"
        else network.stations.max_power_dbm[channel.station] - 10 * np.log10(radio.subchannels)
    )
    flat_gain = gain_from_loss(channel.path_loss_db)
    is_usable = is_loud_enough(flat_gain * watts_from_dbm(power_dbm), least_signal_w(radio.min_snr_db, radio.noise_w))
    is_below_all = flat_gain < gain.min(where=~is_zero, initial=np.inf)
    # A path loss that came from the gains is below them all if some are 0 by design.
    is_below_all &= ~np.isclose(gain.mean(axis=1), flat_gain, rtol=1e-9, atol=0)
    if (is_lost := is_usable & (is_zero.all(axis=1) | (is_below_all & is_zero.any(axis=1)))).any():
        yield InputWarning(
            "gain_rounded_to_zero",
            _pointer(channel, name, is_lost.argmax()),
            f"{is_lost.sum()} of {len(gain)} links have gains of 0 beside a finite path loss, here "
            f"{channel.path_loss_db[is_lost.argmax()]:.4g} dB, so they are not heard. They look rounded, as by pandas' "
            "to_json, which keeps 10 decimals. Write them with an exponent, as json.dumps does, or pack them",
        )


def _gains_off_path_loss(network: Network, name: str, gain: Floats) -> Iterator[InputWarning]:
    """By the median link of a sample, since a slip of this kind is in all of them."""
    channel = network.channel
    links = np.arange(0, len(gain), len(gain) // _SAMPLED_LINKS + 1)
    mean_gain = gain[links].sum(axis=1) / gain.shape[1]
    is_heard = (mean_gain > 0) & (channel.path_loss_db[links] < np.inf)
    links, gain_db = links[is_heard], db_from_ratio(mean_gain[is_heard])
    if not len(links):
        return
    offset_db = gain_db + channel.path_loss_db[links]
    median = offset_db.argsort()[len(links) // 2]
    above_db, loss_db = offset_db[median], channel.path_loss_db[links[median]]
    if above_db > _MOST_ABOVE_DB and abs(above_db - loss_db / 2) < loss_db / 6:
        code, cause = "gain_is_amplitude", "They look like amplitudes: square them, to get power gains"
    elif not -_MOST_BELOW_DB <= above_db <= _MOST_ABOVE_DB:
        code, cause = "gain_off_path_loss", "Give total linear power gains, with the path loss in them once"
    else:
        if name == "ul_gain" and abs(above_db) < 1e-9:
            yield from _too_close_to_macros(network)
        return
    side = "above" if above_db > 0 else "below"
    detail = f"the gains are typically {abs(above_db):.0f} dB {side} what their own path loss gives. {cause}"
    yield InputWarning(code, _pointer(channel, name, links[median]), detail)


def _too_close_to_macros(network: Network) -> Iterator[InputWarning]:
    """Amplitudes that came without a path loss halve it in dB."""
    channel = network.channel
    links = np.flatnonzero(network.stations.is_macro[channel.station])
    is_close = channel.path_loss_db[links] < _LEAST_MACRO_LOSS_DB
    if 2 * np.count_nonzero(is_close) > len(links):
        yield InputWarning(
            "gain_is_amplitude",
            _pointer(channel, "ul_gain", links[is_close.argmax()]),
            f"most gains to macros stand for a path loss under {_LEAST_MACRO_LOSS_DB} dB, as at the foot of the mast. "
            "They look like amplitudes: square them, to get power gains",
        )


def _pointer(channel: Channel, name: str, link: np.integer) -> str:
    return f"/channel/{name}/{channel.device[link]}/{channel.station[link]}"
