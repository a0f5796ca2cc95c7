"""Measurement reports that are not declared, or not in dBm."""

from collections.abc import Iterator

import numpy as np

from duderan.model.network import Network
from duderan.model.rsrp import LEAST_LTE_INDEX, as_lte_index
from duderan.model.warning import InputWarning
from duderan.units import dbm_from_watts

# Fewer lists than this show no pattern. Where walls cut links off, far less than this share of lists is equally long.
_LEAST_LISTS, _EQUALLY_LONG_SHARE = 4, 0.7


def report_warnings(network: Network) -> Iterator[InputWarning]:
    yield from _cut_off_report(network)
    yield from _rsrp_index(network)
    yield from _total_reference_power(network)


def _cut_off_report(network: Network) -> Iterator[InputWarning]:
    """Most lists of links end while they are still above the noise, and they are equally long or in whole dB."""
    channel, (_, stations, subchannels) = network.channel, network.shape
    if network.reports is not None or channel._is_complete:
        return
    lengths = np.diff(channel.first_link)
    starts, lengths = channel.first_link[:-1][lengths > 0], lengths[lengths > 0]
    if len(lengths) < _LEAST_LISTS:
        return
    noise_dbm = dbm_from_watts(np.array(network.radio.noise_w * subchannels))
    snr_db = network.stations.max_power_dbm[channel.station] - channel.path_loss_db - noise_dbm
    is_cut = (lengths < stations) & (np.minimum.reduceat(snr_db, starts) > 0)
    is_equally_long = np.bincount(lengths).max() >= _EQUALLY_LONG_SHARE * len(lengths)
    is_whole_db = (channel.path_loss_db == np.rint(channel.path_loss_db)).all()
    if 2 * is_cut.sum() >= len(lengths) and (is_equally_long or is_whole_db):
        yield InputWarning(
            "cut_off_report",
            "/reports",
            f"most devices list about {np.bincount(lengths[is_cut]).argmax()} of the {stations} stations, as "
            "measurement reports do. The others are taken to be silent, so real latency may be many times the "
            'prediction. Add "reports": {} to estimate them, or set its unreported_cells to "silent" if they are',
        )


def _rsrp_index(network: Network) -> Iterator[InputWarning]:
    channel = network.channel
    if not channel.is_rsrp:
        return
    rsrp_dbm = network.stations.reference_power_dbm(network.radio)[channel.station] - channel.path_loss_db
    if (is_too_strong := rsrp_dbm > LEAST_LTE_INDEX - 1e-6).any():
        link = int(is_too_strong.argmax())
        yield InputWarning(
            "rsrp_too_strong",
            f"/devices/{channel.device[link]}/links",
            f"an RSRP of {rsrp_dbm[link]:g} dBm is far above any that LTE or NR can report. It looks like an index "
            f"of LTE's extended range: {as_lte_index(rsrp_dbm[link])}",
        )


def _total_reference_power(network: Network) -> Iterator[InputWarning]:
    stations = network.stations
    if network.channel.is_rsrp and (is_total := stations.reference_signal_power_dbm >= stations.max_power_dbm).any():
        station = int(is_total.argmax())
        yield InputWarning(
            "reference_power_is_total",
            f"/base_stations/{station}/reference_signal_power_dbm",
            f"{stations.reference_signal_power_dbm[station]:g} dBm is no less than the station's max_power_dbm. "
            "Give the power of one resource element, or leave it out",
        )
