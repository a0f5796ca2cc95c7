"""The commands that are under way. One is done only when a report shows it."""

import dataclasses
import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Literal

from duderan.model.allocation import NO_STATION
from duderan_service.wire.reader import Names
from duderan_toolkit.steering.lines import Command
from duderan_toolkit.steering.roster import Device

State = Literal["sent", "done", "given up", "overtaken"]

_PATIENCE_S, _MOST_TRIES = 2.0, 4  # the patience doubles with each try
BAR_S = 60.0
# A device rests after a handover. One that soon goes back rests twice as long, unless its levels changed.
_LEAST_REST_S, _MOST_REST_S, _SOON_S = 2.0, 120.0, 30.0
_MOST_RECENT = 50


@dataclasses.dataclass
class Order:
    device: Device
    source: int
    target: int
    server: int
    sent_s: float
    is_take_back: bool
    tries: int = 0
    due_s: float = -math.inf
    state: State = "sent"


class Orders:
    """`per_s` limits the commands, retries included. A second's worth may go at once, or a period's if that is more."""

    def __init__(
        self, names: Names, send: Callable[[Command], None], counts: Counter[str], per_s: float, period_s: float
    ) -> None:
        self.open: dict[str, Order] = {}  # by device
        self.recent: deque[Order] = deque(maxlen=_MOST_RECENT)
        self._names, self._send, self._counts, self._per_s = names, send, counts, per_s
        self._tokens = self._burst = max(per_s * max(period_s, 1), 1)
        self._filled_s = -math.inf

    def allowance(self, now_s: float) -> int:
        self._tokens, self._filled_s = (
            min(self._tokens + self._per_s * max(now_s - self._filled_s, 0), self._burst),
            now_s,
        )
        return int(self._tokens + 1e-9)

    def are_awaited(self, now_s: float) -> bool:
        """Whether the RAN is likely still at work on them."""
        return any(order.tries == 0 or (order.tries == 1 and now_s < order.due_s) for order in self.open.values())

    def give(self, device: Device, target: int, server: int, now_s: float, *, is_take_back: bool = False) -> Order:
        order = self.open[str(device.id)] = Order(device, device.serving, target, server, now_s, is_take_back)
        self.recent.append(order)
        if self.allowance(now_s):
            self._try(order, now_s)
        return order

    def see(self, device: Device, serving: int, time_s: float) -> None:
        """The device's newest report names another cell than its last did."""
        order = self.open.get(str(device.id))
        is_back = serving == device.left[0] and time_s - device.left[1] < _SOON_S + device.rest_s
        is_back &= not device.levels.have_changed()
        device.levels.mark()
        device.rest_s = min(2 * device.rest_s, _MOST_REST_S) if is_back else _LEAST_REST_S
        device.left, device.rests_until_s = (device.serving, time_s), time_s + device.rest_s
        is_done = order is not None and order.target == serving
        # After a handover that nobody ordered, a server that belongs to a station may be out of reach.
        device.server = (
            order.server
            if order and is_done
            else device.server
            if device.server >= len(self._names.stations)
            else NO_STATION
        )
        device.serving = serving
        if order is not None:
            self._close(order, "done" if is_done else "overtaken")

    def retry(self, now_s: float, devices: dict[str, Device]) -> None:
        for key, order in list(self.open.items()):
            if devices.get(key) is not order.device or order.target not in order.device.levels:
                self._close(order, "overtaken")
            elif now_s >= order.due_s and order.tries == _MOST_TRIES:
                bar(order.device, order.target, now_s)
                self._close(order, "given up")
            elif now_s >= order.due_s and self.allowance(now_s):
                self._try(order, now_s)

    def _try(self, order: Order, now_s: float) -> None:
        names, device = self._names, order.device
        self._counts["retries" if order.tries else "commands"] += 1
        self._tokens, order.due_s, order.tries = self._tokens - 1, now_s + _PATIENCE_S * 2**order.tries, order.tries + 1
        self._send(
            Command(
                now_s,
                device.id,
                names.stations[order.source],
                names.stations[order.target],
                names.all_servers[order.server],
            )
        )
        if order.target == order.source:  # no report shows a server
            device.server, device.rests_until_s = order.server, now_s + _SOON_S
            self._close(order, "done")

    def _close(self, order: Order, state: State) -> None:
        order.state = state
        self._counts[state.replace(" ", "_")] += 1
        del self.open[str(order.device.id)]


def bar(device: Device, station: int, now_s: float) -> None:
    device.barred_until_s[station] = now_s + BAR_S
