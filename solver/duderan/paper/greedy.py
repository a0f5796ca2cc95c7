"""Association by signal strength with greedy subchannels: the baselines, and the downlink of every scheme."""

import heapq
import math

import numpy as np

from duderan.arrays import Bools, Floats, Ints
from duderan.compiler.jit import inline, kernel
from duderan.objective.interference import add_uplink_interference, measure_downlink_floor, measure_uplink_floor
from duderan.radio.links import NOBODY, Links, link_between
from duderan.radio.slots import Slots, best_free_subchannel, place


@kernel
def assign_greedily(links: Links, slots: Slots, admitted: Bools, weakness_db: Floats) -> None:
    """Walk the links from the least weak. A device without a slot takes its link's free subchannel of highest SINR."""
    floor_w, device_floor_w = np.empty(slots.holder.shape), np.empty(slots.holder.shape[1])
    measure_uplink_floor(links, slots, floor_w)
    # Only each device's next link is queued, which spares sorting the many that are never reached.
    queue = [(0.0, 0) for _ in range(0)]
    for device in range(len(admitted)):
        if admitted[device] and slots.station[device] == NOBODY:
            heapq.heappush(queue, _next_link(links, slots, weakness_db, device, (-math.inf, NOBODY)))
    while queue:
        entry = heapq.heappop(queue)
        link = entry[1]
        if link == len(weakness_db):
            continue
        device = links.device[link]
        if links.is_uplink:
            subchannel = best_free_subchannel(links, slots, link, floor_w[links.station[link]])
        else:
            measure_downlink_floor(links, slots, device, device_floor_w)
            subchannel = best_free_subchannel(links, slots, link, device_floor_w)
        if subchannel == NOBODY:
            heapq.heappush(queue, _next_link(links, slots, weakness_db, device, entry))
            continue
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


@inline
def _next_link(
    links: Links, slots: Slots, weakness_db: Floats, device: int, last: tuple[float, int]
) -> tuple[float, int]:
    """The weakness and index of the device's link that follows `last`; past the end if there is none."""
    best = (math.inf, len(weakness_db))
    for link in range(links.first[device], links.first[device + 1]):
        entry = (weakness_db[link], link)
        if last < entry < best and slots.room[links.station[link]] > 0:
            best = entry
    return best
