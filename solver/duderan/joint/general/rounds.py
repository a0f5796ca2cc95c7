"""Rounds of moves, as the temperature falls and deadlines harden."""

import math
from typing import NamedTuple

from duderan.annealing.draws import exponential, random_bits, uniform
from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, inner, kernel
from duderan.compiler.lanes import LaneTable, store
from duderan.joint.general import tuning
from duderan.joint.general.costs import draft_change_s, is_late_locally, transfer_s
from duderan.joint.general.harm import note_price
from duderan.joint.general.journal import BEARERS, cell_count, keep_draft, undo_draft
from duderan.joint.general.moves import rebid, relocate, retune
from duderan.joint.general.moves.turn import DRAWS_PER_TURN, Turn
from duderan.joint.general.recount import recount
from duderan.joint.general.state import DOWNLINK, FIELDS, HOLDER, UPLINK, State, energy_price, read
from duderan.radio.links import NOBODY

REBID, RETUNE, RELOCATE = range(3)
MISSED, OBJECTIVE = range(2)
_COMPUTE = 2


class Cooling(NamedTuple):
    temperature: float  # at the start, in typical latencies
    strictness: float = 1.0  # a factor on the cost of a missed deadline
    blind_share: float = 0.0  # of the turns
    restarts: bool = False  # each repeat is a random start, in which the powers settle before any uplink moves
    repeats: int = 1
    moves: tuple[bool, bool, bool] = (True, True, True)  # which are made; tests take one at a time


class Record(NamedTuple):
    """How the search has gone, and the best state that it has met."""

    order: Ints  # of the bearers' turns
    typical_s: Floats  # a device's weighted uplink, downlink and compute latency
    change_s: Floats  # one entry: the summed change of the moves that were kept
    moves_made: Ints  # of each kind
    best: Floats  # MISSED and OBJECTIVE
    holder: LaneTable  # by cell and window
    power: Floats  # by bearer


@kernel
def anneal_bearers(
    state: State,
    record: Record,
    cooling: Cooling,
    progress: float,
    progress_per_turn: float,
    first_turn: int,
    turns: int,
    seed: int,
) -> None:
    """Take turns from a point in the search, which goes from 0 to 1. With none, only review the state."""
    period = max(len(record.order) * tuning.SWEEPS_PER_REVIEW, 1)
    for number in range(first_turn, first_turn + max(turns, 1)):
        phase = min(progress + (number - first_turn) * progress_per_turn, 1 - 1e-9) * cooling.repeats % 1
        if turns == 0 or number % period == period - 1:
            _review(state, record, phase, cooling.strictness)
        if turns:
            _take_turn(state, record, cooling, number, phase, seed + number * DRAWS_PER_TURN)


@inline
def _take_turn(state: State, record: Record, cooling: Cooling, number: int, phase: float, counter: int) -> None:
    bearer, bits = record.order[number % len(record.order)], random_bits(counter)
    is_melted = cooling.restarts and phase < tuning.MELTED_UNTIL
    is_held = cooling.restarts and not is_melted and phase < tuning.UPLINKS_HELD_UNTIL and not bearer & DOWNLINK
    if state.bearers[bearer]["cell"] == NOBODY or (uniform(bits, 0) < tuning.RELOCATE_SHARE and not is_held):
        move = RELOCATE
    else:
        move = RETUNE if is_held or (not bearer & DOWNLINK and uniform(bits, 1) < tuning.RETUNE_SHARE) else REBID
    turn = Turn(is_melted or uniform(bits, 3) < cooling.blind_share, counter + 1)
    if not cooling.moves[move]:
        return
    if move == RELOCATE:
        is_sound = relocate.draft(state, bearer, turn)
    else:
        is_sound = rebid.draft(state, bearer, turn) if move == REBID else retune.draft(state, bearer, turn)
    change_s = draft_change_s(state) if is_sound else math.inf
    # A change of power follows its slope, and gains nothing from heat.
    temperature_s = cooling.temperature * (1 - phase) * record.typical_s[bearer & DOWNLINK] * (move != RETUNE)
    if not (change_s < math.inf if is_melted else change_s <= temperature_s * exponential(bits, 2)):
        undo_draft(state)
        return
    record.change_s[0] += change_s
    record.moves_made[move] += state.status[0]["edited_bearers"] > 0
    for index in range(state.status[0]["edited_bearers"]):
        note_price(state, state.edited[BEARERS, index])
    keep_draft(state)


@inner
def _review(state: State, record: Record, phase: float, strictness: float) -> None:
    """Harden the deadlines, recount, and remember the state if it is the best so far."""
    status, hardened = state.status[0], tuning.HARDENING**phase
    typical_s = record.typical_s[UPLINK] + record.typical_s[DOWNLINK] + record.typical_s[_COMPUTE]
    status["miss_s"] = strictness * typical_s * tuning.FIRST_MISS * hardened
    status["softness"] = tuning.FIRST_SOFTNESS / hardened
    recount(state)
    missed, objective_s = _measure(state, record.typical_s)
    if (missed, objective_s) < (record.best[MISSED], record.best[OBJECTIVE]):
        record.best[MISSED], record.best[OBJECTIVE] = missed, objective_s
        for row in range(len(record.holder)):
            store(record.holder, row, 0, read(state, row * FIELDS + HOLDER))
        for bearer in range(len(record.power)):
            record.power[bearer] = state.bearers[bearer]["power"]


@inline
def _measure(state: State, typical_s: Floats) -> tuple[float, float]:
    """The missed deadlines and the objective. Typical latencies are means of roots, which one outlier cannot sway."""
    missed = objective_s = ul_roots = dl_roots = compute_s = 0.0
    served = 0
    for bearer in range(0, len(state.transfers), 2):
        device = state.devices[bearer >> 1]
        if state.bearers[bearer]["cell"] != NOBODY:
            objective_s += state.bearers[bearer]["cost_s"] + state.bearers[bearer + DOWNLINK]["cost_s"]
            price = energy_price(
                state.transfers[bearer], state.bearers[bearer]["power"] * state.bearers[bearer]["count"]
            )
            ul_roots += math.sqrt((device["weight"] + price) * transfer_s(state, bearer))
            dl_roots += math.sqrt(device["weight"] * transfer_s(state, bearer + DOWNLINK))
            served += 1
        elif device["local_s"] >= 0:
            missed, objective_s = missed + is_late_locally(device), objective_s + device["local_cost_s"]
    for cell in range(0, cell_count(state), 2):
        missed, compute_s = missed + state.cells[cell]["missed"], compute_s + state.cells[cell]["cost_s"]
    if served:
        typical_s[UPLINK], typical_s[DOWNLINK] = (ul_roots / served) ** 2, (dl_roots / served) ** 2
        typical_s[_COMPUTE] = compute_s / served
    return missed, objective_s + compute_s
