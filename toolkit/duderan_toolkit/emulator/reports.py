"""What a RAN tells its controller, which is less than the truth."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duderan import Allocation, Channel, Network, Radio, Reports
from duderan.arrays import Bools, Floats, Ints
from duderan.model.parameters import Fading
from duderan.model.ranges import RANGES
from duderan.scenarios.measurement import fading_of, strongest_cells, without_positions
from duderan.traffic.judge import needs_queues
from duderan.units import db_from_ratio, gain_from_loss
from duderan_service.wire.fields import Id
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.propagation import fading_correlation


class Measurement(NamedTuple):
    path_loss_db: Floats  # K x M
    gains: Floats  # uplink and downlink, each K x M x N


class Reporter:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._rng = error_stream(config)
        self._recent: deque[Frame] = deque(maxlen=config.report_delay_steps + 1)
        self._declared: Reports | None = None  # of the last measurement

    def measure(self, frame: Frame) -> Measurement:
        """Once a step, so that every scheme is told of the same errors."""
        config = self._config
        self._recent.append(frame)
        if config.declare_reports:
            truth, age_steps = frame.network, len(self._recent) - 1
            # Where stations schedule or tasks queue, a rate is always its mean over fading.
            fading: Fading = "rayleigh" if needs_queues(truth) else fading_of(truth)
            flaws = age_steps, fading, len(truth.stations), not truth.channel._is_complete
            self._declared = declaration(config, truth.radio, *flaws)
        loss_db, gains = self._delayed(frame)
        error_db = self._rng.normal(0, config.report_noise_db, loss_db.shape)
        gains = gains * gain_from_loss(error_db)[..., None]
        if config.report_whole_db:
            gains = gain_from_loss(np.round(-db_from_ratio(gains)))
        return Measurement(blurred_db(config, loss_db, error_db), np.minimum(gains, 1))

    def report(self, frame: Frame, measured: Measurement, held: Allocation) -> Network:
        config, network = self._config, frame.network
        is_reported = reported_cells(config, network, measured.path_loss_db, held.ul_station, held.dl_station)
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


def error_stream(config: Config) -> np.random.Generator:
    return np.random.default_rng([config.seed, 2])


def blurred_db(config: Config, path_loss_db: Floats, error_db: Floats) -> Floats:
    noisy_db = np.maximum(path_loss_db + error_db, 0)
    return np.asarray(noisy_db.round() if config.report_whole_db else noisy_db)


def reported_cells(config: Config, network: Network, measured_db: Floats, *serving: Ints) -> Bools:
    """A device reports its strongest cells, and always those that serve it."""
    is_reported = strongest_cells(network, measured_db, config.report_cells)
    for station in serving:
        is_reported |= station[:, None] == np.arange(measured_db.shape[1])
    return is_reported


def declaration(
    config: Config, radio: Radio, age_steps: int, fading: Fading, stations: int, has_silent_pairs: bool
) -> Reports | None:
    """What the controller should know of a report's flaws; None if it has none."""
    # Shadowing has drifted while the report aged, and rounding adds a uniform error of one dB's width.
    drift = -np.expm1(-age_steps * config.speed_mps * config.period_s / config.shadowing_distance_m)
    variance = config.report_noise_db**2 + config.report_whole_db / 12 + 2 * drift * config.shadowing_db**2
    correlation = 1.0
    if config.averages_fading:
        correlation = 0.0  # a transfer outlasts any one fade
    elif config.fading:
        correlation = abs(fading_correlation(config.speed_mps, radio.carrier_hz, config.period_s)) ** age_steps
    is_cut_off = config.report_cells is not None and config.report_cells < stations
    hides_fading = fading != "none" and (correlation < 1 or not config.report_fading)
    if not (is_cut_off or variance or hides_fading):
        return None
    return Reports(
        unreported_cells="silent" if has_silent_pairs and not is_cut_off else "estimate",
        error_db=min(math.sqrt(variance), RANGES["reports.error_db"].high),
        fading=fading,
        fading_correlation=correlation,
    )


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
