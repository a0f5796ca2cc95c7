"""What a plan says. These models are also its JSON."""

from typing import Literal

from pydantic import BaseModel, computed_field

from duderan.model.evaluation import Resource
from duderan_service.wire.fields import Id

Effect = Literal["better", "worse", "no difference"]


class Estimate(BaseModel):
    """A mean over the repeats, and its 95% interval."""

    value: float
    low: float
    high: float


class Queue(BaseModel):
    """One direction of a station, or a server."""

    id: Id
    resource: Resource
    load: Estimate  # the share of the time for which it is busy


class ClassFigures(BaseModel):
    """Of the tasks of one class. A latency is None if so many of them never end, or if there are none."""

    name: str
    satisfied_share: Estimate | None  # None without a deadline
    p50_s: Estimate | None
    p95_s: Estimate | None
    p99_s: Estimate | None


class Verdict(BaseModel):
    """What one scheme's decision gets at the snapshot's own rates."""

    holds: bool
    is_borderline: bool  # some repeats hold, and others do not
    satisfied_share: Estimate
    mean_latency_s: Estimate | None  # of the tasks that end
    late_devices: list[Id]
    unserved_devices: list[Id]
    classes: list[ClassFigures]
    loads: list[Queue]


class Headroom(BaseModel):
    """The largest factor on all rates at which the network holds. It is 0 if even an idle network is late."""

    factor: Estimate
    bottleneck: Queue | None  # where the devices that fall behind first lose most of their time


class TaskClass(BaseModel):
    name: str
    description: str
    devices: list[Id]
    deadline_s: float | None  # None unless all of them have this one
    more_devices: Estimate | None = None  # that fit, in the places of those that it has
    more_with_strongest: Estimate | None = None
    is_at_least: bool = False  # the search ended at its limit


class Loss(BaseModel):
    """The network without one station or server, once the controller has decided again."""

    id: Id
    kind: Literal["station", "server"]
    effect: Effect
    joint: Verdict
    strongest: Verdict


class Upgrade(BaseModel):
    kind: Literal["server", "spectrum", "station"]
    description: str
    effect: Effect
    gain: Estimate  # in the headroom's factor, over that without the upgrade
    headroom: Headroom
    strongest: Headroom
    id: Id | None = None  # of the server
    position_m: list[float] | None = None  # of the station


class Stay(BaseModel):
    """A task's mean time in one of its queues. `wait_s` is what the other devices add, by turns or interference."""

    resource: Resource
    id: Id | None  # None is the device's own CPU
    time_s: Estimate
    wait_s: Estimate
    shared_with: list[Id]  # the busiest others there


class Interferer(BaseModel):
    """A device on the uplink, or a station on the downlink."""

    id: Id
    direction: Literal["ul", "dl"]
    above_noise_db: float  # while it sends, as a mean over the victim's subchannels
    busy_share: float


class Causes(BaseModel):
    """Why one device is as slow as it is. Its figures are None if it is not served, or has no tasks."""

    id: Id
    is_late: bool
    on_time: Estimate | None
    mean_latency_s: Estimate | None
    backhaul_s: Estimate | None
    stays: list[Stay]
    interferers: list[Interferer]


class Plan(BaseModel):
    """What `plan` returns: the answers for one network.

    They are for a network that `joint` controls. `strongest` shows how the same network does if the RAN is left alone.
    """

    snapshot: Id | None
    required_share: float
    seed: int
    repeats: int
    is_complete: bool = False  # False after an interruption, which leaves out what was not finished
    joint: Verdict
    strongest: Verdict
    classes: list[TaskClass]
    devices: list[Causes]
    headroom: Headroom | None = None
    strongest_headroom: Headroom | None = None
    losses: list[Loss] = []  # the most harmful first
    upgrades: list[Upgrade] = []  # the most useful first
    notes: list[str] = []

    @computed_field  # type: ignore[prop-decorator]
    @property
    def holds(self) -> bool:
        """Whether `required_share` of the devices with a deadline are satisfied under `joint`."""
        return self.joint.holds
