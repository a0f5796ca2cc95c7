"""Playing one allocation through the queues, and the record of every task."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from duderan.arrays import Bools, Floats, Ints, Records
from duderan.errors import InvalidInputError
from duderan.model.allocation import Allocation
from duderan.model.array_input import check_shape
from duderan.model.evaluation import Latency, Load, list_loads
from duderan.model.frozen import read_only
from duderan.model.network import Network, check_network
from duderan.model.ranges import RANGES, check_number, check_type
from duderan.traffic.air import dense_gains
from duderan.traffic.given import read_layout
from duderan.traffic.scene import CPU, Scene, build_scene, likely_channel, without_error
from duderan.traffic.simulation.backlog import ARRIVED, COMPUTED, COMPUTING, DONE, RETURNING, SENT, Backlog
from duderan.traffic.simulation.events import Sources, draw_arrivals

DEFAULT_TASKS = 100_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns: a record of every task, in order of arrival.

    Arrays have an entry for each task, unless their names end in `by_device`. The tasks of an unserved device never
    end. Their uplink latency is infinite, and they are `late` if they have a deadline.
    """

    device: Ints
    arrival_s: Floats
    latency_s: Latency  # by part, and in `total`. The radio's parts include the access delays
    late: Bools
    loads: tuple[Load, ...]  # the share of `seconds` for which each resource was busy
    seconds: float  # for which tasks arrived
    _devices: int

    def __len__(self) -> int:
        return len(self.device)

    @cached_property
    def records(self) -> Records:
        """The tasks as one structured array, which `pandas.DataFrame` takes."""
        parts_s = self.latency_s._asdict() | {"local": self.latency_s.local, "latency": self.latency_s.total}
        columns = {
            "device": self.device,
            "arrival_s": self.arrival_s,
            **{f"{part}_s": parts_s[part] for part in parts_s},
        }
        return np.rec.fromarrays([*columns.values(), self.late], names=[*columns, "late"])  # type: ignore[call-overload,no-any-return]

    @property
    def mean_latency_by_device_s(self) -> Floats:
        """The mean latency of each device's tasks, or NaN for a device that had none."""
        return self._mean_by_device(self.latency_s.total)

    @property
    def on_time_by_device(self) -> Floats:
        """The share of each device's tasks that are not late. NaN for a device without tasks."""
        return self._mean_by_device((~self.late).astype(np.float64))

    def _mean_by_device(self, values: Floats) -> Floats:
        count, mean = np.bincount(self.device, minlength=self._devices), np.full(self._devices, np.nan)
        np.divide(np.bincount(self.device, values, self._devices), count, out=mean, where=count > 0)
        return mean


def simulate(
    network: Network,
    allocation: Allocation | None = None,
    *,
    seconds: float | None = None,
    tasks: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Play an allocation task by task through the queues, and return what each task got.

    By default it plays the network's `current` allocation. Tasks arrive for `seconds`, or for as long as that many
    `tasks` take on average. With neither, about 100,000 tasks arrive. The queues start empty, and are drained at the
    end. A `seed` gives each device the same arrivals under every allocation, so two allocations can be compared fairly.

    The allocation is played as `evaluate` scores it, even if it breaks rules. A network with `reports` is played as the
    most likely network behind them. To see what devices really get, pass the true network, with the allocation that was
    decided on its reports.
    """
    check_network(network)
    check_number("seed", seed, whole=True)
    if len(network.devices) and not network.devices._have_rates:
        raise InvalidInputError("devices.rate_hz", "is needed to simulate: give each device its tasks a second")
    if (allocation := network.current if allocation is None else allocation) is None:
        raise InvalidInputError("allocation", "is needed, since the network has no current; take one from solve")
    check_type("allocation", allocation, Allocation)
    check_shape("allocation", (len(allocation),), (len(network.devices),))
    seconds, likely = _duration_s(float(network.devices.rate_hz.sum()), seconds, tasks), likely_channel(network)
    scene, backlog = build_scene(network, without_error(likely)), Backlog(len(network.devices))
    layout, gain = read_layout(network, scene, allocation), dense_gains(network, likely)
    device, arrival_s = draw_arrivals(new_sources(scene, np.arange(len(scene.tasks)), seed), seconds)
    order = arrival_s.argsort()
    backlog.add(device[order], arrival_s[order])
    busy = busy_shares(scene, backlog.advance(scene, gain, layout, seconds), seconds or 1)
    backlog.advance(scene, gain, layout, math.inf)
    device, at_s = backlog.waiting
    latency_s = _parts_s(at_s, scene.dl.access_s, layout.offloads[device])
    late = read_only(latency_s.total > network.devices.deadline_s[device])
    return Simulation(
        read_only(device), read_only(at_s[ARRIVED].copy()), latency_s, late, list_loads(busy), seconds, len(allocation)
    )


def busy_shares(scene: Scene, busy_s: Floats, seconds: float) -> Floats:
    """From what `Backlog.advance` returns, with NaN where a node has no such resource."""
    busy = busy_s / seconds
    busy[:CPU, len(scene.station_dbm) :] = busy[CPU, scene.servers["cpu_hz"] == 0] = np.nan
    return busy


def new_sources(scene: Scene, numbers: Ints, seed: int, start_s: float = 0.0) -> Sources:
    """`numbers` tell the devices apart."""
    offset = int(np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0] >> np.uint64(2))
    tasks, count = scene.tasks, np.zeros(len(numbers), np.int64)
    key = offset + (numbers << 32)
    return Sources(key, tasks["rate_hz"].copy(), tasks["is_periodic"].copy(), count, np.full(len(numbers), start_s))


def _duration_s(rate_hz: float, seconds: float | None, tasks: int | None) -> float:
    if seconds is None:
        check_number("tasks", tasks := DEFAULT_TASKS if tasks is None else tasks, whole=True)
        return min(tasks / rate_hz, RANGES["seconds"].high) if rate_hz else 0.0
    if tasks is not None:
        raise InvalidInputError("tasks", "and seconds both set how long tasks arrive; give one of them")
    check_number("seconds", seconds)
    if seconds * rate_hz > RANGES["tasks"].high:
        detail = f"would bring {seconds * rate_hz:.3g} tasks, and at most {RANGES['tasks'].high:g} fit"
        raise InvalidInputError("seconds", detail)
    return float(seconds)


def _parts_s(at_s: Floats, dl_access_s: float, offloads: Bools) -> Latency:
    is_done = at_s[DONE] < np.inf
    at_s = at_s if is_done.all() else np.where(is_done, at_s, 0.0)
    compute_s, access_s = at_s[COMPUTED] - at_s[COMPUTING], dl_access_s * offloads
    ul_s = np.where(is_done, (at_s[SENT] - at_s[ARRIVED]) * offloads, np.inf)
    backhaul_s = np.maximum(at_s[COMPUTING] - at_s[SENT] + (at_s[RETURNING] - at_s[COMPUTED] - access_s), 0) * offloads
    dl_s = (at_s[DONE] - at_s[RETURNING]) * offloads + access_s
    latency_s = Latency(*map(read_only, (ul_s, compute_s * offloads, backhaul_s, dl_s)))
    latency_s.local = read_only(compute_s * ~offloads)
    return latency_s
