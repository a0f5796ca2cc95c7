"""Ask a running controller for a decision, with the channel as NumPy arrays: python client.py [URL]"""

import sys

import numpy as np

from duderan_toolkit import Client

rng = np.random.default_rng(0)
path_loss_db = rng.uniform(80, 115, (8, 3))  # device x station
snapshot = {
    "base_stations": [
        {"id": "tower", "tier": "macro"},
        {"id": "kiosk", "tier": "small"},
        {"id": "lobby", "tier": "small"},
    ],
    "devices": [
        {"id": index, "task": {"input_bits": 4e6, "output_bits": 8e5, "cpu_cycles": 2e9}} for index in range(8)
    ],
    "channel": {
        "path_loss_db": path_loss_db,
        "ul_gain": 10 ** (-path_loss_db[..., None] / 10) * rng.exponential(size=(8, 3, 25)),
    },
}

with Client(*sys.argv[1:]) as client:
    decision = client.decide(snapshot, "joint", budget_ms=10)
for row in decision.assignments:
    print(f"device {row.device}: up to {row.ul.bs}, down from {row.dl.bs}, {row.latency_s.total:.2f} s")
