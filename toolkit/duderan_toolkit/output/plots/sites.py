"""An imported network: where its nodes stand, and how well its devices are heard."""

from pathlib import Path

import numpy as np

from duderan import Network
from duderan.arrays import Floats
from duderan_toolkit.output import charts

_MOST_LABELS = 30


def plot_sites(network: Network, least_losses_db: Floats, title: str, path: Path) -> None:
    stations, devices = network.stations, network.devices
    is_placed = stations.position_m is not None or devices.position_m is not None
    figure, panels = charts.new_figure(title, columns=1 + is_placed)
    if devices.position_m is not None:
        panels[0].scatter(devices.position_m[:, 0], devices.position_m[:, 1], 10, charts.BLUE, label="Device", zorder=3)
    if stations.position_m is not None:
        for label, marker, is_tier in (("Macro", "^", stations.is_macro), ("Small cell", "s", ~stations.is_macro)):
            if is_tier.any():
                panels[0].scatter(*stations.position_m[is_tier].T[:2], marker=marker, color=charts.BLACK, label=label)
        for name, (x_m, y_m, _) in zip(() if stations.ids is None else stations.ids, stations.position_m, strict=False):
            if len(stations) <= _MOST_LABELS:
                panels[0].annotate(charts.plain(name), (x_m, y_m), (4, 4), textcoords="offset points", fontsize=8)
    if is_placed:
        panels[0].set(xlabel="East (m)", ylabel="North (m)")
        panels[0].set_aspect("equal", adjustable="datalim")
    panels[-1].hist(least_losses_db[least_losses_db < np.inf], bins=20, color=charts.BLUE)
    panels[-1].set(xlabel="Path loss to the nearest station (dB)", ylabel="Devices")
    panels[-1].yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    charts.save(figure, path)
