"""A draft's edits, so that they can be taken back. Each row or record is saved when the draft first changes it."""

from duderan.compiler.jit import inline
from duderan.compiler.lanes import Lanes, store
from duderan.joint.general.state import Record, State, read

ROWS, BEARERS, CELLS = range(3)


@inline
def write(state: State, row: int, values: Lanes) -> None:
    status = state.status[0]
    if state.row_edited_in[row] != status["draft"]:
        state.row_edited_in[row] = status["draft"]
        state.edited[ROWS, status["edited_rows"]] = row
        status["edited_rows"] += 1
        store(state.slots, len(state.row_edited_in) + row, 0, read(state, row))
    store(state.slots, row, 0, values)


@inline
def edit_bearer(state: State, bearer: int) -> Record:
    status = state.status[0]
    if state.bearers[bearer]["edited_in"] != status["draft"]:
        state.bearers[len(state.transfers) + bearer] = state.bearers[bearer]
        state.bearers[bearer]["edited_in"] = status["draft"]
        state.edited[BEARERS, status["edited_bearers"]] = bearer
        status["edited_bearers"] += 1
    return state.bearers[bearer]


@inline
def edit_cell(state: State, cell: int) -> Record:
    status = state.status[0]
    if state.cells[cell]["edited_in"] != status["draft"]:
        state.cells[cell_count(state) + cell] = state.cells[cell]
        state.cells[cell]["edited_in"] = status["draft"]
        state.edited[CELLS, status["edited_cells"]] = cell
        status["edited_cells"] += 1
    return state.cells[cell]


@inline
def cell_count(state: State) -> int:
    return len(state.cells) >> 1


@inline
def keep_draft(state: State) -> None:
    status = state.status[0]
    status["draft"] += 1
    status["edited_rows"] = status["edited_bearers"] = status["edited_cells"] = 0


@inline
def undo_draft(state: State) -> None:
    status = state.status[0]
    for index in range(status["edited_rows"]):
        row = state.edited[ROWS, index]
        store(state.slots, row, 0, read(state, len(state.row_edited_in) + row))
    for index in range(status["edited_bearers"]):
        bearer = state.edited[BEARERS, index]
        state.bearers[bearer] = state.bearers[len(state.transfers) + bearer]
    for index in range(status["edited_cells"]):
        cell = state.edited[CELLS, index]
        state.cells[cell] = state.cells[cell_count(state) + cell]
    keep_draft(state)
