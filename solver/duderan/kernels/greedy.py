"""Association by signal strength with greedy subchannels: the baselines, and the downlink of every scheme."""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.kernels.interference import add_uplink_interference, measure_downlink_floor, measure_uplink_floor
from duderan.kernels.jit import kernel
from duderan.kernels.model import NOBODY, Links, link_between
from duderan.kernels.slots import Slots, best_free_subchannel, place


@kernel
def assign_greedily(links: Links, slots: Slots, admitted: Bools, order: Ints) -> None:
    """Walk the links in `order`. A device without a slot takes its link's free subchannel of highest SINR."""
    floor_w = np.empty(slots.holder.shape)
    measure_uplink_floor(links, slots, floor_w)
    device_floor_w = np.empty(floor_w.shape[1])
    for link in order:
        device, station = links.device[link], links.station[link]
        if not admitted[device] or slots.station[device] != NOBODY or slots.room[station] == 0:
            continue
        if not links.is_uplink:
            measure_downlink_floor(links, slots, device, device_floor_w)
        subchannel = best_free_subchannel(
            links, slots, link, floor_w[station] if links.is_uplink else device_floor_w
        )
        if subchannel != NOBODY:
            place(links, slots, link, subchannel)
            if links.is_uplink:
                add_uplink_interference(links, slots, device, floor_w)


@kernel
def recouple(links: Links, slots: Slots, dl_station: Ints) -> None:
    """Move devices back to their downlink station while it has a slot for them."""
    floor_w = np.empty(slots.holder.shape)
    moved = True
    while moved:
        moved = False
        measure_uplink_floor(links, slots, floor_w)
        for device in range(len(dl_station)):
            home = dl_station[device]
            if home != slots.station[device] and not slots.locked[device]:
                link = link_between(links, device, home)
                subchannel = best_free_subchannel(links, slots, link, floor_w[home])
                if subchannel != NOBODY:
                    place(links, slots, link, subchannel)
                    moved = True
