"""What `solve` returns."""

import time
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from duderan.compiler.clock import Deadline
from duderan.model.allocation import Allocation, Handover
from duderan.model.evaluation import Evaluation
from duderan.model.warning import InputWarning


class Scheme(StrEnum):
    """The ways to decide: the paper's five schemes, the search `joint`, and `strongest`, which a RAN does unaided."""

    CUDA = "cuda"
    MIN_PL_G_FPC = "min-pl-g-fpc"
    SPA_FPC = "spa-fpc"
    SPA_SM_FPC = "spa-sm-fpc"
    SPA_SM_OPA = "spa-sm-opa"
    JOINT = "joint"
    STRONGEST = "strongest"


class StopReason(StrEnum):
    """Why a scheme stopped working on its decision."""

    CONVERGED = "converged"  # the scheme ran to its end, or left the search nothing to move
    BUDGET = "budget"
    MAX_STEPS = "max_steps"
    PIPELINE_OVER_BUDGET = "pipeline_over_budget"  # time ran out in the paper's stages


class Stage(NamedTuple):
    """The sum latency after one stage, and the time that the stage took."""

    name: str
    latency_s: float
    elapsed_ms: float


class Notice(NamedTuple):
    """A reason why a decision is less than was asked for, such as a setting that the scheme ignores.

    `setting` names the option or field that it is about. The input is sound, so `strict` does not refuse it.
    """

    code: str
    setting: str
    detail: str


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns: a decision, its `evaluation`, and how it was reached.

    `handovers` counts the changes of station from the network's `current`. `handover_cost_s` and `energy_cost_s` are
    what `joint` was charged for those and for the devices' energy. No latency includes them, and neither does
    `objective_s`.

    `power_gap` is a proof that the powers are good. The summed uplink latency is at most that share above what optimal
    powers would give on the same slots. Under `joint` the sum is weighted, and includes the cost of the uplinks'
    energy.

    There is no such proof, and `power_gap` is None, under fractional power control, on reports, if an uplink has
    several subchannels, if deadlines set the powers, or if time ran out before the powers were optimal.
    """

    scheme: Scheme
    evaluation: Evaluation
    handovers: int
    handover_cost_s: float
    stop_reason: StopReason
    power_gap: float | None
    stages: tuple[Stage, ...]
    steps: int
    elapsed_ms: float
    warnings: tuple[InputWarning, ...] = ()
    handover_list: tuple[Handover, ...] = ()
    notices: tuple[Notice, ...] = ()
    energy_cost_s: float = 0.0

    @property
    def allocation(self) -> Allocation:
        return self.evaluation.allocation

    @property
    def sum_latency_s(self) -> float:
        return self.evaluation.sum_latency_s

    @property
    def objective_s(self) -> float:
        return self.evaluation.objective_s

    @property
    def sum_energy_j(self) -> float:
        return self.evaluation.sum_energy_j


class Stopwatch:
    def __init__(self) -> None:
        self._started_s = time.perf_counter()
        self._last_lap_ms = 0.0

    def elapsed_ms(self) -> float:
        return 1000 * (time.perf_counter() - self._started_s)

    def deadline(self, at_ms: float) -> Deadline:
        return Deadline(self._started_s + at_ms / 1000)

    def lap_ms(self) -> float:
        """The time since the last lap."""
        before_ms, self._last_lap_ms = self._last_lap_ms, self.elapsed_ms()
        return self._last_lap_ms - before_ms
