"""`gymnasium.make` keeps `max_episode_steps` from an environment, and puts it in a wrapper."""

import gymnasium

from duderan_toolkit.gym.face import Action, Face
from duderan_toolkit.gym.observations import Observation


class HeedTimeLimit(gymnasium.Wrapper[Observation, Action, Observation, Action], gymnasium.utils.RecordConstructorArgs):
    """`make` puts it around that wrapper, and it passes the limit down."""

    def __init__(self, env: gymnasium.Env[Observation, Action]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        if env.spec and env.spec.max_episode_steps and isinstance(env.unwrapped, Face):
            env.unwrapped._limit_steps(env.spec.max_episode_steps)
