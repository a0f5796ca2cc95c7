"""Rounds of moves in both directions, as the temperature falls."""

import math
from typing import NamedTuple

from duderan.annealing.draws import below, random_bits, uniform
from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline, inner, kernel
from duderan.compiler.lanes import WIDTH
from duderan.joint.slots import tuning
from duderan.joint.slots.moves import exchange, reassign, relocate
from duderan.joint.slots.state import Direction, Round
from duderan.radio.slots import Slots

EXCHANGE, REASSIGN, RELOCATE = range(3)
DRAWS_PER_ROUND = 1 + exchange.DRAWS + reassign.DRAWS + relocate.DRAWS
CHANGE, LEAST_CHANGE, PREDICTED_CHANGE = range(3)


class Cooling(NamedTuple):
    """Temperatures at the cold end. They begin `span` times as high, and fall geometrically."""

    ul_perturbation_s: float
    ul_temperature_s: float
    dl_temperature_s: float
    backhaul_cap_s: float
    dl_share: float  # of the rounds
    span: float = 1.0
    repeats: int = 1
    moves: tuple[bool, bool, bool] = (True, True, True)  # which are made; tests take one at a time


class Record(NamedTuple):
    """How the search has gone, and the best state that it has met."""

    objective_s: Floats  # the change since the start: now, at best, and as the moves predicted it
    moves_made: Ints  # of each kind
    slots: Ints  # 4 x K: uplink station and subchannel, downlink station and subchannel
    ul_power_w: Floats


@kernel
def anneal(
    ul: Direction,
    dl: Direction,
    record: Record,
    cooling: Cooling,
    progress: float,
    progress_per_round: float,
    rounds: int,
    counter: int,
) -> None:
    """Run rounds from a point in the search, which goes from 0 to 1."""
    for number in range(rounds):
        counter += DRAWS_PER_ROUND
        is_uplink = len(ul.movable) > 0 and (
            len(dl.movable) == 0 or uniform(random_bits(counter), 0) > cooling.dl_share
        )
        terms = _terms_at(cooling, progress + number * progress_per_round, is_uplink, len(ul.groups.row), counter)
        if is_uplink:
            _one_round(ul, terms, cooling, record)
        else:
            _one_round(dl, terms, cooling, record)
        if record.objective_s[CHANGE] < record.objective_s[LEAST_CHANGE]:
            _remember(ul.groups.slots, dl.groups.slots, record)


@inner
def _one_round(direction: Direction, terms: Round, cooling: Cooling, record: Record) -> None:
    if cooling.moves[EXCHANGE]:
        pair = exchange.propose(direction, terms)
        predicted_s = exchange.evaluate(direction, terms, pair)
        if predicted_s < math.inf:
            _note(record, EXCHANGE, predicted_s, exchange.apply(direction, terms, pair))
    if not cooling.moves[REASSIGN]:
        return
    terms = _after_draws(terms, exchange.DRAWS)
    removed = reassign.propose(direction, terms)
    reassigning_s = reassign.evaluate(direction, terms, removed)
    if not reassigning_s < math.inf:
        return
    terms = _after_draws(terms, reassign.DRAWS)
    for attempt in range(relocate.draw_attempts(direction, terms, removed) if cooling.moves[RELOCATE] else 0):
        relocation = relocate.propose(direction, terms, attempt)
        predicted_s = relocate.evaluate(direction, terms, relocation)
        if predicted_s < math.inf:
            _note(record, RELOCATE, predicted_s, relocate.apply(direction, terms, relocation))
    _note(record, REASSIGN, reassigning_s, reassign.apply(direction, terms, removed))


@inline
def _terms_at(cooling: Cooling, progress: float, is_uplink: bool, subchannels: int, counter: int) -> Round:
    lanes = min(subchannels, WIDTH)
    # Drawn wide and then clipped, so that the band's edges are visited as often as its middle.
    start = min(max(below(random_bits(counter), 1, subchannels + lanes) - lanes, 0), subchannels - lanes)
    repeat, phase = divmod(min(progress, 1 - 1e-9) * cooling.repeats, 1)
    span = cooling.span ** tuning.REPEATED_SPAN_POWERS[int(repeat) % len(tuning.REPEATED_SPAN_POWERS)]
    if phase >= tuning.FROZEN_FROM:
        return Round(start, lanes, 0.0, 0.0, math.inf, counter + 1)
    warmth = span ** (1 - phase)
    if not is_uplink:
        return Round(start, lanes, warmth * cooling.dl_temperature_s, 0.0, math.inf, counter + 1)
    temperature_s, perturbation_s = warmth * cooling.ul_temperature_s, warmth * cooling.ul_perturbation_s
    return Round(start, lanes, temperature_s, perturbation_s, cooling.backhaul_cap_s, counter + 1)


@inline
def _after_draws(terms: Round, draws: int) -> Round:
    start, lanes, temperature_s, perturbation_s, backhaul_cap_s, counter = terms
    return Round(start, lanes, temperature_s, perturbation_s, backhaul_cap_s, counter + draws)


@inline
def _note(record: Record, move: int, predicted_s: float, change_s: float) -> None:
    record.moves_made[move] += 1
    record.objective_s[CHANGE] += change_s
    record.objective_s[PREDICTED_CHANGE] += predicted_s


@inline
def _remember(ul: Slots, dl: Slots, record: Record) -> None:
    record.objective_s[LEAST_CHANGE] = record.objective_s[CHANGE]
    for device in range(len(record.ul_power_w)):
        record.slots[0, device], record.slots[1, device] = ul.station[device], ul.subchannel[device]
        record.slots[2, device], record.slots[3, device] = dl.station[device], dl.subchannel[device]
        record.ul_power_w[device] = ul.power_w[device]
