"""Locks on slots that do not exist."""

from collections.abc import Iterator

from duderan.model.allocation import NO_STATION
from duderan.model.network import Network
from duderan.model.warning import InputWarning
from duderan.problem.running import is_index


def lock_warnings(network: Network) -> Iterator[InputWarning]:
    """A lock on a slot that has only become too weak is no slip, and gets none."""
    current, locked, (_, stations, subchannels) = network.current, network.locked, network.shape
    if current is None or locked is None or not locked.any():
        return
    slots = {"ul": (current.ul_station, current.ul_subchannel), "dl": (current.dl_station, current.dl_subchannel)}
    unknown_station = {
        f"{way}/bs": locked & (station != NO_STATION) & ~is_index(station, stations)
        for way, (station, _) in slots.items()
    }
    # A subchannel of -1 is none, and the lock then holds the station alone.
    unknown_subchannel = {
        f"{way}/subchannel": locked & is_index(station, stations) & ~is_index(subchannel + 1, subchannels + 1)
        for way, (station, subchannel) in slots.items()
    }
    servers = stations + (0 if network.servers is None else len(network.servers))
    unknown_server = {} if current.server is None else {"server": locked & ~is_index(current.server + 1, servers + 1)}
    no_slot = {"locked": locked & (current.ul_station == NO_STATION) & (current.dl_station == NO_STATION)}
    for code, places, cause in (
        ("lock_on_unknown_station", unknown_station, "the station is not among the network's"),
        ("lock_on_unknown_subchannel", unknown_subchannel, f"subchannels run from 0 to {subchannels - 1}"),
        ("lock_on_unknown_server", unknown_server, "the server is not among the network's; its stations are kept"),
        ("lock_without_slot", no_slot, "the device has neither ul nor dl"),
    ):
        if found := [(int(devices.argmax()), place) for place, devices in places.items() if devices.any()]:
            device, place = min(found, key=lambda pair: pair[0])
            yield InputWarning(code, f"/devices/{device}/current/{place}", f"the lock is dropped, because {cause}")
