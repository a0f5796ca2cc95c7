"""Working the whole state out afresh from its holders and powers, which rids it of the rounding that edits leave."""

from duderan.compiler.jit import inline, inner
from duderan.compiler.lanes import fill, store, total, where
from duderan.joint.general.costs import draft_change_s
from duderan.joint.general.harm import downlink_floor, note_price
from duderan.joint.general.journal import cell_count, edit_bearer, edit_cell, keep_draft
from duderan.joint.general.spectrum import mark_stale, radiate
from duderan.joint.general.state import (
    DOWNLINK,
    FLOOR,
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


@inner
def recount(state: State) -> None:
    for cell in range(cell_count(state)):
        edit_cell(state, cell)["is_server_stale"] = True
        for window in range(state.windows):
            mark_stale(state, cell, window)
            for field, value in ((SIGNAL, 0.0), (FLOOR, 1.0), (NATS, 0.0)):
                store(state.slots, row_of(state, cell, window) + field, 0, value)
    for bearer in range(len(state.transfers)):
        edit_bearer(state, bearer)["nats"] = 0.0
        if state.bearers[bearer]["cell"] != NOBODY:
            _send(state, bearer)
    draft_change_s(state)
    for bearer in range(len(state.transfers)):
        note_price(state, bearer)
    keep_draft(state)


@inline
def _send(state: State, bearer: int) -> None:
    held, count = state.bearers[bearer], fill(0.0)
    for window in range(state.windows):
        row = row_of(state, held["cell"], window)
        is_its = read(state, row + HOLDER) == bearer
        if any_of(is_its):
            count += where(is_its, 1.0, 0.0)
            signal = snr_of(state, state.pairs[held["pair"]], window) * (held["power"] / air_of(state, bearer).snr_gap)
            store(state.slots, row + SIGNAL, 0, where(is_its, signal, read(state, row + SIGNAL)))
            if bearer & DOWNLINK:
                floor = downlink_floor(state, bearer, held["cell"], window)
                store(state.slots, row + FLOOR, 0, where(is_its, floor, read(state, row + FLOOR)))
            else:
                radiate(state, bearer, window, where(is_its, held["power"], 0.0))
    held["count"] = int(total(count))
