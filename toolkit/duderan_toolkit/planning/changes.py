"""A network with one thing changed, and a warm start that fits it."""

import dataclasses

import numpy as np

from duderan import Allocation, Channel, Network, Stations
from duderan.arrays import Floats, Ints
from duderan.model.allocation import NO_STATION
from duderan.model.channel import unchecked_distances_m
from duderan.model.columns import properties
from duderan.model.ranges import CPU
from duderan_service.wire.reader import Names, unlike
from duderan_toolkit.subsets import only

Changed = tuple[Network, Allocation]


def named(network: Network) -> Network:
    """With ids, so that each node keeps its name when others come or go."""
    names, servers = Names.of(network), network.servers
    return dataclasses.replace(
        network,
        stations=dataclasses.replace(network.stations, ids=names.stations),
        devices=dataclasses.replace(network.devices, ids=names.devices),
        servers=None if servers is None else dataclasses.replace(servers, ids=names.servers),
    )


def server_speeds_hz(network: Network) -> Floats:
    """Numbered as in an `Allocation`."""
    return np.append(network.stations.cpu_hz, () if network.servers is None else network.servers.cpu_hz)


def without_station(network: Network, start: Allocation, station: int) -> Changed:
    """A station without devices is silent, so it can keep its place. Its server is lost with it."""
    network, start = without_server(network, start, station)
    max_devices = np.where(np.arange(len(network.stations)) == station, 0, network.stations.max_devices)
    stays = (start.ul_station != station) & (start.dl_station != station)
    locked = None if network.locked is None else network.locked & stays
    stations = dataclasses.replace(network.stations, max_devices=max_devices)
    return dataclasses.replace(network, stations=stations, locked=locked), start


def without_server(network: Network, start: Allocation, server: int) -> Changed:
    if server < len(network.stations):
        return with_server_speed(network, start, server, 0.0)
    assert network.servers is not None
    kept = np.delete(np.arange(len(network.servers)), server - len(network.stations))
    if start.server is not None:
        start = dataclasses.replace(
            start, server=np.where(start.server == server, NO_STATION, start.server - (start.server > server))
        )
    return dataclasses.replace(
        network, servers=only(network.servers, kept) if len(kept) else None, current=start
    ), start


def with_server_speed(network: Network, start: Allocation, server: int, factor: float) -> Changed:
    cpu_hz, own = server_speeds_hz(network), len(network.stations)
    cpu_hz[server] = min(cpu_hz[server] * factor, CPU.high)
    servers = None if network.servers is None else dataclasses.replace(network.servers, cpu_hz=cpu_hz[own:])
    stations = dataclasses.replace(network.stations, cpu_hz=cpu_hz[:own])
    return dataclasses.replace(network, stations=stations, servers=servers), start


def with_spectrum(network: Network, start: Allocation, factor: float) -> Changed:
    """Each subchannel grows. Total powers stay, and power control keeps its target for each hertz."""
    radio = network.radio
    wider_hz, louder_dbm = radio.subchannel_bandwidth_hz * factor, radio.fpc_p0_dbm + 10 * np.log10(factor)
    radio = dataclasses.replace(radio, subchannel_bandwidth_hz=wider_hz, fpc_p0_dbm=float(louder_dbm))
    return dataclasses.replace(network, radio=radio), start


def typical_station(stations: Stations) -> int:
    """The small cell of median power, or such a macro if there are only those."""
    alike = np.flatnonzero(stations.is_macro == stations.is_macro.all())
    return int(alike[stations.max_power_dbm[alike].argsort(kind="stable")[len(alike) // 2]])


def with_station(network: Network, start: Allocation, position_m: Floats) -> Changed:
    """It is a copy of the typical one. Its path losses follow the law that fits the network's own links best."""
    stations, channel, device_m = network.stations, network.channel, network.devices.position_m
    assert stations.position_m is not None
    assert device_m is not None
    rows, names = np.append(np.arange(len(stations)), typical_station(stations)), Names.of(network)
    more = Stations(
        stations.is_macro[rows],
        **{name: getattr(stations, name)[rows] for name in properties(Stations)},
        position_m=np.vstack([stations.position_m, position_m]),
        ids=[*names.stations, unlike("new", set(names.all_servers))],
    )
    assert more.position_m is not None
    law_db = network.radio.path_loss_db(unchecked_distances_m(device_m, more.position_m))
    loss_db = channel.dense_path_loss_db()
    is_heard = np.isfinite(loss_db)
    modelled_db, excess_db = law_db[:, :-1][is_heard], (loss_db - law_db[:, :-1])[is_heard]
    slope, offset_db = np.linalg.lstsq(
        np.column_stack([modelled_db - modelled_db.mean(), np.ones(len(excess_db))]), excess_db, rcond=None
    )[0]
    new_db = np.maximum(law_db[:, -1] + slope * (law_db[:, -1] - modelled_db.mean()) + offset_db, 0)
    if start.server is not None:
        start = dataclasses.replace(start, server=start.server + (start.server >= len(stations)))
    channel = Channel.from_dense(
        (len(law_db), len(more), network.radio.subchannels), path_loss_db=np.column_stack([loss_db, new_db])
    )
    return dataclasses.replace(network, stations=more, channel=channel, current=start), start


def with_more_devices(network: Network, start: Allocation, copied: Ints) -> Changed:
    """The copies stand where their originals do. Those that `start` has no slots for are newcomers."""
    rows = np.append(np.arange(len(network.devices)), copied)
    devices = only(dataclasses.replace(network.devices, ids=None), rows)
    loss_db = network.channel.dense_path_loss_db()[rows]
    channel = Channel.from_dense((len(rows), *network.shape[1:]), path_loss_db=loss_db)
    new = len(rows) - len(start)
    ul, dl = (np.append(station, [NO_STATION] * new) for station in (start.ul_station, start.dl_station))
    ul_held, dl_held = ((*lists, *[()] * new) for lists in (start.ul_subchannels, start.dl_subchannels))
    power_dbm = np.append(start.ul_power_dbm, [np.nan] * new)
    server = None if start.server is None else np.append(start.server, [NO_STATION] * new)
    start = Allocation(ul, None, dl, None, power_dbm, ul_held, dl_held, server=server)
    locked = None if network.locked is None else np.pad(network.locked, (0, len(copied)))
    return dataclasses.replace(network, devices=devices, channel=channel, current=start, locked=locked), start
