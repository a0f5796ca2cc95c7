"""The edits that every move is made of. They keep floors up to date, and leave efficiencies to `update_rates`."""

import math

from duderan.compiler.fast_math import greater, lesser
from duderan.compiler.jit import inline, inner, shared
from duderan.compiler.lanes import Lanes, fill, least, load, store, total, where
from duderan.joint.general.harm import LISTED, downlink_floor, list_victims
from duderan.joint.general.journal import CELLS, edit_bearer, edit_cell, write
from duderan.joint.general.state import (
    DOWNLINK,
    FLOOR,
    HARM,
    HOLDER,
    NATS,
    SIGNAL,
    State,
    air_of,
    any_of,
    read,
    row_of,
    snr_of,
)
from duderan.radio.links import NOBODY
from duderan.radio.rate import lanes_fine_nats


@inline
def attach(state: State, bearer: int, pair: int) -> None:
    """To a cell that has room. It holds no subchannel yet."""
    held, cell = edit_bearer(state, bearer), edit_cell(state, state.pairs[pair]["other"] + 0)
    held["cell"], held["pair"], held["next"] = state.pairs[pair]["other"], pair, cell["first"]
    cell["first"], cell["room"], cell["is_server_stale"] = bearer, cell["room"] - 1, True
    edit_bearer(state, bearer ^ DOWNLINK)  # whose cost includes the backhaul


@inline
def detach(state: State, bearer: int) -> None:
    release(state, bearer)
    held = edit_bearer(state, bearer)
    cell = edit_cell(state, held["cell"])
    if cell["first"] == bearer:
        cell["first"] = held["next"]
    else:
        before = cell["first"]
        while state.bearers[before]["next"] != bearer:
            before = state.bearers[before]["next"]
        edit_bearer(state, before)["next"] = held["next"]
    held["cell"], cell["room"], cell["is_server_stale"] = NOBODY, cell["room"] + 1, True
    edit_bearer(state, bearer ^ DOWNLINK)


@inline
def release(state: State, bearer: int) -> None:
    """All its subchannels."""
    for window in range(state.windows):
        if any_of(read(state, row_of(state, state.bearers[bearer]["cell"], window) + HOLDER) == bearer):
            hold(state, bearer, window, fill(0.0))


@inner
def hold(state: State, bearer: int, window: int, wanted: Lanes) -> None:
    """Give a bearer the subchannels of a window where `wanted` is 1, whoever has them, and no others."""
    held = edit_bearer(state, bearer)
    cell, row = held["cell"], row_of(state, held["cell"], window)
    holder, nats = read(state, row + HOLDER), read(state, row + NATS)
    new_holder = where(wanted > 0, fill(bearer), where(holder == bearer, NOBODY, holder))
    is_kept = holder == new_holder
    member = state.cells[cell]["first"]
    while member != NOBODY:
        change = where(new_holder == member, 1.0, 0.0) - where(holder == member, 1.0, 0.0)
        if any_of(change * change > 0):
            changed = edit_bearer(state, member)
            changed["count"] += int(total(change))
            changed["nats"] = changed["nats"] - total(where(change < 0, nats, 0.0)) if changed["count"] else 0.0
            if not cell & DOWNLINK:
                radiate(state, member, window, change * changed["power"])
        member = state.bearers[member]["next"]
    signal = snr_of(state, state.pairs[held["pair"]], window) * (held["power"] / air_of(state, cell).snr_gap)
    write(state, row + HOLDER, new_holder)
    write(state, row + SIGNAL, where(is_kept, read(state, row + SIGNAL), wanted * signal))
    write(state, row + NATS, where(is_kept, nats, 0.0))
    write(state, row + HARM, where(is_kept, read(state, row + HARM), 0.0))
    mark_stale(state, cell, window)
    if cell & DOWNLINK:
        write(
            state, row + FLOOR, where(wanted > 0, downlink_floor(state, bearer, cell, window), read(state, row + FLOOR))
        )
        switched = where(new_holder > NOBODY, 1.0, 0.0) - where(holder > NOBODY, 1.0, 0.0)
        if any_of(switched * switched > 0):
            radiate(state, bearer, window, switched)


@shared
def set_power(state: State, bearer: int, power: float) -> None:
    """An uplink's, on each subchannel, as far as its total allows."""
    power = allowed_power(state, bearer, power)
    if power == state.bearers[bearer]["power"]:
        return
    held = edit_bearer(state, bearer)
    for window in range(state.windows):
        row = row_of(state, held["cell"], window)
        is_its = read(state, row + HOLDER) == bearer
        if any_of(is_its):
            signal = snr_of(state, state.pairs[held["pair"]], window) * (power / state.ul_air.snr_gap)
            write(state, row + SIGNAL, where(is_its, signal, read(state, row + SIGNAL)))
            mark_stale(state, held["cell"], window)
            radiate(state, bearer, window, where(is_its, power - held["power"], 0.0))
    held["power"] = power


@inline
def allowed_power(state: State, bearer: int, power: float) -> float:
    count = max(state.bearers[bearer]["count"], 1)
    return float(min(max(power, state.transfers[bearer]["least_power"] / count), 1 / count))


@inner
def radiate(state: State, bearer: int, window: int, rise: Lanes) -> None:
    """Raise other cells' floors for a rise in a bearer's power on each subchannel."""
    for place in range(list_victims(state, bearer, state.bearers[bearer]["cell"], window)):
        victim, heard = state.victims[LISTED, place], rise * load(state.scratch, place, 0)
        row = row_of(state, victim, window)
        write(state, row + FLOOR, greater(read(state, row + FLOOR) + heard, 1.0))
        if any_of((read(state, row + HOLDER) > NOBODY) & (heard * heard > 0)):
            mark_stale(state, victim, window)


@inline
def mark_stale(state: State, cell: int, window: int) -> None:
    marked = edit_cell(state, cell)
    marked["first_stale"], marked["end_stale"] = (
        min(marked["first_stale"], window),
        max(marked["end_stale"], window + 1),
    )


@shared
def update_rates(state: State) -> None:
    """The efficiencies of the stale slots, and their holders' sums."""
    for index in range(state.status[0]["edited_cells"]):
        cell = state.edited[CELLS, index]
        record, air = state.cells[cell], air_of(state, cell)
        first, end = record["first_stale"], record["end_stale"]
        record["first_stale"], record["end_stale"] = state.windows, 0
        if state.adapts_to_worst and first < end:
            _adapt_to_worst(state, cell)
            continue
        for window in range(first, end):
            row = row_of(state, cell, window)
            nats = lanes_fine_nats(air, read(state, row + SIGNAL) / read(state, row + FLOOR))
            store(state.scratch, window, 0, nats - read(state, row + NATS))
            write(state, row + NATS, nats)
        member = record["first"] if first < end else NOBODY
        while member != NOBODY:
            rise = fill(0.0)
            for window in range(first, end):
                is_its = read(state, row_of(state, cell, window) + HOLDER) == member
                rise += where(is_its, load(state.scratch, window, 0), 0.0)
            if any_of(rise * rise > 0):
                edit_bearer(state, member)["nats"] += total(rise)
            member = state.bearers[member]["next"]


@inline
def _adapt_to_worst(state: State, cell: int) -> None:
    """A bearer's worst slot may be in any window, so all are worked out."""
    for window in range(state.windows):
        row = row_of(state, cell, window)
        nats = lanes_fine_nats(air_of(state, cell), read(state, row + SIGNAL) / read(state, row + FLOOR))
        store(state.scratch, window, 0, nats)
    member = state.cells[cell]["first"]
    while member != NOBODY:
        own, held = fill(math.inf), state.bearers[member]
        for window in range(state.windows):
            is_its = read(state, row_of(state, cell, window) + HOLDER) == member
            own = where(is_its, lesser(load(state.scratch, window, 0), own), own)
        worst = least(own) if held["count"] else 0.0
        if held["nats"] != worst * held["count"]:
            edit_bearer(state, member)["nats"] = worst * held["count"]
        for window in range(state.windows):
            is_its = read(state, row_of(state, cell, window) + HOLDER) == member
            store(state.scratch, window, 0, where(is_its, worst, load(state.scratch, window, 0)))
        member = held["next"]
    for window in range(state.windows):
        write(state, row_of(state, cell, window) + NATS, load(state.scratch, window, 0))
