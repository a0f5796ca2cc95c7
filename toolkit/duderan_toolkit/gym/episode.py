"""One run of the emulator's world, kept as path losses alone. Building a `Network` each step would take longer."""

import dataclasses
from collections import deque
from typing import NamedTuple

import numpy as np

from duderan import Allocation, Channel, Network
from duderan.arrays import Bools, Floats, Ints
from duderan.model.allocation import GONE_STATION, NO_STATION
from duderan.model.parameters import Fading
from duderan.objective.handovers import is_handover
from duderan.scenarios.measurement import without_positions
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.reports import blurred_db, declaration, error_stream, reported_cells
from duderan_toolkit.emulator.world import World, with_settings
from duderan_toolkit.enforcement import charges_s
from duderan_toolkit.gym.actions import Choices
from duderan_toolkit.gym.truth import Truth
from duderan_toolkit.subsets import only, only_among


class Score(NamedTuple):
    latency_s: Floats  # of each device, on the true network
    handovers: int
    unserved: int
    missed_deadlines: int


class Episode:
    """Stations keep their indices. One that is down is not heard."""

    def __init__(self, config: Config) -> None:
        # Rates are means over fading, so no fade is drawn. The world's other streams stay as they are.
        self._config, self._world = config, World(config.model_copy(update={"fading": False}))
        start = with_settings(self._world.start, config).network
        one_each = dataclasses.replace(start.devices, max_subchannels=None)
        radio = dataclasses.replace(start.radio, max_subchannels=1)
        self.network = dataclasses.replace(start, devices=one_each, radio=radio, current=None, locked=None)
        self._truth = Truth(self.network, fades=config.fading)
        self._rng, self._recent_db = error_stream(config), deque[Floats](maxlen=config.report_delay_steps + 1)
        self._charge_s = charges_s(self.network).sum(axis=0)
        nowhere = np.full((2, len(start.devices)), NO_STATION)
        self.held = Choices(nowhere, nowhere, start.devices.max_power_dbm, 0)
        self._measure()

    @property
    def step(self) -> int:
        return self._world.step

    def play(self, choices: Choices) -> Score:
        """Apply them for one period.

        A device without service is charged, whatever the cause. None counts for more, so that no loss of service pays.
        """
        outcome, is_served = self._truth.outcome(self._recent_db[-1], choices), choices.station[0] != NO_STATION
        is_unserved = ~is_served & ~outcome.is_local
        latency_s = np.minimum(outcome.offloading_s + outcome.local_s, self._charge_s)
        latency_s[is_unserved] = self._charge_s[is_unserved]
        handovers = is_served & is_handover(self.held.station, choices.station)
        self.held = choices
        self._world.advance()
        self._measure()
        return Score(latency_s, *(int(np.count_nonzero(each)) for each in (handovers, is_unserved, outcome.is_late)))

    def report(self) -> tuple[Network, Ints]:
        """As the emulator would send it, with the indices of its stations, which are those that are up."""
        config, network, up = self._config, self.network, np.flatnonzero(self.is_up)
        index = np.full(len(self.is_up) + 1, GONE_STATION)
        index[up], index[NO_STATION] = np.arange(len(up)), NO_STATION
        station, subchannel, power_dbm, _ = self.held
        current = Allocation(index[station[0]], subchannel[0], index[station[1]], subchannel[1], power_dbm)
        loss_db, has_silent_pairs = self.reported_db[:, up], bool(np.isinf(self._recent_db[-1][:, up]).any())
        fading: Fading = "rayleigh" if config.fading else "none"
        reports = declaration(config, network.radio, len(self._recent_db) - 1, fading, len(up), has_silent_pairs)
        report = dataclasses.replace(
            network,
            stations=only(network.stations, up),
            devices=without_positions(only_among(network.devices, up)),
            channel=Channel.from_dense((len(loss_db), len(up), network.radio.subchannels), path_loss_db=loss_db),
            current=current,
            reports=reports,
        )
        return report, up

    def _measure(self) -> None:
        """Of each pair that is heard now, the oldest recent path loss, with an error."""
        self.is_up: Bools = self._world.is_up()
        down_db = np.where(self.is_up, 0, np.inf)
        self._recent_db.append(delayed_db := self._world.path_loss_db() + down_db)
        for older_db in list(self._recent_db)[-2::-1]:
            delayed_db = np.where(older_db < np.inf, older_db + down_db, delayed_db)
        error_db = self._rng.normal(0, self._config.report_noise_db, (len(delayed_db), np.count_nonzero(self.is_up)))
        if error_db.shape != delayed_db.shape:  # as in the emulator, a station that is down takes no draws
            error_db = error_db @ np.eye(len(down_db))[self.is_up]
        measured_db = blurred_db(self._config, delayed_db, error_db)
        is_reported = reported_cells(self._config, self.network, measured_db, *self.held.station)
        self.reported_db: Floats = np.where(is_reported, measured_db, np.inf)
