"""`DuderanTraffic-v0`: cells and servers, for tasks that arrive and queue."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from duderan import Allocation, InvalidInputError, Network
from duderan.arrays import Ints
from duderan.model.allocation import GONE_STATION, NO_STATION
from duderan.model.array_input import flattened
from duderan.model.evaluation import RESOURCES
from duderan_service.wire.reader import Names
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.rans.builtin import BuiltinRan, Trace
from duderan_toolkit.emulator.session import Session
from duderan_toolkit.emulator.world import World, with_settings
from duderan_toolkit.enforcement import enforce
from duderan_toolkit.gym.action_space import ActionSpace
from duderan_toolkit.gym.actions import rows_of
from duderan_toolkit.gym.face import Action, Face, Info, joined
from duderan_toolkit.gym.observations import Observation, Observer, box_around, observation_space

# Tasks of 30 to 60 kbit, so that many begin and end within an episode.
_DEFAULTS = {"task_scale": 0.01, "task_rate_hz": 2.0}
# The bound on waiting tasks counts no more steps, or an endless episode would dwarf every queue.
_MOST_COUNTED_STEPS = 1000


class TrafficEnv(Face):
    """An agent gives each device its two stations and its server, and the stations schedule as under `cells`.

    The reward is minus the weighted latency of the period's tasks, in seconds for each device.
    The settings are the emulator's, such as `devices`, `task_rate_hz`, `snapshot` and `steps`.
    """

    def __init__(self, settings: Info | None = None, /, render_mode: str | None = None, **named: Any) -> None:
        settings = joined(settings, named)
        radio = settings.get("radio", {})
        with_cells = {"radio": {"control": "cells"} | radio} if isinstance(radio, dict) else {}
        super().__init__((_DEFAULTS if settings.get("snapshot") is None else {}) | settings | with_cells)
        (devices, stations, _), nodes = self._network.shape, len(self._nodes)
        self._counts = np.repeat([stations + 1, stations + 1, nodes + 1], devices)
        self.action_space = ActionSpace(self._counts)

    def _observation_space(self) -> spaces.Space[Any]:
        devices, nodes = len(self._network.devices), len(self._nodes)
        return observation_space(
            self._network,
            self._config,
            server=spaces.MultiDiscrete([nodes + 1] * devices),
            rate_hz=box_around(self._network.devices.rate_hz),
            waiting_tasks=spaces.Box(0, self._most_waiting(), (devices,)),
            load=spaces.Box(0, 1, (len(RESOURCES), nodes)),
        )

    def _most_waiting(self) -> int:
        """All that the busiest device gets in an episode, with six standard deviations to spare."""
        duration_s = self._config.period_s * min(self._config.steps, _MOST_COUNTED_STEPS)
        mean = float(self._network.devices.rate_hz.max()) * duration_s
        return math.ceil(mean + 6 * math.sqrt(mean + 1))

    def _begin(self, config: Config) -> Network:
        world = World(config)
        network = with_settings(world.start, config).network
        if not network.devices._have_rates:
            raise InvalidInputError("task.rate_hz", "is needed; for links that are always busy, use Duderan-v0")
        if network.control != "cells":
            raise InvalidInputError("radio.control", "must be cells: an action has only stations and servers")
        # Stations and then servers, with the indices that they have while all are up.
        self._nodes = {name: index for index, name in enumerate(Names.of(network).all_servers)}
        self._network, self._trace, self._observer = network, Trace(config, world.frames()), Observer(network)
        self._session = Session(BuiltinRan(self._trace), config, network)
        self._move_on()
        return network

    def _move_on(self, scored: Played | None = None) -> None:
        frame = next(self._trace)
        self._report, self._traffic = self._session.report(), None if scored is None else scored.traffic
        self._present = np.array([self._nodes[name] for name in frame.names.all_servers], np.int64)
        self._reported_db = np.full(self._network.shape[:2], np.inf)
        self._reported_db[:, self._present[: len(self._report.stations)]] = self._report.channel.dense_path_loss_db()
        self._masks = self._open_choices()

    def _granted(self, action: Action) -> tuple[Allocation, int]:
        rows, stations = rows_of(action, self._counts, 3), len(self._network.stations)
        index = np.full(len(self._nodes) + 1, GONE_STATION)
        index[self._present], index[-1] = np.arange(len(self._present)), NO_STATION
        offloads = (rows[:2] < stations).all(axis=0)
        ul, dl, server = np.where(offloads, index[rows], NO_STATION)
        audit = enforce(self._report, Allocation(ul, None, dl, None, server=server)).audit
        is_broken = ~offloads & ~self._masks[0][:, -1]
        is_broken[[violation.device for violation in audit.violations]] = True
        allowed = audit.evaluation.allocation
        # The stations set the powers, from the true channel.
        stands = Allocation(allowed.ul_station, None, allowed.dl_station, None, server=allowed.server)
        return stands, int(is_broken.sum())

    def _encoded(self, allocation: Allocation) -> Action:
        rows = self._rows(allocation)
        rows[2, rows[2] == rows[0]] = len(self._nodes)  # the uplink station's own server is the default
        return rows.ravel()

    def _rows(self, allocation: Allocation) -> Ints:
        server = np.full(len(allocation), NO_STATION) if allocation.server is None else allocation.server
        index = np.append(self._present, len(self._nodes))
        rows = index[np.maximum([allocation.ul_station, allocation.dl_station, server], NO_STATION)]
        rows[:2] = np.minimum(rows[:2], len(self._network.stations))
        return np.asarray(rows, np.int64)

    def _observe(self) -> Observation:
        assert self._report.current is not None
        (ul, dl, server), devices, traffic = self._rows(self._report.current), self._network.devices, self._traffic
        load = np.zeros((len(RESOURCES), len(self._nodes)), np.float32)
        for each in traffic.loads if traffic else ():
            load[RESOURCES.index(each["resource"]), self._nodes[each["id"]]] = each["load"]
        waiting = np.minimum(traffic.waiting, self._most_waiting()) if traffic else np.zeros(len(devices))
        return self._observer.observe(self._reported_db, Allocation(ul, None, dl, None)) | {
            "server": server,
            "rate_hz": devices.rate_hz.astype(np.float32),
            "waiting_tasks": waiting.astype(np.float32),
            "load": load,
        }

    def _open_choices(self) -> list[NDArray[np.bool_]]:
        """Of the uplinks, downlinks and servers. The last choice is no station, or the default server."""
        network, (devices, stations, _) = self._network, self._network.shape
        is_allowed = np.tile(np.isin(np.arange(len(self._nodes)), self._present), (devices, 1))
        is_allowed[flattened(network.devices.forbidden_stations or ())] = False
        dl = is_allowed[:, :stations] & np.isfinite(self._reported_db) & (network.stations.max_devices > 0)
        has_cpu, is_any = network.stations.cpu_hz > 0, network.placement == "any"
        own_server, server = is_allowed[:, :stations] & has_cpu, is_allowed.copy()
        server[:, :stations] = own_server & is_any
        ul = dl & (own_server | server.any(axis=1, keepdims=True))
        is_full = devices > self._report.stations.max_devices.sum()
        none = (network.devices.local_cpu_hz > 0) | ~ul.any(axis=1) | is_full
        return [np.column_stack(pair) for pair in ((ul, none), (dl, none), (server, np.ones(devices, np.bool_)))]
