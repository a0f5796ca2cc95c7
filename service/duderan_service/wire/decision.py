"""The decision format, version 1. Readers ignore fields that later releases add."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from duderan import Rule, UnservedReason
from duderan.model.evaluation import Resource
from duderan_service.wire.fields import Id

VERSION = 1
_LATE = "Whether its task misses its deadline. With `rate_hz`, whether `on_time` is under the task's."
_ON_TIME = "The expected share of its tasks that meet the deadline. Null without `deadline_s` or `rate_hz`."
_UNSTABLE = "Whether one of its queues cannot keep up. Its latency is then large, and grows with the overload."
_ENERGY = "What the device spends on one task, in joules. Null only in an earlier release's decision."
_BOTTLENECK = "Which of its queues is furthest from keeping up. Null unless it is `unstable`."


class Slot(BaseModel):
    """One direction of a device's assignment."""

    bs: Id
    subchannel: int = Field(description="From 0; the first of `subchannels`.")
    subchannels: list[int] = Field([], description="Ascending.")
    power_dbm: float = Field(description="The device's or the station's, in dBm, spread evenly over the subchannels.")
    sinr_db: float = Field(
        description="The mean in dB over the subchannels that are heard. "
        "With `reports`, of the mean signal over the mean floor."
    )
    rate_bps: float = Field(description="Summed over the subchannels, in bit/s. With `reports`, a mean over fading.")

    @model_validator(mode="after")
    def _list_a_lone_subchannel(self) -> Self:
        """An earlier release's decision has no list."""
        self.subchannels = self.subchannels or [self.subchannel]
        return self


class Latency(BaseModel):
    """In seconds. With `rate_hz`, a device's is the mean over its tasks."""

    ul: float
    compute: float
    backhaul: float
    dl: float
    local: float = Field(0.0, description="On the device's own CPU.")
    total: float


class Assignment(BaseModel):
    """A served device."""

    device: Id
    decoupled: bool = Field(description="Whether its uplink and downlink stations differ.")
    ul: Slot
    dl: Slot
    server: Id = Field(default_factory=str, description="Where its tasks run: a station, or one of `servers`.")
    cpu_hz: float | None = Field(None, description="The task's share of its server.")
    latency_s: Latency
    late: bool = Field(False, description=_LATE)
    on_time: float | None = Field(None, description=_ON_TIME)
    unstable: bool = Field(False, description=_UNSTABLE)
    bottleneck: Resource | None = Field(None, description=_BOTTLENECK)
    energy_j: float | None = Field(None, description=_ENERGY)

    @model_validator(mode="after")
    def _name_the_uplinks_server(self) -> Self:
        """An earlier release's decision names none, since that was the only one."""
        if self.server == "":
            self.server = self.ul.bs
        return self


class Local(BaseModel):
    """A device that runs its task itself, and holds no slot."""

    device: Id
    latency_s: Latency
    late: bool = Field(description=_LATE)
    on_time: float | None = Field(None, description=_ON_TIME)
    unstable: bool = Field(False, description=_UNSTABLE)
    bottleneck: Resource | None = Field(None, description=_BOTTLENECK)
    energy_j: float | None = Field(None, description=_ENERGY)


class Load(BaseModel):
    """How busy one direction of a station, or one server, is."""

    id: Id
    resource: Resource
    load: float = Field(description="The share of the time that it is busy, at most 1.")
    offered_load: float = Field(description="The work that arrives, over what it can do. From 1 on it cannot keep up.")


class Handover(BaseModel):
    """A change of station from `current`."""

    model_config = ConfigDict(serialize_by_alias=True)

    device: Id
    direction: Literal["ul", "dl"]
    from_: Id = Field(alias="from")
    to: Id


class Unserved(BaseModel):
    """A device that holds no slot, causes no interference and takes no CPU."""

    device: Id
    reason: UnservedReason = Field(description="`unassigned` occurs in evaluations only.")
    late: bool = Field(False, description="Whether it has a deadline, which it then misses.")


class RatePercentiles(BaseModel):
    """In bit/s."""

    p10: float
    p20: float
    p50: float
    p80: float
    p90: float


class Summary(BaseModel):
    """Latency and energy cover served and local devices. Other figures cover served ones, and are null without any."""

    served: int = Field(description="Devices in `assignments`.")
    local: int = 0
    decoupled: int
    handovers: int = Field(description="Changes of station from `current`, counted per direction.")
    handover_cost_s: float = Field(description="What the search charged for them, in seconds. No latency includes it.")
    latency_s: Latency = Field(description="Summed.")
    objective_s: float | None = Field(None, description="The sum of weight times latency, in seconds.")
    energy_j: float | None = Field(None, description="For one task of each served or local device, in joules.")
    energy_cost_s: float = Field(
        0.0, description="What the search charged for that, in seconds. No latency includes it, nor `objective_s`."
    )
    missed_deadlines: int = Field(0, description="By served, local and unserved tasks.")
    ul_energy_efficiency_bpj: float | None = Field(description="Summed uplink rate over summed power, in bit/J.")
    jain_ul_latency: float | None = Field(description="Jain's fairness index.")
    jain_compute_latency: float | None = Field(description="Jain's fairness index.")
    ul_rate_percentiles_bps: RatePercentiles | None


class Stage(BaseModel):
    """One stage of a scheme."""

    name: str = Field(description="greedy, spa, swap, power, search, strongest or queues. Later releases add more.")
    latency_s: float = Field(description="The sum latency after it, in seconds.")
    elapsed_ms: float = Field(description="The time that it took, in milliseconds.")


class Solver(BaseModel):
    """How the answer was reached."""

    elapsed_ms: float = Field(description="From the parsed network to the finished allocation, in milliseconds.")
    stop_reason: str = Field(
        description="converged, budget, max_steps or pipeline_over_budget; evaluated for an evaluation."
    )
    power_gap: float | None = Field(
        description="Certified bound on how far, relatively, the uplink latency is above that of optimal powers. "
        "Under joint it is weighted, and includes the cost of its energy. "
        "Null unless powers are optimised on a channel that is known, with one subchannel for each uplink, "
        "and no deadline needs other powers."
    )
    steps: int = Field(description="Steps of the joint search.")
    stages: list[Stage]


class InputWarning(BaseModel):
    """Input that is valid, but probably not what was meant. With the query `strict=true` it is a 422."""

    code: str = Field(description="Such as cut_off_report. Later releases add more.")
    pointer: str = Field(description="JSON Pointer into the snapshot.")
    detail: str = Field(description="What it looks like, and the cure.")


class Notice(BaseModel):
    """Why a decision is less than was asked for. The input is sound, so `strict` refuses none."""

    code: str = Field(description="ignored, overruled, no_server, more_time or unstable. Later releases add more.")
    setting: str = Field(description="The name of the query parameter or the snapshot's field that it is about.")
    detail: str = Field(description="What happened, and the cure.")


class Decision(BaseModel):
    """The controller's answer to a snapshot.

    Every device is listed once, in `assignments`, `local` or `unserved`. Each list is in the snapshot's order.
    """

    version: int = Field(description="Of the format.")
    snapshot_id: Id | None
    scheme: str = Field(description="`current` for an evaluation.")
    assignments: list[Assignment]
    local: list[Local] = []
    unserved: list[Unserved]
    handovers: list[Handover] = []
    loads: list[Load] = Field([], description="Empty without `rate_hz`.")
    summary: Summary
    solver: Solver
    warnings: list[InputWarning] = []
    notices: list[Notice] = []


class Violation(BaseModel):
    """A rule that an evaluated assignment breaks."""

    rule: Rule
    device: Id
    direction: Literal["ul", "dl"]
    pointer: str = Field(description="JSON Pointer into the snapshot.")
    detail: str


class Evaluation(Decision):
    """The score of a snapshot's own `current` assignments, with the rules that they break."""

    violations: list[Violation]
