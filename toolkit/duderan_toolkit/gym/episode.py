"""One run of the emulator's world, kept as path losses alone. Building a `Network` each step would take longer."""

import dataclasses
from collections import deque

import numpy as np

from duderan import Allocation, Channel, Network
from duderan.arrays import Bools, Floats
from duderan.model.allocation import GONE_STATION, NO_STATION
from duderan.model.parameters import Fading
from duderan.scenarios.measurement import without_positions
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.playable import check_only_grants
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.reports import blurred_db, declaration, error_stream, reported_cells
from duderan_toolkit.emulator.scoring import modelled
from duderan_toolkit.emulator.world import World, with_settings
from duderan_toolkit.gym.truth import Truth
from duderan_toolkit.subsets import only, only_among


class Episode:
    """A `Ran`. Stations keep their indices. One that is down is not heard."""

    def __init__(self, config: Config) -> None:
        # Rates are means over fading, so no fade is drawn. The world's other streams stay as they are.
        self._config, self._world = config, World(config.model_copy(update={"fading": False}))
        start = with_settings(self._world.start, config).network
        check_only_grants(start, "Duderan-v0", "leave it out, or use DuderanTraffic-v0")
        one_each = dataclasses.replace(start.devices, max_subchannels=None)
        radio = dataclasses.replace(start.radio, max_subchannels=1)
        self.network = dataclasses.replace(start, devices=one_each, radio=radio, current=None, locked=None)
        self._truth = Truth(self.network, fades=config.fading)
        self._rng, self._recent_db = error_stream(config), deque[Floats](maxlen=config.report_delay_steps + 1)
        self.held = Allocation(*np.full((4, len(start.devices)), NO_STATION))
        self._measure()

    def play(self, allocation: Allocation | None) -> Played:
        """The allocation is for `network`, whose stations are all there."""
        before, self.held = self.held, self.held if allocation is None else allocation
        played = modelled(self.network, self._truth.evaluation(self._recent_db[-1], self.held))
        self._world.advance()
        self._measure()
        return played._replace(handovers=self.held.handovers_from(before))

    def report(self) -> Network:
        """As the emulator would send it, with only the stations that are up."""
        config, network, up = self._config, self.network, np.flatnonzero(self.is_up)
        index = np.full(len(self.is_up) + 1, GONE_STATION)
        index[up], index[NO_STATION] = np.arange(len(up)), NO_STATION
        held = self.held
        current = dataclasses.replace(held, ul_station=index[held.ul_station], dl_station=index[held.dl_station])
        loss_db, has_silent_pairs = self.reported_db[:, up], bool(np.isinf(self._recent_db[-1][:, up]).any())
        fading: Fading = "rayleigh" if config.fading else "none"
        reports = declaration(config, network.radio, len(self._recent_db) - 1, fading, len(up), has_silent_pairs)
        return dataclasses.replace(
            network,
            stations=only(network.stations, up),
            devices=without_positions(only_among(network.devices, up)),
            channel=Channel.from_dense((len(loss_db), len(up), network.radio.subchannels), path_loss_db=loss_db),
            current=current,
            reports=reports,
        )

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
        is_reported = reported_cells(
            self._config, self.network, measured_db, self.held.ul_station, self.held.dl_station
        )
        self.reported_db: Floats = np.where(is_reported, measured_db, np.inf)
