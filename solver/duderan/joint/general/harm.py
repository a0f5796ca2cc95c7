"""Whom a transmission disturbs, and what that costs them, on a window of subchannels at once."""

from duderan.compiler.fast_math import greater
from duderan.compiler.jit import inline
from duderan.compiler.lanes import Lanes, fill, load, store, where
from duderan.joint.general.journal import write
from duderan.joint.general.state import (
    DOWNLINK,
    FLOOR,
    HOLDER,
    NATS,
    REST,
    SIGNAL,
    WORK,
    State,
    air_of,
    any_of,
    priced_work,
    read,
    row_of,
    snr_of,
)
from duderan.radio.links import NOBODY
from duderan.radio.rate import lanes_fine_nats

LISTED, PLACE = range(2)
_LEAST_NATS = 1e-12


@inline
def list_victims(state: State, bearer: int, cell: int, window: int) -> int:
    """List the other cells that hear this bearer at this cell, and count them.

    The first rows of the scratch table get the SNR with which each victim's slots hear it.
    """
    count = 0
    if not cell & DOWNLINK:
        for index in range(state.transfers[bearer]["first_pair"], state.transfers[bearer]["end_pair"]):
            pair = state.pairs[index]
            state.victims[LISTED, count] = pair["other"]
            store(state.scratch, count, 0, snr_of(state, pair, window))
            count += pair["other"] != cell
        return count
    for index in range(state.cells[cell]["first_pair"], state.cells[cell]["end_pair"]):
        pair = state.pairs[index]
        victim = state.bearers[pair["other"]]["cell"]
        if victim in (NOBODY, cell):
            continue
        is_its = read(state, row_of(state, victim, window) + HOLDER) == pair["other"]
        if any_of(is_its):
            place = state.victims[PLACE, victim]
            if place >= count or state.victims[LISTED, place] != victim:
                place = state.victims[PLACE, victim] = count
                state.victims[LISTED, place] = victim
                store(state.scratch, place, 0, 0.0)
                count += 1
            store(state.scratch, place, 0, where(is_its, snr_of(state, pair, window), load(state.scratch, place, 0)))
    return count


@inline
def added_cost(state: State, victims: int, cell: int, window: int, rise: Lanes) -> Lanes:
    """What a rise in power on each subchannel, by itself, would cost the listed victims, in units of `unit_s`."""
    air, cost = air_of(state, cell), fill(0.0)
    for place in range(victims):
        row = row_of(state, state.victims[LISTED, place], window)
        floor = greater(read(state, row + FLOOR) + rise * load(state.scratch, place, 0), 1.0)
        before, after = read(state, row + NATS), lanes_fine_nats(air, read(state, row + SIGNAL) / floor)
        if state.adapts_to_worst:
            cost += _worst_slot_cost(state, row, after)
        else:
            rest = read(state, row + REST) + _LEAST_NATS
            cost += read(state, row + WORK) * (before - after) / ((rest + before) * (rest + after))
    return cost


@inline
def _worst_slot_cost(state: State, row: int, after: Lanes) -> Lanes:
    """A sender mostly covers all of a victim's slots, so each bears an even share of the loss."""
    worst = read(state, row + NATS) + _LEAST_NATS
    after = after + _LEAST_NATS
    summed = read(state, row + REST) + worst
    cost: Lanes = read(state, row + WORK) * (worst / summed) * (worst - after) / (summed * after)
    return cost


@inline
def downlink_floor(state: State, bearer: int, cell: int, window: int) -> Lanes:
    floor = fill(1.0)
    for index in range(state.transfers[bearer]["first_pair"], state.transfers[bearer]["end_pair"]):
        pair = state.pairs[index]
        if pair["other"] != cell:
            is_on = read(state, row_of(state, pair["other"] + 0, window) + HOLDER) > NOBODY
            floor += where(is_on, snr_of(state, pair, window), 0.0)
    return floor


@inline
def note_price(state: State, bearer: int) -> None:
    """Bring WORK and REST up to date in a bearer's slots."""
    held, transfer = state.bearers[bearer], state.transfers[bearer]
    for window in range(state.windows if held["cell"] != NOBODY else 0):
        row = row_of(state, held["cell"], window)
        is_its = read(state, row + HOLDER) == bearer
        if any_of(is_its):
            work = priced_work(transfer, held["power"] * held["count"]) / state.unit_s
            rest = greater(held["nats"] - read(state, row + NATS), 0.0) if held["count"] > 1 else fill(0.0)
            write(state, row + WORK, where(is_its, work, read(state, row + WORK)))
            write(state, row + REST, where(is_its, rest, read(state, row + REST)))
