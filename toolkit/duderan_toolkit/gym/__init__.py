"""Gymnasium environments over the emulator. Importing it registers `Duderan-v0` and `DuderanTraffic-v0`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("the environment needs the gym extra, as in pip install '.[gym]'") from error

from duderan_toolkit.gym.environment import OffloadingEnv
from duderan_toolkit.gym.time_limit import HeedTimeLimit
from duderan_toolkit.gym.traffic import TrafficEnv

__all__ = ["OffloadingEnv", "TrafficEnv"]

_WRAPPERS = (HeedTimeLimit.wrapper_spec(),)
gymnasium.register("Duderan-v0", f"{__name__}:OffloadingEnv", additional_wrappers=_WRAPPERS)
gymnasium.register("DuderanTraffic-v0", f"{__name__}:TrafficEnv", additional_wrappers=_WRAPPERS)
