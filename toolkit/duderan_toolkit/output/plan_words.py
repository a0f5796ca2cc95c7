"""A plan in sentences and tables, for the terminal and the page alike."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from duderan_service.wire.fields import Id
from duderan_toolkit.planning.answers import Causes, Estimate, Headroom, Plan, Queue, TaskClass, Verdict

_MOST_NAMED = 12
_QUEUES = {"ul": "uplink of", "dl": "downlink of", "cpu": "server"}


class Table(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: list[Sequence[str]]


def ranged(estimate: Estimate | None, scale: float = 1, form: str = ".2f", unit: str = "") -> str:
    """With its interval, unless that is too narrow to show."""
    if estimate is None:
        return "-"
    value, low, high = (
        format(scale * each, re.sub(r"(?=,?\.)", "z", form, count=1))
        for each in (estimate.value, estimate.low, estimate.high)
    )
    return value + unit + f" ({low} to {high})" * (low != high)


def percent(estimate: Estimate | None) -> str:
    return ranged(estimate, 100, ".0f", "%")


def milliseconds(estimate: Estimate | None) -> str:
    return ranged(estimate, 1000, ",.1f" if estimate and estimate.value < 0.1 else ",.0f")


def queue_name(resource: str, node: Id | None) -> str:
    return "its own CPU" if node is None else f"the {_QUEUES[resource]} {node}"


def listed(ids: Sequence[Id]) -> str:
    return ", ".join(map(str, ids[:_MOST_NAMED])) + f" and {len(ids) - _MOST_NAMED:,} more" * (len(ids) > _MOST_NAMED)


def headline(plan: Plan) -> str:
    verb = "holds" if plan.holds else "does not hold"
    return f"The network {verb}" + (", but it is too close to call." if plan.joint.is_borderline else ".")


def findings(plan: Plan) -> Iterator[str]:
    """The few that a reader needs first."""
    joint, strongest = plan.joint, plan.strongest
    yield (
        f"{percent(joint.satisfied_share)} of the devices with a deadline are satisfied, and "
        f"{100 * plan.required_share:g}% must be. Left to the strongest cell, {percent(strongest.satisfied_share)} are."
    )
    if joint.unserved_devices:
        yield f"Without service: {listed(joint.unserved_devices)}."
    if joint.late_devices:
        yield f"Late: {listed(joint.late_devices)}."
    if plan.headroom and plan.strongest_headroom:
        yield _headroom(plan.headroom, plan.strongest_headroom)
    if plan.losses and plan.holds:
        fatal = [f"{loss.kind} {loss.id}" for loss in plan.losses if not loss.joint.holds]
        yield (
            f"It fails without {listed(fatal).replace(', ', ', or ')}."
            if fatal
            else f"It survives each of the {len(plan.losses)} losses that were tried."
        )
    if plan.upgrades:
        best = next((upgrade for upgrade in plan.upgrades if upgrade.effect == "better"), None)
        if best is None:
            yield "No upgrade that was tried makes a difference."
        else:
            yield f"Best upgrade: {best.description}. It raises that factor to {ranged(best.headroom.factor)}."
    if not plan.is_complete:
        yield "The plan was interrupted, so some answers are missing."
    yield from plan.notes


def _headroom(joint: Headroom, strongest: Headroom) -> str:
    place = joint.bottleneck and queue_name(joint.bottleneck.resource, joint.bottleneck.id)
    if not joint.factor.value:
        return "It would not hold even if it were nearly idle." + f" Most time goes in {place}." * bool(place)
    unaided = f"with the strongest cell up to {ranged(strongest.factor)}"
    carried = f"It holds up to {ranged(joint.factor)} times today's rates, and {unaided}."
    return carried + (
        f" What gives out first is {place}, at a load of {percent(joint.bottleneck.load)}." if joint.bottleneck else ""
    )


def class_table(plan: Plan) -> Table:
    rows: list[Sequence[str]] = []
    for index, about in enumerate(plan.classes):
        for scheme, verdict in (("joint", plan.joint), ("strongest", plan.strongest)):
            own, is_first = verdict.classes[index], scheme == "joint"
            tails = map(milliseconds, (own.p50_s, own.p95_s, own.p99_s))
            name = f"{about.name}: {len(about.devices):,} devices" if is_first else about.description
            rows.append((name, scheme, percent(own.satisfied_share), *tails, _more(about, is_first)))
    return Table(
        "Each class of tasks", ("class", "scheme", "satisfied", "p50 ms", "p95 ms", "p99 ms", "more that fit"), rows
    )


def _more(about: TaskClass, is_joint: bool) -> str:
    more = about.more_devices if is_joint else about.more_with_strongest
    return f"at least {more.low:,.0f}" if more and is_joint and about.is_at_least else ranged(more, form=",.0f")


def loss_table(plan: Plan) -> Table:
    rows: list[Sequence[str]] = [
        (
            f"{loss.kind} {loss.id}",
            loss.effect,
            _holds(loss.joint),
            percent(loss.joint.satisfied_share),
            milliseconds(loss.joint.mean_latency_s),
            percent(loss.strongest.satisfied_share),
        )
        for loss in plan.losses
    ]
    return Table(
        "If one thing fails", ("without", "effect", "holds", "satisfied", "mean ms", "satisfied, strongest"), rows
    )


def _holds(verdict: Verdict) -> str:
    unserved = f", {len(verdict.unserved_devices):,} unserved" * bool(verdict.unserved_devices)
    return ("too close to call" if verdict.is_borderline else "yes" if verdict.holds else "no") + unserved


def upgrade_table(plan: Plan) -> Table:
    def limit(queue: Queue | None) -> str:
        return queue_name(queue.resource, queue.id) if queue else "-"

    rows: list[Sequence[str]] = [
        (
            each.description,
            each.effect,
            ranged(each.gain, form="+.2f"),
            ranged(each.headroom.factor),
            limit(each.headroom.bottleneck),
            ranged(each.strongest.factor),
        )
        for each in plan.upgrades
    ]
    return Table("Upgrades", ("upgrade", "effect", "gain", "headroom", "then limited by", "headroom, strongest"), rows)


def device_summary(causes: Causes) -> str:
    if causes.mean_latency_s is None:
        return (
            f"{causes.id} is not served."
            if causes.is_late
            else f"{causes.id} is not served, or has too few tasks to tell."
        )
    on_time = f", and {ranged(causes.on_time, 100, '.1f', '%')} are on time" if causes.on_time else ""
    return (
        f"{causes.id}{' is late' * causes.is_late}: its tasks take {milliseconds(causes.mean_latency_s)} ms{on_time}."
    )


def stay_table(causes: Causes) -> Table:
    rows: list[Sequence[str]] = [
        (
            queue_name(stay.resource, stay.id),
            milliseconds(stay.time_s),
            milliseconds(stay.wait_s),
            listed(stay.shared_with) or "-",
        )
        for stay in causes.stays
    ]
    if causes.backhaul_s and causes.backhaul_s.value:
        rows.append(("the way to its server and back", milliseconds(causes.backhaul_s), "-", "-"))
    return Table("Where its time goes", ("in", "ms", "of which waiting", "shared most with"), rows)


def interferer_table(causes: Causes) -> Table:
    rows: list[Sequence[str]] = [
        (
            str(each.id),
            "uplink" if each.direction == "ul" else "downlink",
            f"{each.above_noise_db:.0f}",
            f"{each.busy_share:.1%}",
        )
        for each in causes.interferers
    ]
    return Table("Who interferes", ("interferer", "on its", "dB above the noise", "sends at least"), rows)
