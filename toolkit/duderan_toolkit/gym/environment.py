"""`Duderan-v0`: exclusive grants, on links that are always busy."""

from typing import Any

import gymnasium
import numpy as np

from duderan import Allocation, InvalidInputError, Network
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.session import Session
from duderan_toolkit.gym.action_space import ActionSpace
from duderan_toolkit.gym.actions import Actions
from duderan_toolkit.gym.episode import Episode
from duderan_toolkit.gym.face import Action, Face, Info, joined
from duderan_toolkit.gym.observations import Observation, Observer, observation_space


class OffloadingEnv(Face):
    """An agent gives each device its stations, subchannels and power from realistic reports.

    The reward is minus the weighted latency that devices get on the true network, in seconds for each device.
    The settings are the emulator's, such as `devices`, `snapshot`, `steps` and `handover_cost_s`.
    """

    def __init__(self, settings: Info | None = None, /, render_mode: str | None = None, **named: Any) -> None:
        super().__init__(joined(settings, named))
        if (self._config.radio.max_subchannels or 1) > 1:
            raise InvalidInputError("radio.max_subchannels", "must be 1: an action gives each device one subchannel")
        self.action_space = ActionSpace(self._actions.counts)

    def _observation_space(self) -> gymnasium.Space[Any]:
        return observation_space(self._network, self._config)

    def _begin(self, config: Config) -> Network:
        self._episode = episode = Episode(config)
        self._session = Session(episode, config, episode.network)
        self._actions, self._observer = Actions(episode.network), Observer(episode.network)
        self._move_on()
        return episode.network

    def _granted(self, action: Action) -> tuple[Allocation, int]:
        return self._actions.granted(action, self._masks)

    def _encoded(self, allocation: Allocation) -> Action:
        return self._actions.encoded(allocation, np.flatnonzero(self._episode.is_up))

    def _move_on(self, scored: Played | None = None) -> None:
        self._masks = self._actions.masks(np.isfinite(self._episode.reported_db), self._episode.is_up)

    def _observe(self) -> Observation:
        return self._observer.observe(self._episode.reported_db, self._episode.held)
