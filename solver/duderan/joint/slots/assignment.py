"""The linear assignment of up to 32 agents to 32 columns, by shortest augmenting paths (the Hungarian method).

An agent's row of costs can be replaced and the optimum restored with one path, which is what makes it cheap to
ask what a change of station would cost with everyone else rearranged around it.
"""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Ints
from duderan.compiler.jit import inline
from duderan.compiler.lanes import (
    WIDTH,
    Lanes,
    LaneTable,
    fill,
    first_set,
    lane_numbers,
    least,
    load,
    new_table,
    store,
    where,
)
from duderan.radio.links import NOBODY

_DUAL, _VIA, _SAVED_DUAL = range(3)


class Assignment(NamedTuple):
    costs: LaneTable  # rows; infinity forbids a column
    row: Ints  # by agent
    column: Ints  # by agent
    agent_at: Ints  # by column
    saved_agent_at: Ints
    saved_row: Ints
    lanes: LaneTable  # the columns' duals, and scratch space


def new_assignment(rows: int) -> Assignment:
    row, column, agent_at, saved_agent_at, saved_row = np.zeros((5, WIDTH), np.int64)
    return Assignment(new_table(rows), row, column, agent_at, saved_agent_at, saved_row, new_table(3))


@inline
def clear_assignment(assignment: Assignment) -> None:
    store(assignment.lanes, _DUAL, 0, 0.0)
    for column in range(WIDTH):
        assignment.agent_at[column] = NOBODY


@inline
def _reduced_costs(assignment: Assignment, row: int) -> Lanes:
    return load(assignment.costs, row, 0) + load(assignment.lanes, _DUAL, 0)


@inline
def least_reduced_cost(assignment: Assignment, row: int) -> float:
    """A lower bound on what assigning this row adds: its least cost plus dual."""
    return least(_reduced_costs(assignment, row)) + 0.0


@inline
def cost_of(assignment: Assignment, agent: int) -> float:
    cost: float = assignment.costs[assignment.row[agent], assignment.column[agent]] + 0.0
    return cost


@inline
def reduced_cost(assignment: Assignment, agent: int) -> float:
    """What taking an agent out saves."""
    column = assignment.column[agent]
    return float(assignment.costs[assignment.row[agent], column] + assignment.lanes[_DUAL, column])


@inline
def augment(assignment: Assignment, agent: int, limit: float) -> float:
    """Assign an agent, moving others as needed. Return the reduced cost, or past `limit` infinity and no change."""
    distance, via = _reduced_costs(assignment, assignment.row[agent]), fill(agent)
    settled = fill(math.inf)  # the distance of each column that is done with
    while True:
        nearest = least(distance)
        if not nearest < limit:
            return math.inf
        column = first_set(distance == nearest)
        rival = assignment.agent_at[column]
        if rival == NOBODY:
            break
        is_column = lane_numbers() == column
        settled, distance = where(is_column, nearest, settled), where(is_column, math.inf, distance)
        onward = _reduced_costs(assignment, assignment.row[rival]) + (nearest - reduced_cost(assignment, rival))
        is_shorter = (onward < distance) & (settled == math.inf)
        distance, via = where(is_shorter, onward, distance), where(is_shorter, rival, via)
    store(
        assignment.lanes, _DUAL, 0, load(assignment.lanes, _DUAL, 0) + where(settled < nearest, nearest - settled, 0.0)
    )
    store(assignment.lanes, _VIA, 0, via)
    while True:
        mover = assignment.agent_at[column] = int(assignment.lanes[_VIA, column])
        column, assignment.column[mover] = assignment.column[mover], column
        if mover == agent:
            return nearest + 0.0


@inline
def withdraw(assignment: Assignment, agent: int, new_row: int) -> None:
    """Take an agent out, to be assigned again with other costs."""
    assignment.agent_at[assignment.column[agent]], assignment.row[agent] = NOBODY, new_row


@inline
def save_assignment(assignment: Assignment) -> None:
    store(assignment.lanes, _SAVED_DUAL, 0, load(assignment.lanes, _DUAL, 0))
    for column in range(WIDTH):
        assignment.saved_agent_at[column], assignment.saved_row[column] = (
            assignment.agent_at[column],
            assignment.row[column],
        )


@inline
def restore_assignment(assignment: Assignment, columns: int) -> None:
    """Return to the saved assignment, in which every column was taken."""
    store(assignment.lanes, _DUAL, 0, load(assignment.lanes, _SAVED_DUAL, 0))
    for column in range(columns):
        assignment.agent_at[column], assignment.row[column] = (
            assignment.saved_agent_at[column],
            assignment.saved_row[column],
        )
        assignment.column[assignment.agent_at[column]] = column
