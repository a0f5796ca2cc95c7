"""What a RAN tells its controller, which is less than the truth."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duderan import Allocation, Channel, Network, Reports
from duderan.arrays import Floats, Ints
from duderan.model.ranges import RANGES
from duderan.scenarios.measurement import fading_of, strongest_cells, without_positions
from duderan.units import db_from_ratio, gain_from_loss
from duderan_service.wire.fields import Id
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.propagation import fading_correlation
from duderan_toolkit.emulator.world import Frame


class Measurement(NamedTuple):
    path_loss_db: Floats  # K x M
    gains: Floats  # uplink and downlink, each K x M x N


class Reporter:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._rng = np.random.default_rng([config.seed, 2])
        self._recent: deque[Frame] = deque(maxlen=config.report_delay_steps + 1)
        self._declared: Reports | None = None  # of the last measurement

    def measure(self, frame: Frame) -> Measurement:
        """Once a step, so that every scheme is told of the same errors."""
        config = self._config
        self._recent.append(frame)
        self._declared = self._declaration(frame.network) if config.declare_reports else None
        loss_db, gains = self._delayed(frame)
        error_db = self._rng.normal(0, config.report_noise_db, loss_db.shape)
        loss_db, gains = np.maximum(loss_db + error_db, 0), gains * gain_from_loss(error_db)[..., None]
        if config.report_whole_db:
            loss_db, gains = np.round(loss_db), gain_from_loss(np.round(-db_from_ratio(gains)))
        return Measurement(loss_db, np.minimum(gains, 1))

    def report(self, frame: Frame, measured: Measurement, held: Allocation) -> Network:
        """A device reports its strongest cells, and always those that serve it."""
        config, network = self._config, frame.network
        is_reported = strongest_cells(network, measured.path_loss_db, config.report_cells)
        for station in (held.ul_station, held.dl_station):
            is_reported[station >= 0, station[station >= 0]] = True
        ul_gain, dl_gain = measured.gains * is_reported[..., None] if config.report_fading else (None, None)
        loss_db = np.where(is_reported, measured.path_loss_db, np.inf)
        channel = Channel.from_dense(network.shape, path_loss_db=loss_db, ul_gain=ul_gain, dl_gain=dl_gain)
        return dataclasses.replace(
            network,
            devices=network.devices if config.report_positions else without_positions(network.devices),
            channel=channel,
            current=None if config.afresh else held,
            reports=self._declared,
        )

    def _declaration(self, truth: Network) -> Reports | None:
        """What the controller should know of the present report's flaws; None if it has none."""
        config, age_steps, fading = self._config, len(self._recent) - 1, fading_of(truth)
        # Shadowing has drifted while the report aged, and rounding adds a uniform error of one dB's width.
        drift = -np.expm1(-age_steps * config.speed_mps * config.period_s / config.shadowing_distance_m)
        variance = config.report_noise_db**2 + config.report_whole_db / 12 + 2 * drift * config.shadowing_db**2
        correlation = 1.0
        if config.averages_fading:
            correlation = 0.0  # a transfer outlasts any one fade
        elif config.fading:
            correlation = (
                abs(fading_correlation(config.speed_mps, truth.radio.carrier_hz, config.period_s)) ** age_steps
            )
        is_cut_off = config.report_cells is not None and config.report_cells < len(truth.stations)
        hides_fading = fading != "none" and (correlation < 1 or not config.report_fading)
        if not (is_cut_off or variance or hides_fading):
            return None
        has_silent_pairs = not truth.channel._is_complete
        return Reports(
            unreported_cells="silent" if has_silent_pairs and not is_cut_off else "estimate",
            error_db=min(math.sqrt(variance), RANGES["reports.error_db"].high),
            fading=fading,
            fading_correlation=correlation,
        )

    def _delayed(self, frame: Frame) -> Measurement:
        """For each pair of device and station, the oldest of the recent frames that has both."""
        delayed = _dense(frame.network.channel)
        for older in list(self._recent)[-2::-1]:
            (devices, old_devices), (stations, old_stations) = (
                _shared(frame.names.devices, older.names.devices),
                _shared(frame.names.stations, older.names.stations),
            )
            old = _dense(older.network.channel)
            delayed.path_loss_db[devices[:, None], stations] = old.path_loss_db[old_devices[:, None], old_stations]
            delayed.gains[:, devices[:, None], stations] = old.gains[:, old_devices[:, None], old_stations]
        return delayed


def _dense(channel: Channel) -> Measurement:
    return Measurement(
        channel.dense_path_loss_db(), np.array([channel.ul_gain[channel.link_of], channel.dl_gain[channel.link_of]])
    )


def _shared(ids: Sequence[Id], old_ids: Sequence[Id]) -> tuple[Ints, Ints]:
    """The indices, now and before, of those in both."""
    old_index = {name: index for index, name in enumerate(old_ids)}
    pairs = np.array(
        [(index, old_index[name]) for index, name in enumerate(ids) if name in old_index], np.int64
    ).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]
