"""Where tasks run when nobody has said: at their station's own server, or else at the one of least expected latency."""

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.radio.links import NOBODY
from duderan.traffic.model.queues import growth
from duderan.traffic.scene import DL, UL, Scene, may_run_at, transport_s

_PASSES = 3


@kernel
def with_default_servers(scene: Scene, station: Ints, given: Ints) -> Ints:
    """Devices choose in turn, and then again, each seeing the others' loads. NOBODY is left where none is in reach."""
    server, load = given.copy(), np.zeros(len(scene.servers))
    for device in range(len(server)):
        if station[UL, device] == NOBODY:
            server[device] = NOBODY
        elif given[device] == NOBODY and scene.servers[station[UL, device]]["cpu_hz"] > 0:
            server[device] = station[UL, device]
        if server[device] != NOBODY:
            load[server[device]] += _load(scene, device, server[device])
    for _ in range(_PASSES):
        for device in range(len(server)):
            if station[UL, device] != NOBODY and given[device] == NOBODY and server[device] != station[UL, device]:
                if server[device] != NOBODY:
                    load[server[device]] -= _load(scene, device, server[device])
                server[device] = _quickest(scene, station, device, load)
                if server[device] != NOBODY:
                    load[server[device]] += _load(scene, device, server[device])
    return server


@inline
def _quickest(scene: Scene, station: Ints, device: int, load: Floats) -> int:
    task, best, least_s = scene.tasks[device], NOBODY, np.inf
    for server in range(0 if scene.any_placement else len(scene.station_dbm), len(load)):
        if may_run_at(scene, device, station[UL, device], server):
            host, shared = scene.servers[server], load[server] + _load(scene, device, server)
            latency_s = task["cycles"] / host["cpu_hz"] * (growth(shared, 0.0) if scene.has_rates else shared)
            latency_s += transport_s(host, True, task["bits"][UL])
            latency_s += transport_s(host, station[DL, device] != server, task["bits"][DL])
            if latency_s < least_s:
                best, least_s = server, latency_s
    return best


@inline
def _load(scene: Scene, device: int, server: int) -> float:
    task = scene.tasks[device]
    return float(task["rate_hz"] * task["cycles"] / scene.servers[server]["cpu_hz"]) if scene.has_rates else 1.0
