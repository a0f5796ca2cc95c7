"""The floor that a signal must rise above: noise plus other cells' interference."""

from duderan.arrays import Floats
from duderan.compiler.jit import inline, inner
from duderan.radio.links import NOBODY, Links, has_unreported
from duderan.radio.slots import Slots


@inner
def measure_uplink_floor(links: Links, slots: Slots, floor_w: Floats) -> None:
    """The floor in each of the M x N slots."""
    for station in range(floor_w.shape[0]):
        for subchannel in range(floor_w.shape[1]):
            floor_w[station, subchannel] = links.air.noise_w
    for device in range(len(slots.station)):
        if slots.station[device] != NOBODY:
            add_uplink_interference(links, slots, device, floor_w)


@inline
def add_uplink_interference(links: Links, slots: Slots, device: int, floor_w: Floats) -> None:
    add_linked_interference(links, slots, device, floor_w)
    if has_unreported(links):
        subchannel, power_w = slots.subchannel[device], slots.power_w[device]
        for station in range(len(floor_w)):
            floor_w[station, subchannel] += links.unreported_gain[device, station] * power_w


@inline
def add_linked_interference(links: Links, slots: Slots, device: int, floor_w: Floats) -> None:
    """At only the stations that the device has links to."""
    add_heard_uplink(links, device, slots.station[device], slots.subchannel[device], slots.power_w[device], floor_w)


@inline
def add_heard_uplink(links: Links, device: int, station: int, subchannel: int, power_w: float, floor_w: Floats) -> None:
    for link in range(links.first[device], links.first[device + 1]):
        if links.station[link] != station:
            floor_w[links.station[link], subchannel] += links.gain[link, subchannel] * power_w


@inline
def measure_downlink_floor(links: Links, slots: Slots, device: int, floor_w: Floats) -> None:
    """The floor at one device on each subchannel."""
    for subchannel in range(len(floor_w)):
        floor_w[subchannel] = links.air.noise_w
    for link in range(links.first[device], links.first[device + 1]):
        holders, gain, power_w = slots.holder[links.station[link]], links.gain[link], links.full_power_w[link]
        for subchannel in range(len(floor_w)):
            floor_w[subchannel] += gain[subchannel] * power_w * (holders[subchannel] != NOBODY)
    if has_unreported(links):
        for other in range(len(slots.station)):
            if slots.station[other] != NOBODY:
                gain = links.unreported_gain[device, slots.station[other]]
                floor_w[slots.subchannel[other]] += gain * slots.power_w[other]
