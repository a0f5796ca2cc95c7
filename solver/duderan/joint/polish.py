"""Revising who is served. Admission decides that from an estimate, and the searches only move those whom it chose."""

import dataclasses

import numpy as np

from duderan.annealing.budget import SearchOptions
from duderan.arrays import Bools, Ints
from duderan.joint.construct.candidates import Candidate
from duderan.joint.construct.coupling import place_anywhere
from duderan.joint.construct.rules import held_stations
from duderan.joint.construct.start import Opening
from duderan.joint.construct.widening import widened
from duderan.problem.running import resume
from duderan.radio.links import NOBODY

# In bit/s/Hz. It takes an SINR under -21 dB, far below what any real link works at.
_STARVED_EFFICIENCY = 0.01
_MOST_TRADES = 8


def with_waiting(opening: Opening, options: SearchOptions, best: Candidate) -> Candidate:
    """With places for unserved devices that fit at one station, which admission cannot foresee under `coupled`."""
    if not options.coupled or not len(waiting := _waiting(opening, best)):
        return best
    return _revised(opening, options, best, best.outcome.station[0] != NOBODY, waiting) or best


def without_starved(opening: Opening, options: SearchOptions, best: Candidate) -> Candidate:
    """A newcomer whose link is drowned by interference gives its place to a waiting device, if that ranks better."""
    network, refused = opening.network, np.zeros(len(opening.network.devices), np.bool_)
    is_new = (held_stations(network) == NOBODY).all(axis=0)
    for _ in range(_MOST_TRADES):
        stays, rate_bps = best.outcome.station[0] != NOBODY, best.outcome.rate_bps.min(axis=0)
        is_starved = stays & is_new & (rate_bps < _STARVED_EFFICIENCY * network.radio.subchannel_bandwidth_hz)
        waiting = _waiting(opening, best)
        if not is_starved.any() or refused[waiting].all():
            break
        stays[np.where(is_starved, rate_bps, np.inf).argmin()] = False
        newcomer = waiting[~refused[waiting]][:1]
        refused[newcomer] = True
        best = min(best, _revised(opening, options, best, stays, newcomer) or best, key=opening.rank)
    return best


def _waiting(opening: Opening, best: Candidate) -> Ints:
    return np.flatnonzero(opening.association.covered & (best.outcome.station[0] == NOBODY) & ~best.outcome.is_local)


def _revised(
    opening: Opening, options: SearchOptions, best: Candidate, stays: Bools, newcomers: Ints
) -> Candidate | None:
    """Those who stay keep what the newcomers leave them. None if no newcomer fits."""
    association, held = opening.association, best.plan.allocation(opening.network.devices, best.outcome)
    plan = association.new_plan()
    resume(opening.problem, plan, held, stays)
    if not sum(place_anywhere(association.problem, plan, device) for device in newcomers.tolist()):
        if options.coupled:
            return None
        association.fill_downlink(plan, is_newcomer := np.isin(np.arange(len(stays)), newcomers))
        association.fill_cheapest(plan, is_newcomer)
        if ((plan.ul.station == NOBODY) != (plan.dl.station == NOBODY)).any():
            return None
    schedule = widened(dataclasses.replace(opening.network, current=held), opening.problem, plan, only_locks=False)
    return Candidate(schedule, schedule.outcome(opening.problem))
