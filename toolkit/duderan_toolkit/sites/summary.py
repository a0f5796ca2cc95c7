"""What an import came to, in a few lines that a user can check at a glance."""

from collections.abc import Iterator

import numpy as np

from duderan import Network
from duderan.arrays import Floats
from duderan_toolkit.sites.options import Findings


def least_losses_db(network: Network) -> Floats:
    """To each device's nearest station, or infinity if it hears none."""
    least_db = np.full(len(network.devices), np.inf)
    np.minimum.at(least_db, network.channel.device, network.channel.path_loss_db)
    return least_db


def check_tasks(network: Network, findings: Findings) -> None:
    """A task may need no work, but an empty or unworked cell that was saved as 0 is likelier."""
    for name in ("cpu_cycles", "input_bits"):
        if count := np.count_nonzero(is_zero := getattr(network.devices, name) == 0):
            first = "" if network.devices.ids is None else network.devices.ids[is_zero.argmax()]
            findings.warn(
                f"{count:,} of the tasks have 0 {name}, such as that of {first}; an empty cell is drawn instead"
            )


def summary_lines(network: Network, findings: Findings) -> Iterator[str]:
    stations, devices, radio = network.stations, network.devices, network.radio
    macros = np.count_nonzero(stations.is_macro)
    yield f"Stations: {len(stations):,}, of which {macros:,} macro. Devices: {len(devices):,}."
    if placed := [nodes.position_m for nodes in (stations, devices) if nodes.position_m is not None]:
        points_m = np.vstack(placed)
        east_m, north_m, _ = np.ptp(points_m, axis=0)
        yield f"Extent: {east_m:,.0f} m east to west, and {north_m:,.0f} m north to south."
        if findings.origin_deg is None:
            yield "Centre: x {:,.0f} m, y {:,.0f} m.".format(*np.median(placed[0], axis=0))
        else:
            yield "Centre: latitude {}, longitude {}. Positions are metres east and north of it.".format(
                *findings.origin_deg
            )
    least_db = least_losses_db(network)
    if len(heard_db := least_db[least_db < np.inf]):
        low_db, middle_db, high_db = np.percentile(heard_db, (0, 50, 100))
        deaf = f" {len(least_db) - len(heard_db):,} devices hear none." * (len(heard_db) < len(least_db))
        span = f"{low_db:.0f} to {high_db:.0f} dB, with a median of {middle_db:.0f}"
        yield f"Path loss to the nearest station: {span}.{deaf}"
    width_mhz = radio.subchannels * radio.subchannel_bandwidth_hz / 1e6
    most = int(devices.most_subchannels(radio).max())
    more = "; --max-subchannels gives it more" * (most < radio.subchannels)
    yield f"Carrier: {radio.subchannels} subchannels, {width_mhz:.4g} MHz in all. A device may hold {most}{more}."
    if findings.assumptions:
        yield "Assumed:"
        yield from (f"  - {text}" for text in findings.assumptions)
