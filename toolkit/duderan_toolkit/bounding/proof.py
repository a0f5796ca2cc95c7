"""`bound`: find a good decision, and then raise a lower bound towards it for as long as there is time."""

import contextlib
import itertools
import math
import numbers
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

import duderan
from duderan import Allocation, Evaluation, InvalidInputError, Network
from duderan.loading.warm import compile_for
from duderan.model.network import check_network
from duderan.units import NATS_PER_DB
from duderan_toolkit.bounding.groups import least_costs
from duderan_toolkit.bounding.instance import check_covered, instance_of
from duderan_toolkit.bounding.partition import Column, is_small, solve_exactly
from duderan_toolkit.bounding.prices import Pool, Prices, Scales, beside_subchannels
from duderan_toolkit.bounding.pricing import OutOfTimeError, Search, singles

StopReason = Literal["optimal", "converged", "time", "interrupted"]

_OPTIMAL_GAP = 1e-5
_FIRST_SEARCH_MS = 20
_SEARCH_SHARE, _SEARCH_MS, _SEARCH_STEPS_A_PAIR = 0.1, 10_000, 4000
_FIRST_RADIUS, _LAST_RADIUS, _TURNS = 0.1, 0.002, 86
_FEW_LINKS, _MORE_LINKS = 50, 100  # of each subchannel, in searches that only tune the prices
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Bound:
    """No decision that serves the devices of `best` has an objective below `lower_bound_s`."""

    lower_bound_s: float
    best: Evaluation
    stop_reason: StopReason
    elapsed_s: float

    @property
    def gap(self) -> float:
        """The most that any decision could save, as a share of the best one's objective."""
        return 1 - self.lower_bound_s / self.best.objective_s if self.best.objective_s else 0.0


def bound(network: Network, seconds: float = 60.0) -> Bound:
    """Prove how far the best decision found can be from the optimum, for the paper's model on a known channel.

    The result has `lower_bound_s`, the `best` decision's evaluation, their `gap` and a `stop_reason`. The bound holds
    whenever the work stops: after `seconds`, or at Ctrl-C, which returns what has been proved so far. A network that
    is not covered raises `InvalidInputError`, which names the setting.
    """
    check_network(network)
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not 0 < seconds < math.inf:
        raise InvalidInputError("seconds", "must be a finite number above 0")
    check_covered(network)
    compile_for(network, duderan.Scheme.JOINT, coupled=False)
    started_s = time.perf_counter()
    # A quick decision comes first, so that there is an answer whenever the longer search is interrupted.
    first = duderan.solve(network, "joint", budget_ms=_FIRST_SEARCH_MS).evaluation
    if not first.objective_s:
        return Bound(0.0, first, "optimal", time.perf_counter() - started_s)
    proof = Proof(network, first, started_s + seconds)
    stop_reason: StopReason = "time"
    try:
        budget_ms = min(max(1000 * _SEARCH_SHARE * seconds, 1), _SEARCH_MS)
        steps = _SEARCH_STEPS_A_PAIR * len(network.devices) ** 2
        # The longer search may admit other devices to a full network, so the proof starts again from its decision.
        best = duderan.solve(network, "joint", budget_ms=budget_ms, max_steps=steps).evaluation
        proof = Proof(network, best, proof.end_s)
        with contextlib.suppress(OutOfTimeError):
            proof.run()
            stop_reason = "converged" if time.perf_counter() < proof.end_s else "time"
    except KeyboardInterrupt:
        stop_reason = "interrupted"
    stop_reason = "optimal" if proof.is_closed else stop_reason
    return Bound(proof.lower_bound_s, proof.best, stop_reason, time.perf_counter() - started_s)


class Proof:
    """`lower_bound_s` changes only when a step of the proof is complete, so it is valid at every moment."""

    def __init__(self, network: Network, best: Evaluation, end_s: float) -> None:
        self._network, self.best, self.end_s = network, best, end_s
        self._served = np.flatnonzero(best.allocation.served)
        self._instance = instance_of(network, self._served)
        self._pool = Pool(self._instance)
        self._prices, self._scales = self._first_prices()
        self.lower_bound_s = 0.0
        self._raise_to(beside_subchannels(self._instance, self._prices_without_interference())[0])

    @property
    def is_closed(self) -> bool:
        return self.lower_bound_s >= self.best.objective_s * (1 - _OPTIMAL_GAP)

    def run(self) -> None:
        radii = iter(np.geomspace(_FIRST_RADIUS, _LAST_RADIUS, _TURNS))

        def tune(turns: int, most_links: int) -> None:
            for radius in itertools.islice(radii, turns):
                self._search(self._prices, most_links)
                before, self._prices = (
                    self._prices,
                    self._pool.ascend(self._prices, self._scales.now, radius, self.end_s),
                )
                self._scales.learn(before, self._prices, radius)

        tune(8, _FEW_LINKS)
        if is_small(self._instance):
            bound_s, columns = solve_exactly(self._instance, self._prices, self.best.objective_s, self.end_s)
            self._raise_to(bound_s)
            if columns:
                self._adopt(columns)
            return
        # Low prices are quick to search, so a short run has these bounds to show.
        for share in (0.0, 0.3, 0.6):
            self._prove(self._prices_without_interference().towards(self._prices, share))
            tune(6, _FEW_LINKS)
        for _ in range(6):
            tune(10, _MORE_LINKS)
            self._prove(self._prices)
            if self.is_closed:
                return

    def _search(self, prices: Prices, most_links: int | None) -> float:
        """Add each subchannel's good groups to the pool, and sum their least reduced costs."""
        least_s = 0.0
        for way, (direction, price_s) in enumerate(zip(self._instance.directions, prices.of_links(), strict=True)):
            for subchannel in range(len(direction.snr)):
                search = Search(direction, subchannel, price_s, self.end_s, most_links)
                self._pool.add(way, subchannel, search.found, price_s)
                least_s += search.least_s
        return least_s

    def _prove(self, prices: Prices) -> None:
        self._raise_to(beside_subchannels(self._instance, prices)[0] + self._search(prices, None))

    def _raise_to(self, bound_s: float) -> None:
        self.lower_bound_s = max(self.lower_bound_s, bound_s * (1 - _ROUNDING))

    def _first_prices(self) -> tuple[Prices, Scales]:
        """What each device costs in the best decision, and the scale on which each price moves."""
        instance, served = self._instance, self._served
        weight, latency_s = self._network.devices.weight[served], self.best.latency_s
        ul_s, dl_s = ((weight * part_s[served])[:, None] for part_s in (latency_s.ul, latency_s.dl))
        is_hosted = self.best.allocation.ul_station[served, None] == np.arange(instance.compute_s.shape[1])
        server_s = is_hosted.sum(0) * instance.compute_s + (is_hosted * instance.compute_s).sum(0)
        own_s = (is_hosted * server_s).sum(1, keepdims=True)
        prices = Prices(ul_s + own_s, dl_s, server_s, np.zeros_like(server_s), np.zeros(server_s.shape[1]))
        backhaul_s = instance.backhaul_s[:, None]
        # A device with little work still has to pay for the harm that it does.
        ul_scale_s, dl_scale_s = ((each + each.mean()) / 2 for each in (ul_s + own_s / 2, dl_s + backhaul_s))
        return prices, Scales(Prices(ul_scale_s, dl_scale_s, ul_scale_s / 2, backhaul_s, dl_scale_s.mean(0)))

    def _prices_without_interference(self) -> Prices:
        """No link earns more than it costs alone, so no subchannel has a negative reduced cost."""
        server_s = self._prices.server_s
        alone_s = np.full((2, server_s.size), np.inf)
        for way, direction in enumerate(self._instance.directions):
            for subchannel in range(len(direction.snr)):
                links, cost_s = singles(direction, subchannel)
                np.minimum.at(alone_s[way], links[:, 0], cost_s)
        ul_s, dl_s = alone_s.reshape(2, *server_s.shape)
        return self._prices._replace(ul_s=(ul_s + server_s).min(1, keepdims=True), dl_s=dl_s.min(1, keepdims=True))

    def _adopt(self, columns: list[Column]) -> None:
        devices = self._network.devices
        station, subchannel = np.full((2, 2, len(devices)), -1)
        power_dbm = devices.max_power_dbm.copy()
        for way, on, links, _ in columns:
            index, at = np.divmod(links, len(self._network.stations))
            device = self._served[index]
            station[way, device], subchannel[way, device] = at, on
            power_dbm[device] += least_costs(self._instance.directions[way], on, links[None])[1][0] / NATS_PER_DB
        power_dbm = np.where(station[0] < 0, np.nan, np.maximum(power_dbm, devices.min_power_dbm))
        allocation = Allocation(station[0], subchannel[0], station[1], subchannel[1], power_dbm)
        audit = duderan.evaluate(self._network, allocation)
        is_sound = not any(violation.device in self._served for violation in audit.violations)
        if is_sound and audit.evaluation.objective_s < self.best.objective_s:
            self.best = audit.evaluation
