"""The devices that a round has removed, and the ways of inserting them again that it has costed.

Each removed device is an agent of a linear assignment, whose columns are the round's subchannels. An insertion is one
link's row of costs. Agent a's insertion at its own station is number a + 1.
"""

import math
from typing import NamedTuple

import numpy as np

from duderan.annealing.draws import lanes_gumbel
from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import WIDTH, LaneTable, new_table, store
from duderan.joint.slots import tuning
from duderan.joint.slots.assignment import Assignment, clear_assignment, new_assignment
from duderan.joint.slots.groups import Groups
from duderan.joint.slots.insertion.costs import insertion_costs
from duderan.joint.slots.insertion.tables import Tables
from duderan.radio.links import Links

MOST_INSERTIONS = 256  # the rows of a round's tables
IDLE = 0  # the insertion that costs nothing on any subchannel; it fills those that no device takes


class Removal(NamedTuple):
    device: Ints  # by agent
    station: LaneTable  # one row, by agent
    home_lane: Ints  # by agent
    removed_at: Ints  # by lane; an agent or NOBODY
    assignment: Assignment  # with a row of costs for each insertion
    power: LaneTable  # by insertion; as a share of the device's maximum
    scale: LaneTable  # by insertion; on the other members' powers
    link: Ints  # by insertion
    insertion_of: Ints  # by link; stale unless `link` agrees
    insertions: Ints  # one entry: how many there are
    attempts: Ints  # rows of an agent, a station to try, and where to look for a partner


def new_removal(links: Links) -> Removal:
    device, home_lane, removed_at = np.zeros((3, WIDTH), np.int64)
    return Removal(
        device=device,
        station=new_table(1),
        home_lane=home_lane,
        removed_at=removed_at,
        assignment=new_assignment(MOST_INSERTIONS),
        power=new_table(MOST_INSERTIONS),
        scale=new_table(MOST_INSERTIONS),
        link=np.zeros(MOST_INSERTIONS, np.int64),
        insertion_of=np.zeros(len(links.device) + 1, np.int64),
        insertions=np.zeros(1, np.int64),
        attempts=np.empty((tuning.RELOCATIONS * WIDTH, 3), np.int64),
    )


@inline
def forget_insertions(removal: Removal, lanes: int) -> None:
    clear_assignment(removal.assignment)
    removal.insertions[0] = IDLE + 1
    for lane in range(WIDTH):
        removal.assignment.costs[IDLE, lane] = 0.0 if lane < lanes else math.inf


@inline
def insertion_for(
    removal: Removal, tables: Tables, groups: Groups, link: int, start: int, perturbation_s: float, bits: int
) -> int:
    """The round's insertion for this link, which is costed when first asked for."""
    insertion: int = removal.insertion_of[link]
    if not (IDLE < insertion < removal.insertions[0] and removal.link[insertion] == link):
        insertion = removal.insertion_of[link] = removal.insertions[0]
        removal.insertions[0] += 1
        removal.link[insertion] = link
        cost, power, scale = insertion_costs(tables, groups, link, start)
        cost += perturbation_s / tables.unit_s * lanes_gumbel(bits)
        store(removal.assignment.costs, insertion, 0, cost)
        store(removal.power, insertion, 0, power)
        store(removal.scale, insertion, 0, scale)
    return insertion
