"""All that the search holds for one direction, and the terms of one round."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints, LinkTable
from duderan.compiler.jit import inline
from duderan.joint.slots import tuning
from duderan.joint.slots.group_powers import PowerRange
from duderan.joint.slots.groups import Groups, new_groups
from duderan.joint.slots.insertion.tables import Tables, new_tables
from duderan.joint.slots.proposals import propose_stations
from duderan.joint.slots.removal import Removal, insertion_for, new_removal
from duderan.joint.slots.station_costs import StationCosts
from duderan.radio.links import NOBODY, Links, Problem
from duderan.radio.slots import Slots


class Round(NamedTuple):
    """A round works on one direction, and on up to 32 neighbouring subchannels, one to a lane."""

    start: int  # the first of them
    lanes: int
    temperature_s: float  # for changes of station
    perturbation_s: float  # the scale of the random term in each insertion cost
    backhaul_cap_s: float  # an uplink pays no more for leaving its downlink's station, because the downlink can follow
    counter: int  # of random draws


class Direction(NamedTuple):
    groups: Groups
    tables: Tables
    costs: StationCosts
    removal: Removal
    proposals: LinkTable  # K x PROPOSALS stations
    movable: Ints  # the devices that are served and not locked
    priority: Floats  # K; for removal


def new_direction(
    problem: Problem, links: Links, slots: Slots, costs: StationCosts, is_open: Bools, latency_s: Floats, unit_s: float
) -> Direction:
    """It works on `slots` in place, and proposes only stations that are open."""
    tables = new_tables(links, unit_s or 1.0)
    return Direction(
        groups=new_groups(links, slots, PowerRange(problem.min_power_w, problem.max_power_w)),
        tables=tables,
        costs=costs,
        removal=new_removal(links),
        proposals=propose_stations(problem, links, tables.snr, is_open, int((slots.station != NOBODY).sum())),
        movable=((slots.station != NOBODY) & ~slots.locked).nonzero()[0],
        priority=np.log(np.maximum(latency_s / tables.unit_s, math.exp(tuning.LEAST_PRIORITY))),
    )


@inline
def insertion_at(direction: Direction, terms: Round, device: int, station: int, bits: int) -> int:
    link = direction.groups.links.of[device, station] + 0
    return insertion_for(
        direction.removal, direction.tables, direction.groups, link, terms.start, terms.perturbation_s, bits
    )
