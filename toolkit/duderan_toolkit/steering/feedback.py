"""The loads that the stations measure: they correct the model, and tell whether a move has helped."""

from collections import deque
from typing import NamedTuple

import numpy as np

from duderan import Evaluation
from duderan.arrays import Floats
from duderan.model.evaluation import RESOURCES
from duderan_toolkit.steering.lines import Loads
from duderan_toolkit.steering.orders import BAR_S, Order
from duderan_toolkit.steering.roster import Device

_SAMPLES = 3  # periods over which a load is averaged, since a few tasks make it jump
# A cell takes no more devices while it is this full, and the model knows of less than this share of its load.
_FULL, _EXPLAINED = 0.85, 0.7
# A load under the first says little of the model. Each period closes that share of the gap, up to this factor in all.
_LEAST_LOAD, _PACE, _MOST_SCALE = 0.1, 0.3, 4.0
# A move is taken back if the queues that the loads imply have grown by this factor and by this many tasks.
_WORSE, _MORE_TASKS, _MOST_LOAD = 1.3, 1.0, 0.95


class _Trial(NamedTuple):
    orders: list[Order]
    before: Floats
    servers: list[int]  # that the devices had


class Feedback:
    """Arrays have a row for the uplink and the downlink, a column for each station, and NaN where nothing is known."""

    def __init__(self, stations: int) -> None:
        self._sums, self._counts = np.zeros((2, 2, stations))
        self._modelled = np.ones((2, stations))
        self._heard_s, self._closed_until_s = np.full((2, stations), -np.inf)
        self._periods: deque[tuple[float, Floats]] = deque(maxlen=_SAMPLES)  # each with its end
        self._trial: _Trial | None = None

    def hear(self, station: int, line: Loads) -> bool:
        """Whether it is news."""
        if line.time_s < self._heard_s[station]:
            return False
        self._heard_s[station] = line.time_s
        for direction, load in enumerate((line.ul_load, line.dl_load)):
            if load is not None:
                self._sums[direction, station] += load
                self._counts[direction, station] += 1
        return True

    def end_period(self, now_s: float, stale_s: float) -> Floats:
        """The loads of this period alone."""
        loads: Floats = np.divide(
            self._sums, self._counts, out=np.full(self._sums.shape, np.nan), where=self._counts > 0
        )
        if self._counts.any():
            self._periods.append((now_s, loads))
        while self._periods and now_s - self._periods[0][0] > stale_s:
            self._periods.popleft()
        self._sums[:] = self._counts[:] = 0
        return loads

    def loads(self) -> Floats:
        samples = np.array([np.full(self._sums.shape, np.nan), *(loads for _, loads in self._periods)])
        known = np.isfinite(samples).sum(axis=0)
        return np.asarray(np.divide(np.nansum(samples, axis=0), known, out=samples[0], where=known > 0))

    def full_stations(self, now_s: float) -> set[int]:
        loads = self.loads()
        is_unexplained = ((loads >= _FULL) & (self._modelled < _EXPLAINED * loads)).any(axis=0)
        return set(np.flatnonzero(is_unexplained | (now_s < self._closed_until_s)).tolist())

    def correct(self, devices: list[Device], in_force: Evaluation, measured: Floats) -> None:
        """The controller is stateless, so it is told of a busier cell by larger tasks of that cell's devices."""
        self._modelled[:] = 0
        for load in in_force.loads:
            if (direction := RESOURCES.index(load.resource)) < 2:
                self._modelled[direction, load.node] = load.offered
        if np.isnan(measured).all():
            return
        # A full cell shows only that at least so much is offered.
        expected = np.minimum(self._modelled, np.where(measured >= _MOST_LOAD, measured, _MOST_SCALE))
        ratio = np.nan_to_num(np.maximum(measured, _LEAST_LOAD) / np.maximum(expected, _LEAST_LOAD), nan=1)
        for device in devices:
            ul, dl = np.clip(device.bit_scales * ratio[:, device.serving] ** _PACE, 1 / _MOST_SCALE, _MOST_SCALE)
            device.bit_scales = ul, dl

    def watch(self, orders: list[Order], servers: list[int]) -> None:
        """A move out of a full cell is never taken back, since a load cannot show how far past full a cell is."""
        loads = self.loads()
        if self._periods and not (loads[:, [order.source for order in orders]] >= _MOST_LOAD).any():
            self._trial = _Trial(orders, loads, servers)

    def is_watching(self) -> bool:
        return self._trial is not None

    def harmful(self, are_awaited: bool, now_s: float, stale_s: float) -> list[tuple[Order, int]]:
        """The watched moves with their former servers, once enough loads show that they made things worse."""
        if (trial := self._trial) is None:
            return []
        if are_awaited or any(
            order.state == "done" and order.device.left[1] >= self._periods[0][0]
            for order in trial.orders
            if self._periods
        ):
            self._periods.clear()
        if len(self._periods) < _SAMPLES and now_s - trial.orders[0].sent_s < _SAMPLES * stale_s:
            return []
        self._trial, after = None, self.loads()
        is_known = np.isfinite(trial.before + after)
        before_tasks, after_tasks = (_queued(each[is_known]) for each in (trial.before, after))
        if after_tasks <= _WORSE * before_tasks + _MORE_TASKS:
            return []
        # Or else the next period would send other devices the same way.
        self._closed_until_s[((after >= _FULL) & (trial.before < _FULL)).any(axis=0)] = now_s + BAR_S
        return [
            (order, server)
            for order, server in zip(trial.orders, trial.servers, strict=True)
            if order.state == "done" and order.device.serving == order.target
        ]


def _queued(loads: Floats) -> float:
    """The tasks in queues of processor sharing at these loads."""
    loads = np.minimum(loads, _MOST_LOAD)
    return float((loads / (1 - loads)).sum())
