"""What the environments share: a step is one period of a session, and the reward is its score."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import duderan
from duderan import Allocation, InvalidInputError, Network, Scheme
from duderan_service.problems import ProblemError
from duderan_toolkit.emulator.config import Config, layered
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.session import Session
from duderan_toolkit.enforcement import enforce
from duderan_toolkit.gym.observations import Observation

Action = NDArray[np.int64]
Info = dict[str, Any]

_BASELINE_STEPS = 30_000
_SEEDS = 2**32
# The emulator's settings that have no meaning here, with the reason.
_REFUSED = {
    "seed": "give it to reset()",
    "mean_stay_s": "the spaces have a fixed number of devices, so none arrives or leaves",
    **dict.fromkeys(
        ("ran", "phy", "realistic", "report_fading", "report_positions", "declare_reports", "score_mean_rate"),
        "it always reports path losses, and scores mean rates in the built-in RAN",
    ),
    **dict.fromkeys(
        ("schemes", "budget_ms", "max_steps", "coupled", "afresh", "deadline_ms"),
        "give a scheme's options to baseline()",
    ),
}


def joined(settings: Info | None, named: Info) -> Info:
    """Some libraries, such as RLlib, pass the settings as one dictionary."""
    if not isinstance(settings, Mapping | None):
        raise InvalidInputError("settings", "must be a dictionary, or be given by name, as in snapshot=...")
    for name in named.keys() & (settings or {}).keys():
        raise InvalidInputError(name, "is given both in the dictionary and by name")
    return {**(settings or {}), **named}


class Face(gymnasium.Env[Observation, Action], ABC):
    _session: Session
    _masks: Sequence[NDArray[np.bool_]]  # for each row of an action, K x its choices

    def __init__(self, settings: Info) -> None:
        for name in settings.keys() & _REFUSED.keys():
            raise InvalidInputError(name, f"is no setting of the environment: {_REFUSED[name]}")
        try:
            self._config = layered({"realistic": True, "mean_stay_s": 0} | settings)
        except ProblemError as error:
            fault = error.problem.errors[0]
            raise InvalidInputError(fault.pointer.strip("/").replace("/", "."), fault.detail) from None
        self._step, self._network = 0, self._begin(self._config)
        if 0 in self._network.shape:
            raise InvalidInputError("devices", "the environment needs at least one device and one station")
        self._has_own_steps, self.observation_space = "steps" in settings, self._observation_space()

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        """A new network: the one that the emulator draws from this seed."""
        for name in options or ():
            raise InvalidInputError(f"options.{name}", "reset() takes no options; give settings to make()")
        super().reset(seed=seed)
        drawn = int(self.np_random.integers(_SEEDS)) if seed is None else seed
        self._step, self._network = 0, self._begin(self._config.model_copy(update={"seed": drawn}))
        return self._observe(), {"action_mask": self._sampling_mask()}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, Info]:
        """An episode has no goal, and is truncated after `steps`."""
        allocation, broken_rules = self._granted(action)
        scored = self._session.play(allocation)
        self._step, latency_s = self._step + 1, scored.latency_s.total
        self._move_on(scored)
        cost_s = latency_s @ scored.network.devices.weight + self._config.handover_cost_s * scored.handovers
        info = {
            "sum_latency_s": float(latency_s.sum()),
            "latency_s": latency_s,
            "handovers": scored.handovers,
            "unserved": int(np.count_nonzero(scored.unserved)),
            "missed_deadlines": int(np.count_nonzero(scored.late)),
            "broken_rules": broken_rules,
            "action_mask": self._sampling_mask(),
        }
        return self._observe(), -float(cost_s) / len(latency_s), False, self._step >= self._config.steps, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Every entry's open choices, laid end to end, as MaskablePPO takes them."""
        return np.concatenate([mask.ravel() for mask in self._masks])

    def baseline(self, scheme: Scheme | str | Callable[[Network], Allocation], **options: Any) -> Action:
        """The action of a built-in scheme or of your own, from the same report. `options` go to `duderan.solve`."""
        report = self._session.report()
        if callable(scheme):
            return self._encoded(enforce(report, scheme(report)).audit.evaluation.allocation)
        usual: Info = {"handover_cost_s": self._config.handover_cost_s, "seed": self._step}
        if not options.keys() & {"budget_ms", "period_ms"}:
            usual["max_steps"] = _BASELINE_STEPS
        return self._encoded(duderan.solve(report, scheme, **usual | options).allocation)

    def _limit_steps(self, max_episode_steps: int) -> None:
        """Gymnasium's limit takes the place of the default of `steps`."""
        if self._has_own_steps and max_episode_steps > self._config.steps:
            detail = f"is never reached, since steps is {self._config.steps}; give only one of them"
            raise InvalidInputError("max_episode_steps", detail)
        self._config = self._config.model_copy(update={"steps": max_episode_steps})
        self.observation_space = self._observation_space()

    def _sampling_mask(self) -> tuple[NDArray[np.int8], ...]:
        """As `action_space.sample` takes it. A broadcast mask has one row for all devices, which is converted once."""
        rows: list[NDArray[np.int8]] = []
        for mask in self._masks:
            rows += [mask[0].astype(np.int8)] * len(mask) if mask.strides[0] == 0 else list(mask.astype(np.int8))
        return tuple(rows)

    @abstractmethod
    def _begin(self, config: Config) -> Network:
        """Open a new session, and return its network with all stations."""

    @abstractmethod
    def _granted(self, action: Action) -> tuple[Allocation, int]:
        """What the session plays of an action, and how many devices broke a rule."""

    @abstractmethod
    def _encoded(self, allocation: Allocation) -> Action:
        """From an allocation for the session's report."""

    @abstractmethod
    def _move_on(self, scored: Played) -> None:
        """Take in the next period's report."""

    @abstractmethod
    def _observation_space(self) -> gymnasium.Space[Any]: ...

    @abstractmethod
    def _observe(self) -> Observation: ...
