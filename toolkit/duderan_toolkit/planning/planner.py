"""The order in which a plan's questions are answered. The first answers stand while the later ones are worked out."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from duderan import Allocation, InvalidInputError, Network, Scheme
from duderan.arrays import Floats
from duderan.cores import available_cores
from duderan.model.array_input import as_positions
from duderan.model.network import check_network
from duderan.model.ranges import check_number
from duderan_service.limits import DEVICES
from duderan_service.wire.reader import Names
from duderan_toolkit.planning import changes, jobs
from duderan_toolkit.planning.answers import Effect, Loss, Plan, Upgrade
from duderan_toolkit.planning.causes import causes_of
from duderan_toolkit.planning.classes import task_classes
from duderan_toolkit.planning.headroom import LEAST_FACTOR, RESOLUTION, Limit, climb, more_devices, unaided_limit
from duderan_toolkit.planning.intervals import difference, effect_of, estimate
from duderan_toolkit.planning.places import candidate_places_m
from duderan_toolkit.planning.trials import Rules, decide, play
from duderan_toolkit.planning.verdicts import Digest, digest, headroom_of, verdict_of
from duderan_toolkit.planning.workers import Job, Workers

STAGES = "the verdict", "the headroom", "losses", "places for a station", "upgrades", "more devices"
_REPEATS = 4
_SCHEMES = Scheme.JOINT, Scheme.STRONGEST
_FIRST_ATTEMPTS, _ATTEMPTS = 30, 7  # of each climb that looks for the warm start, and of each from there
_MOST_UPGRADED_SERVERS, _SEARCHED_STATIONS = 4, 2
_LATENCY_RESOLUTION = 0.05


class Options(NamedTuple):
    share: float = 0.9
    new_stations_m: ArrayLike | None = None
    upgrade_factor: float = 2.0
    coupled: bool = False
    effort: float = 1.0
    seed: int = 0


def plan(
    network: Network,
    *,
    share: float = 0.9,
    new_stations_m: ArrayLike | None = None,
    upgrade_factor: float = 2.0,
    coupled: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Plan:
    """Find whether a network keeps its deadlines, how much more it can carry, and what losses and upgrades would do.

    The tasks need rates and deadlines. The network holds if at least `share` of the devices with a deadline are
    satisfied.

    A new station is tried at each position in `new_stations_m`, or by default at positions that are searched for.
    `upgrade_factor` says how much faster an upgraded server is, and how much wider an upgraded carrier. `effort`
    multiplies the length of every search and simulation. The same `seed` gives the same answers.

    The work runs on `workers` threads, by default one for each core, or on the Dask cluster at `scheduler`. After
    Ctrl-C it warns, and returns the answers so far, with `is_complete` set to false.
    """
    planner = Planner(network, Options(share, new_stations_m, upgrade_factor, coupled, effort, seed))
    try:
        planner.run(Workers(workers or available_cores(), scheduler, warnings.warn), lambda *_: None)
    except KeyboardInterrupt:
        if planner.plan is None:
            raise
        warnings.warn("the plan was interrupted, and has only what was finished", stacklevel=2)
    assert planner.plan is not None
    return planner.plan


class _Change(NamedTuple):
    changed: changes.Changed
    about: dict[str, Any]


class Planner:
    def __init__(self, network: Network, options: Options) -> None:
        _check(network, options)
        self.plan: Plan | None = None
        self._network, self._options, self._groups = changes.named(network), options, task_classes(network)
        self._rules = Rules.fitting(network, options.share, options.effort, options.coupled)
        self._names, self._places_m = Names.of(network), _given_places_m(network, options.new_stations_m)
        # The seed before the repeats' is for choosing among decisions.
        self._choosing, *self._seeds = (options.seed % 2**24 * (_REPEATS + 1) + np.arange(_REPEATS + 1)).tolist()

    def run(self, workers: Workers, show: Callable[[float, str], None]) -> None:
        """`show` is told how many of the `STAGES` are done, and which is under way."""

        def at(stage: int) -> Workers:
            show(stage, STAGES[stage])
            return workers._replace(on_job=lambda done, total: show(stage + done / total, STAGES[stage]))

        firsts = [
            partial(jobs.first_decision, self._network, self._rules, seed, self._choosing) for seed in self._seeds
        ]
        decision = min(dict(at(0).run({"firsts": firsts}))["firsts"], key=lambda first: first[0])[1]
        self.plan = self._verdict(decision)
        start = self._warm_start(at(1), decision)
        if not self.plan.holds and (calmer := self._verdict(start.allocation)).holds:
            self.plan, decision = calmer, start.allocation
        factors = self._headroom(at(1), self.plan, start)
        self._losses(at(2), self.plan, decision)
        places_m = self._places_m if self._places_m is not None else self._searched_places_m(at(3), self.plan, start)
        self._upgrades(at(4), self.plan, start, factors, places_m)
        self._more_devices(at(5), self.plan, start.allocation if start.factor >= 1 else decision)
        self.plan.is_complete = True

    def _verdict(self, decision: Allocation) -> Plan:
        network, groups, rules = self._network, self._groups, self._rules
        trials = [play(network, decision, rules, seed) for seed in self._seeds]
        unaided = decide(network, Scheme.STRONGEST, rules, 0)
        joint = verdict_of(network, groups, [digest(trial, groups) for trial in trials])
        return Plan(
            snapshot=network.id,
            required_share=rules.share,
            seed=self._options.seed,
            repeats=_REPEATS,
            joint=joint,
            strongest=verdict_of(
                network, groups, [digest(play(network, unaided, rules, seed), groups) for seed in self._seeds]
            ),
            classes=[group.about for group in groups],
            devices=causes_of(network, decision, trials, joint.late_devices),
        )

    def _warm_start(self, workers: Workers, decision: Allocation) -> Limit:
        """The decision that carries most. Every variant begins from it, so none is credited with a lucky search."""
        climbs = [
            partial(climb, self._network, self._rules, seed, Limit(decision, 1), _FIRST_ATTEMPTS)
            for seed in self._seeds
        ]
        limits: list[Limit] = dict(workers.run({"climbs": climbs}))["climbs"]
        return max(limits, key=lambda limit: limit.factor)

    def _climbs(self, changed: changes.Changed, start: Limit) -> list[Job]:
        network, start = changed[0], start._replace(allocation=changed[1])
        return [
            *(partial(climb, network, self._rules, seed, start, _ATTEMPTS) for seed in self._seeds),
            *(partial(unaided_limit, network, self._rules, seed, start.factor / 2) for seed in self._seeds),
        ]

    def _headroom(self, workers: Workers, plan: Plan, start: Limit) -> list[float]:
        limits = dict(workers.run({"as it is": self._climbs((self._network, start.allocation), start)}))["as it is"]
        plan.headroom, plan.strongest_headroom = (headroom_of(self._network, each) for each in _by_scheme(limits))
        return [limit.factor for limit in limits[:_REPEATS]]

    def _losses(self, workers: Workers, plan: Plan, decision: Allocation) -> None:
        network, variants = self._network, dict[tuple[Literal["station", "server"], int] | None, changes.Changed]()
        variants[None] = network, decision
        for station in range(len(network.stations)):
            variants["station", station] = changes.without_station(network, decision, station)
        for server in np.flatnonzero(changes.server_speeds_hz(network)).tolist():
            variants["server", server] = changes.without_server(network, decision, server)
        groups = {
            key: [
                partial(jobs.decided_again, changed, scheme, self._rules, seed, start, self._groups)
                for scheme in _SCHEMES
                for seed in self._seeds
            ]
            for key, (changed, start) in variants.items()
        }
        intact = dict(workers.run({None: groups.pop(None)[:_REPEATS]}))[None]
        for key, digests in workers.run(groups):
            assert key is not None
            joint, strongest = (verdict_of(variants[key][0], self._groups, each) for each in _by_scheme(digests))
            effect = _effect_of_loss(digests[:_REPEATS], intact)
            loss = Loss(
                id=self._names.all_servers[key[1]], kind=key[0], effect=effect, joint=joint, strongest=strongest
            )
            plan.losses = sorted([*plan.losses, loss], key=_harm)

    def _searched_places_m(self, workers: Workers, plan: Plan, start: Limit) -> list[Floats]:
        network = self._network
        if network.stations.position_m is None or network.devices.position_m is None or not len(network.channel.device):
            plan.notes.append("No new station was tried, since that needs a position_m for every station and device.")
            return []
        places_m, factor = candidate_places_m(network), 1.1 * max(start.factor, LEAST_FACTOR)
        variants = (changes.with_station(network, start.allocation, place_m) for place_m in places_m)
        looks = {
            index: [partial(jobs.strain_at, changed, factor, self._rules, seed, warm) for seed in self._seeds[:2]]
            for index, (changed, warm) in enumerate(variants)
        }
        strains = dict(workers.run(looks))
        return [places_m[index] for index in sorted(looks, key=lambda index: min(strains[index]))[:_SEARCHED_STATIONS]]

    def _upgrades(
        self, workers: Workers, plan: Plan, start: Limit, factors: list[float], places_m: list[Floats]
    ) -> None:
        upgrades = list(self._upgraded(plan, start, places_m))
        for index, limits in workers.run(
            {index: self._climbs(each.changed, start) for index, each in enumerate(upgrades)}
        ):
            (network, _), about = upgrades[index]
            gain = difference([limit.factor for limit in limits[:_REPEATS]], factors)
            joint, strongest = (headroom_of(network, each) for each in _by_scheme(limits))
            effect = effect_of(gain, RESOLUTION * start.factor)
            upgrade = Upgrade(**about, effect=effect, gain=gain, headroom=joint, strongest=strongest)
            plan.upgrades = sorted([*plan.upgrades, upgrade], key=lambda each: (-each.gain.value, each.description))

    def _upgraded(self, plan: Plan, start: Limit, places_m: list[Floats]) -> Iterator[_Change]:
        network, allocation, factor = self._network, start.allocation, self._options.upgrade_factor
        loads = {place.node: load for place, load in (start.loads or {}).items() if place.resource == "cpu"}
        if len(loads) > _MOST_UPGRADED_SERVERS:
            plan.notes.append(
                f"Only the {_MOST_UPGRADED_SERVERS} busiest of the {len(loads)} servers were tried faster."
            )
        for server in sorted(loads, key=loads.__getitem__, reverse=True)[:_MOST_UPGRADED_SERVERS]:
            name = self._names.all_servers[server]
            about = {"kind": "server", "description": f"Server {name}, {factor:g} times as fast", "id": name}
            yield _Change(changes.with_server_speed(network, allocation, server, factor), about)
        width_mhz = factor * network.radio.subchannels * network.radio.subchannel_bandwidth_hz / 1e6
        about = {"kind": "spectrum", "description": f"{factor:g} times the spectrum, {width_mhz:.0f} MHz"}
        yield _Change(changes.with_spectrum(network, allocation, factor), about)
        for place_m in places_m:
            words = f"A new station at x {place_m[0]:g} m, y {place_m[1]:g} m"
            about = {"kind": "station", "description": words, "position_m": place_m.tolist()}
            yield _Change(changes.with_station(network, allocation, place_m), about)

    def _more_devices(self, workers: Workers, plan: Plan, start: Allocation) -> None:
        network, verdicts = self._network, (plan.joint, plan.strongest)
        most = max(min(4 * len(start), DEVICES - len(start)), 0)
        searches = {
            index: [
                partial(more_devices, network, scheme, self._rules, seed, start, group.members, most * verdict.holds)
                for scheme, verdict in zip(_SCHEMES, verdicts, strict=True)
                for seed in self._seeds
            ]
            for index, group in enumerate(self._groups)
        }
        for index, counts in workers.run(searches):
            about = plan.classes[index]
            about.more_devices, about.more_with_strongest = (estimate(each, most=most) for each in _by_scheme(counts))
            about.is_at_least = most in counts[:_REPEATS]


def _by_scheme(results: list[Any]) -> tuple[list[Any], list[Any]]:
    return results[:_REPEATS], results[_REPEATS:]


def _harm(loss: Loss) -> tuple[bool, float, int, float, str, str]:
    """The most harmful is the least."""
    verdict = loss.joint
    latency_s = verdict.mean_latency_s.value if verdict.mean_latency_s else math.inf
    figures = verdict.satisfied_share.value, -len(verdict.unserved_devices), -latency_s
    return loss.effect != "worse", *figures, loss.kind, str(loss.id)


def _effect_of_loss(lost: Sequence[Digest], intact: Sequence[Digest]) -> Effect:
    """By the devices that are served, then by those that are satisfied, and then by the mean latency."""
    for figure, resolution in (
        (lambda each: -len(each.unserved), 0.0),
        (lambda each: each.satisfied_share, 0.0),
        (lambda each: -math.log(min(max(each.mean_latency_s, 1e-9), 1e9)), _LATENCY_RESOLUTION),
    ):
        effect = effect_of(difference([figure(each) for each in lost], [figure(each) for each in intact]), resolution)
        if effect != "no difference":
            break
    return effect


def _check(network: Network, options: Options) -> None:
    check_network(network)
    devices = network.devices
    if not devices._have_rates:
        cure = "give every task a rate_hz, which is its tasks a second, and those that are urgent a deadline_s"
        raise InvalidInputError("task.rate_hz", f"is needed for a plan; {cure}")
    if not ((devices.deadline_s > 0) & (devices.rate_hz > 0)).any():
        cure = "give a deadline_s to the tasks that are urgent, and a rate_hz above 0"
        raise InvalidInputError("task.deadline_s", f"is needed for a plan, which asks whether deadlines hold; {cure}")
    check_number("seed", options.seed, whole=True)
    for name, low, high in (("share", 0, 1), ("upgrade_factor", 1, 100), ("effort", 0.001, 30)):
        if not (isinstance(value := getattr(options, name), int | float) and low < value <= high):
            raise InvalidInputError(name, f"must be above {low} and at most {high}, not {value!r}")


def _given_places_m(network: Network, given: ArrayLike | None) -> list[Floats] | None:
    """A height of 0 stands for that of the station that is copied."""
    if given is None:
        return None
    try:
        places_m, station_m = as_positions("stations.position_m", given).copy(), network.stations.position_m
    except InvalidInputError as error:
        raise InvalidInputError("new_stations_m", error.detail, error.index) from None
    if station_m is None or network.devices.position_m is None:
        raise InvalidInputError("new_stations_m", "needs a position_m for every station and device")
    places_m[places_m[:, 2] == 0, 2] = station_m[changes.typical_station(network.stations), 2]
    return list(places_m)
