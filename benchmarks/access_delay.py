"""The deadlines of examples/deadlines.toml, if each offloaded task also waits for LTE's access delay."""

import numpy as np
from deadlines import SETTINGS, latencies_ms, run

from duderan_service.server import serving_in_background
from duderan_toolkit import Client
from duderan_toolkit.emulator.holdings import as_allocation

# About what a task of 100 bytes takes in ns-3's LTE stack, up and down.
ACCESS_DELAY_MS = 16
DEADLINE_MS = 1000 * SETTINGS["task_deadline_s"]

if __name__ == "__main__":
    with serving_in_background() as url, Client(url) as client:
        for told_ms in (DEADLINE_MS, DEADLINE_MS - ACCESS_DELAY_MS):
            steps = run(client, "joint", {"budget_ms": None, "max_steps": 40_000, "task_deadline_s": told_ms / 1000})
            latency_ms = np.concatenate([latencies_ms(step, "joint") for step in steps])
            allocations = [as_allocation(step.holdings["joint"], step.frame.names) for step in steps]
            is_offloaded = np.concatenate([allocation.ul_station >= 0 for allocation in allocations])
            print(
                f"Told {told_ms:g} ms: {np.mean(latency_ms > DEADLINE_MS):.1%} take over {DEADLINE_MS:g} ms,"
                f" and {np.mean(latency_ms + ACCESS_DELAY_MS * is_offloaded > DEADLINE_MS):.1%} with the access delay."
                f" {np.mean(~is_offloaded):.0%} are local."
            )
