"""What the bridge shows of itself. It is made anew each period, so that another thread can read it whole."""

import math
from typing import Literal, NamedTuple

import numpy as np

from duderan import Evaluation, Network
from duderan.arrays import Floats
from duderan_service.wire.fields import Id
from duderan_service.wire.reader import Names
from duderan_toolkit.steering.orders import Order, State

# What `Bridge.counts` counts. A report is late if a newer one of its device came first, or if it is long past.
COUNTS = (
    *("reports", "loads", "bad_lines", "late_reports", "unknown_cells", "unknown_devices"),
    *("decisions", "controller_failures", "commands", "retries", "done", "given_up", "overtaken", "taken_back"),
)


class Expected(NamedTuple):
    """By the model, over all tasks. While any device is overloaded, the mean is no forecast."""

    mean_latency_s: float
    overloaded_devices: int
    late_devices: int


class Cell(NamedTuple):
    """A station, or a server that is none. A load is a share of the time, and None where there is none."""

    id: Id
    devices: int
    ul_load: float | None
    dl_load: float | None
    cpu_load: float | None
    measured_ul_load: float | None
    measured_dl_load: float | None


class Handover(NamedTuple):
    time_s: float
    device: Id
    source: Id
    target: Id
    server: Id
    state: State
    tries: int
    is_take_back: bool


class Status(NamedTuple):
    time_s: float | None = None
    controller: Literal["waiting", "up", "down"] = "waiting"
    is_dry_run: bool = False
    devices: int = 0
    in_force: Expected | None = None
    strongest: Expected | None = None
    proposed: Expected | None = None  # after the moves of this period, which a dry run does not send
    proposed_moves: int = 0
    cells: tuple[Cell, ...] = ()
    handovers: tuple[Handover, ...] = ()  # the newest first


def expected_of(network: Network, evaluation: Evaluation) -> Expected:
    weight = np.nan_to_num(network.devices.rate_hz, nan=1) * evaluation.served
    mean_s = float(np.average(evaluation.latency_s.total, weights=weight)) if weight.any() else 0.0
    return Expected(mean_s, int(evaluation.unstable.sum()), evaluation.missed_deadlines)


def cells_of(names: Names, serving: list[int], in_force: Evaluation | None, measured: Floats) -> tuple[Cell, ...]:
    """A server that is no station counts the devices whose tasks it runs."""
    loads = {(load.node, load.resource): load.load for load in (in_force.loads if in_force else ())}
    hosted = [] if in_force is None else in_force.server[in_force.server >= len(names.stations)].tolist()
    counts = np.bincount(np.array(serving + hosted, np.int64), minlength=len(names.all_servers)).tolist()
    ul, dl = (
        [None if math.isnan(load) else load for load in row] + [None] * len(names.servers) for row in measured.tolist()
    )
    return tuple(
        Cell(
            name,
            counts[node],
            loads.get((node, "ul")),
            loads.get((node, "dl")),
            loads.get((node, "cpu")),
            ul[node],
            dl[node],
        )
        for node, name in enumerate(names.all_servers)
    )


def handover_of(names: Names, order: Order) -> Handover:
    places = names.stations[order.source], names.stations[order.target], names.all_servers[order.server]
    return Handover(order.sent_s, order.device.id, *places, order.state, order.tries, order.is_take_back)
