"""Scoring an allocation from elsewhere, and listing the rules that it breaks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from duderan.admission.feasibility import admit, find_covered
from duderan.arrays import Bools, Floats, Ints
from duderan.model.allocation import NO_STATION, Allocation
from duderan.model.array_input import check_shape
from duderan.model.evaluation import Evaluation, UnservedReason
from duderan.model.network import Network, check_network
from duderan.model.ranges import check_type, exact
from duderan.plausibility import InputWarning, find_warnings
from duderan.problem.build import build_problem, free_slots
from duderan.problem.links import Links, Problem, links_between
from duderan.problem.plan import Plan
from duderan.problem.running import is_index, resume, usable_slots
from duderan.units import db_from_ratio, watts_from_dbm

# Below this SNR a slot counts as silent, and its latency as too long to state.
_SILENT_SNR = 1e-30
_POWER_TOLERANCE_DB = 1e-6


class Rule(StrEnum):
    UNASSIGNED = "unassigned"
    UNKNOWN_STATION = "unknown_station"
    SUBCHANNEL_OUT_OF_RANGE = "subchannel_out_of_range"
    UNUSABLE_SLOT = "unusable_slot"
    SLOT_COLLISION = "slot_collision"
    MAX_DEVICES = "max_devices"
    POWER_OUT_OF_RANGE = "power_out_of_range"


class Violation(NamedTuple):
    rule: Rule
    device: int
    direction: Literal["ul", "dl"]
    detail: str


@dataclass(frozen=True, eq=False)
class Audit:
    evaluation: Evaluation
    violations: tuple[Violation, ...]
    warnings: tuple[InputWarning, ...] = ()


class _Claims(NamedTuple):
    """The slots asked for in one direction."""

    direction: Literal["ul", "dl"]
    links: Links
    station: Ints
    subchannel: Ints

    def station_exists(self) -> Bools:
        return is_index(self.station, self.links.of.shape[1])

    def slot_exists(self) -> Bools:
        return self.station_exists() & is_index(self.subchannel, self.links.gain.shape[1])

    def snr(self) -> Floats:
        """At full power without interference; 0 for a slot that does not exist."""
        snr, device = np.zeros(len(self.station)), np.flatnonzero(self.slot_exists())
        link = links_between(self.links, device, self.station[device])
        snr[device] = self.links.gain[link, self.subchannel[device]] * self.links.full_power_w[link]
        return snr / self.links.air.noise_w

    def violations(self, rule: Rule, devices: Bools, detail: str) -> Iterator[Violation]:
        return (Violation(rule, device, self.direction, detail) for device in np.flatnonzero(devices).tolist())


def evaluate(network: Network, allocation: Allocation | None = None, *, strict: bool = False) -> Audit:
    """Score an allocation, by default the network's `current`, with the model that the schemes minimise.

    It is scored as given, broken rules and all: devices that share a slot interfere with each other. A device
    is left out, as unserved, only if one of its slots is missing, does not exist or carries no signal.
    With `strict`, a warning about the network is an error.
    """
    check_network(network)
    count, warnings = len(network.devices), find_warnings(network, strict=strict)
    if allocation is None:
        allocation = network.current if network.current is not None else Allocation(*np.full((4, count), NO_STATION))
    check_type("allocation", allocation, Allocation)
    check_shape("allocation", (len(allocation),), (count,))
    problem = build_problem(network)
    ul = _Claims("ul", problem.ul, allocation.ul_station, allocation.ul_subchannel)
    dl = _Claims("dl", problem.dl, allocation.dl_station, allocation.dl_subchannel)
    scored = (ul.snr() > _SILENT_SNR) & (dl.snr() > _SILENT_SNR)
    plan = _plan_as_given(network, ul, dl, scored)
    given = scored & ~np.isnan(allocation.ul_power_dbm)
    at_default_power = plan.allocation(network.devices)
    power_dbm = np.where(given, allocation.ul_power_dbm, at_default_power.ul_power_dbm)
    plan.ul.power_w[given] = watts_from_dbm(power_dbm[given])
    as_scored = replace(at_default_power, ul_power_dbm=power_dbm)
    unserved = _reasons(network, problem, as_scored)

    has_room = np.zeros(count, np.bool_)
    has_room[[device for device, reason in unserved.items() if reason is UnservedReason.UNASSIGNED]] = True
    violations = [
        *_slot_violations(network, ul, has_room | (dl.station != NO_STATION)),
        *_slot_violations(network, dl, has_room | (ul.station != NO_STATION)),
        *_power_violations(network, allocation),
    ]
    violations.sort(key=lambda violation: violation.device)
    return Audit(Evaluation(as_scored, unserved, plan.outcome(problem), plan.dl.power_w), tuple(violations), warnings)


def _plan_as_given(network: Network, ul: _Claims, dl: _Claims, scored: Bools) -> Plan:
    """Only fit for measuring: its table of holders stays empty, since slots may be shared."""
    plan, device = Plan(free_slots(network), free_slots(network)), np.flatnonzero(scored)
    for claims, slots in ((ul, plan.ul), (dl, plan.dl)):
        slots.station[device], slots.subchannel[device] = claims.station[device], claims.subchannel[device]
        slots.power_w[device] = claims.links.default_power_w[
            links_between(claims.links, device, claims.station[device])
        ]
    return plan


def _reasons(network: Network, problem: Problem, scored: Allocation) -> dict[int, UnservedReason]:
    if scored.served.all():
        return {}
    covered = find_covered(problem)
    held = Plan(free_slots(network), free_slots(network))
    resume(problem, held, scored, scored.served)
    if network.locked is not None:
        held.ul.locked[:] = held.dl.locked[:] = network.locked
    has_room = admit(problem, np.flatnonzero(covered & ~scored.served), held.ul, held.dl, True)
    reasons = UnservedReason.NO_COVERAGE, UnservedReason.NO_CAPACITY, UnservedReason.UNASSIGNED
    return {
        device: reasons[int(covered[device]) + int(has_room[device])]
        for device in np.flatnonzero(~scored.served).tolist()
    }


def _slot_violations(network: Network, claims: _Claims, needs_slot: Bools) -> Iterator[Violation]:
    missing, subchannels = claims.station == NO_STATION, network.radio.subchannels
    yield from claims.violations(Rule.UNASSIGNED, missing & needs_slot, "has no slot in this direction")
    yield from claims.violations(
        Rule.UNKNOWN_STATION, ~missing & ~claims.station_exists(), "names a station that is not in the network"
    )
    yield from claims.violations(
        Rule.SUBCHANNEL_OUT_OF_RANGE,
        claims.station_exists() & ~claims.slot_exists(),
        f"subchannels run from 0 to {subchannels - 1}",
    )
    snr_db, usable = (db_from_ratio(claims.snr()), usable_slots(claims.links, claims.station, claims.subchannel))
    holders: dict[tuple[int, int], int] = {}
    load = np.zeros(len(network.stations), np.int64)
    for device in np.flatnonzero(claims.slot_exists()).tolist():
        station = claims.station[device]
        if not usable[device]:
            found = f"has an SNR of {snr_db[device]:.1f} dB" if np.isfinite(snr_db[device]) else "is not heard"
            detail = f"the slot {found}; min_snr_db is {network.radio.min_snr_db:g}"
            yield Violation(Rule.UNUSABLE_SLOT, device, claims.direction, detail)
        holder = holders.setdefault((station, claims.subchannel[device]), device)
        if holder != device:
            yield Violation(
                Rule.SLOT_COLLISION, device, claims.direction, f"shares its slot with the device at index {holder}"
            )
        load[station] += 1
        if load[station] > (limit := network.stations.max_devices[station]):
            yield Violation(Rule.MAX_DEVICES, device, claims.direction, f"exceeds its station's max_devices of {limit}")


def _power_violations(network: Network, allocation: Allocation) -> Iterator[Violation]:
    power_dbm, low_dbm, high_dbm = (
        allocation.ul_power_dbm,
        network.devices.min_power_dbm,
        network.devices.max_power_dbm,
    )
    outside = (power_dbm < low_dbm - _POWER_TOLERANCE_DB) | (power_dbm > high_dbm + _POWER_TOLERANCE_DB)
    for device in np.flatnonzero(outside & (allocation.ul_station != NO_STATION)).tolist():
        detail = f"{exact(power_dbm[device])} dBm is outside {exact(low_dbm[device])} to {exact(high_dbm[device])} dBm"
        yield Violation(Rule.POWER_OUT_OF_RANGE, device, "ul", detail)
