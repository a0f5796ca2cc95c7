"""From the controller's decision to the few moves that are worth making."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import duderan
from duderan import Allocation, Evaluation, Network
from duderan.arrays import Bools, Ints
from duderan.model.ranges import RANGES
from duderan_toolkit.steering.controllers import Controller
from duderan_toolkit.steering.judgement import Doubts
from duderan_toolkit.steering.roster import Device

# What a handover must gain, as a share of a typical device's latency.
_HANDOVER_COST = 0.04
_MOST_CAUTION = 64
_MOST_PERIODS = 3  # over which the rate limit may spread one decision
# A device that soon moves again on the same levels shows that noise is at work.
# The cost doubles when this share of the devices has just done so.
_RESTLESS_SHARE, _CALM_S = 0.008, 30.0


class Move(NamedTuple):
    device: int
    station: int
    server: int


class Adviser:
    """After a proposal has failed, it asks for surer moves by raising the cost of each."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._caution, self._round = controller, 1, 0
        self._recent_moves, self._moved_s = 0.0, -math.inf

    def count(self, movers: list[Device], now_s: float) -> None:
        """Those that were ordered to move in this period."""
        moves = sum(now_s - each.left[1] < _CALM_S and not each.levels.have_changed() for each in movers)
        self._recent_moves = self._recent_moves * math.exp(min(self._moved_s - now_s, 0) / _CALM_S) + moves
        self._moved_s = now_s

    def moves(self, network: Network, in_force: Evaluation, is_held: Bools, most: int) -> tuple[list[Move], Evaluation]:
        """With what they are expected to give. The held devices stay where they are.

        `most` can be sent in a period. Far more are given only if no such part of them gains by itself.
        """
        typical_s, self._round = _typical_s(network, in_force), self._round + 1
        least_gain_s = _HANDOVER_COST * typical_s * (1 + self._recent_moves / (_RESTLESS_SHARE * len(is_held)))
        cost_s = min(least_gain_s * self._caution, RANGES["handover_cost_s"].high)
        if not (proposals := self._proposals(network, in_force, is_held, most, cost_s)):
            self._caution = max(self._caution // 2, 1)
            return [], in_force
        doubts = Doubts(network, typical_s, self._round)
        for each in (variant for proposal in proposals for variant in _variants(proposal, in_force)):
            if doubts.survives(each, least_gain_s * len(movers := _movers(each, in_force))):
                station, server = each.ul_station[movers].tolist(), _servers(each)[movers].tolist()
                return list(map(Move, movers.tolist(), station, server)), duderan.evaluate(network, each).evaluation
        self._caution = 1 if self._caution >= _MOST_CAUTION else 4 * self._caution
        return [], in_force

    def _proposals(
        self, network: Network, in_force: Evaluation, is_held: Bools, most: int, cost_s: float
    ) -> list[Allocation]:
        proposals = [whole := self._ask(network, in_force, is_held, cost_s)]
        if len(movers := _movers(whole, in_force)) > _MOST_PERIODS * most:
            # Part of a decision may do harm, so the controller is asked again, with only the neediest free to move.
            proposals.insert(0, self._ask(network, in_force, ~np.isin(np.arange(len(is_held)), movers[:most]), cost_s))
        return [each for each in proposals if len(_movers(each, in_force))]

    def _ask(self, network: Network, in_force: Evaluation, is_held: Bools, cost_s: float) -> Allocation:
        """A device that the controller would leave without service stays as it is."""
        assert network.current is not None
        current = dataclasses.replace(network.current, server=in_force.server)
        # It charges each direction of a handover.
        answer = self._controller(
            dataclasses.replace(network, current=current, locked=is_held), cost_s / 2, self._round
        )
        moves = answer.served & ~is_held
        station = np.where(moves, answer.ul_station, current.ul_station)
        return Allocation(station, None, station, None, server=np.where(moves, _servers(answer), in_force.server))


def _servers(allocation: Allocation) -> Ints:
    return (
        allocation.ul_station
        if allocation.server is None
        else np.where(allocation.server < 0, allocation.ul_station, allocation.server)
    )


def _movers(proposal: Allocation, in_force: Evaluation) -> Ints:
    """The slowest come first."""
    is_moved = proposal.ul_station != in_force.allocation.ul_station
    movers = np.flatnonzero(is_moved | ((_servers(proposal) != in_force.server) & in_force.served))
    return movers[np.argsort(-in_force.latency_s.total[movers], kind="stable")]


def _variants(proposal: Allocation, in_force: Evaluation) -> Iterator[Allocation]:
    """A change of server costs the controller nothing, so it may have made many idle ones."""
    yield proposal
    stays = proposal.ul_station == in_force.allocation.ul_station
    if stays[_movers(proposal, in_force)].any() and not stays.all():
        yield dataclasses.replace(proposal, server=np.where(stays, in_force.server, _servers(proposal)))


def _typical_s(network: Network, in_force: Evaluation) -> float:
    """Of the quicker devices, which an overload has not reached."""
    latency_s = (in_force.latency_s.total * network.devices.weight)[in_force.served]
    return float(np.quantile(latency_s, 0.25)) if len(latency_s) else 0.0
