"""What holds for every scheme on any mix of traffic's parts."""

import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Scheme
from tests.processes import slow
from tests.traffic_model import TrafficModel, at, awkward_traffic, random_allocation
from tests.whole_model import held_by


def seeds(quick, everything):
    def decorated(check):
        def test(seeds):
            for seed in seeds:
                print("seed", seed)  # pytest shows it after a failure
                check(seed)

        cases = [pytest.param(range(quick), id="few"), pytest.param(range(quick, everything), id="more", marks=slow)]
        return pytest.mark.parametrize("seeds", cases)(test)

    return decorated


def standing(network, evaluation, handover_cost_s):
    handovers = evaluation.allocation.handovers_from(network.current) if network.current else 0
    return len(evaluation.unserved), evaluation.missed_deadlines, evaluation.objective_s + handover_cost_s * handovers


def assert_no_worse(network, evaluation, rival, handover_cost_s):
    *counts, objective_s = standing(network, rival, handover_cost_s)
    assert standing(network, evaluation, handover_cost_s) <= (*counts, objective_s * (1 + 1e-6))


def assert_sound(network, solution):
    evaluation, audit = solution.evaluation, duderan.evaluate(network, solution.allocation)
    TrafficModel(network).assert_lawful(evaluation)
    assert audit.violations == ()
    np.testing.assert_allclose(audit.evaluation.latency_s, evaluation.latency_s, rtol=1e-6, atol=1e-12)
    np.testing.assert_array_equal(audit.evaluation.late, evaluation.late)
    assert audit.evaluation.unserved.keys() == evaluation.unserved.keys()
    assert solution.objective_s == pytest.approx(network.devices.weight @ evaluation.latency_s.total)
    served, has_share = evaluation.served, (network.devices.deadline_s > 0) & (network.devices.rate_hz >= 0)
    amounts = np.hstack(
        [
            *evaluation.latency_s,
            *(evaluation.ul_rate_bps, evaluation.dl_rate_bps, evaluation.cpu_hz, evaluation.on_time[has_share]),
            [each.offered for each in evaluation.loads],
            [stage.latency_s for stage in solution.stages],
        ]
    )
    assert ((amounts >= 0) & (amounts < np.inf)).all()
    assert np.isfinite([evaluation.ul_sinr_db, evaluation.dl_sinr_db, evaluation.dl_power_dbm])[:, served].all()
    assert (evaluation.on_time[has_share] <= 1).all()
    assert np.isnan(evaluation.on_time[~has_share]).all()


def running(network, seed, coupled):
    """With no past, a lawful one with some locks, or a lawless one."""
    rng, kind = np.random.default_rng([seed, 3]), seed % 5
    if kind == 0:
        return network
    if kind == 1:
        return dataclasses.replace(network, current=random_allocation(network, rng, lawless=True))
    current = duderan.solve(network, "joint", max_steps=100, seed=1, coupled=coupled).allocation
    if kind == 2:
        current = at(current.ul_station, current.dl_station)
    elif kind == 3:
        scattered = duderan.evaluate(network, random_allocation(network, rng)).evaluation.allocation
        current = current if duderan.evaluate(network, scattered).violations else scattered
    return dataclasses.replace(network, current=current, locked=rng.random(len(current)) < rng.choice([0, 0.4, 1]))


@seeds(60, 400)
def test_every_scheme_keeps_every_rule_and_lock(seed):
    network, options = awkward_traffic(seed)
    network = running(network, seed, options["coupled"])
    current, is_shared = network.current, network.control != "grants"
    locked = np.zeros(len(network.devices), bool) if network.locked is None else network.locked & current.served
    limit = [{"max_steps": 100}, {"max_steps": 1000}, {"budget_ms": 0}][seed % 3]
    solutions = {scheme: duderan.solve(network, scheme, seed=seed, **options, **limit) for scheme in Scheme}
    for scheme, solution in solutions.items():
        assert_sound(network, solution)
        allocation, obeys = solution.allocation, scheme == "joint" or (scheme == "strongest" and is_shared)
        assert not (obeys and options["coupled"] and (allocation.decoupled & ~locked).any())
        for device in np.flatnonzero(locked):
            for direction in ("ul", "dl"):
                now, before = (held_by(each, direction).get(device, (-1, ())) for each in (allocation, current))
                assert now[0] == before[0], scheme
                assert now[1] == before[1] or not before[1] or not (obeys or is_shared), scheme
            assert current.server is None or solution.evaluation.server[device] == current.server[device], scheme
    if is_shared:
        joint, cost_s = solutions["joint"].evaluation, options["handover_cost_s"]
        assert_no_worse(network, joint, solutions["strongest"].evaluation, cost_s)
        audit = duderan.evaluate(network)
        if current and not audit.violations and not (options["coupled"] and current.decoupled.any()):
            assert_no_worse(network, joint, audit.evaluation, cost_s)


@seeds(40, 300)
def test_joint_with_rates_under_grants_is_no_worse_than_strongest_or_current(seed):
    network, options = awkward_traffic(seed, control="grants")
    network, cost_s = running(network, seed, False), options["handover_cost_s"]
    joint = duderan.solve(network, "joint", max_steps=300, handover_cost_s=cost_s).evaluation
    if network.locked is None or not network.locked.any():
        assert_no_worse(network, joint, duderan.solve(network, "strongest").evaluation, cost_s)
    if (
        network.current
        and not (audit := duderan.evaluate(network)).violations
        and network.current.ul_subchannel.max() >= 0
    ):
        assert_no_worse(network, joint, audit.evaluation, cost_s)


@seeds(40, 300)
def test_any_lock_is_refused_by_name_or_leaves_a_lawful_decision(seed):
    network, options = awkward_traffic(seed)
    rng = np.random.default_rng(seed)
    current = random_allocation(network, rng, lawless=seed % 2 == 0)
    network = dataclasses.replace(network, current=current, locked=rng.random(len(current)) < 0.4)
    assert np.isfinite(duderan.evaluate(network).evaluation.objective_s)
    refused = set()
    for scheme in ("joint", "strongest", "spa-sm-opa"):
        try:
            solution = duderan.solve(network, scheme, max_steps=300, **options)
        except duderan.InvalidInputError as error:
            refused.add(error.field)
        else:
            assert_sound(network, solution)
    assert refused <= {"current.ul", "current.dl"}


@seeds(30, 400)
def test_as_many_are_served_as_a_maximum_flow_allows(seed):
    network, options = awkward_traffic(seed, control=["bands", "cells"][seed % 2], is_known=True)
    channel = duderan.Channel.from_dense(network.shape, path_loss_db=network.channel.dense_path_loss_db())
    stations = dataclasses.replace(
        network.stations, max_devices=np.random.default_rng(seed).integers(0, 4, network.shape[1])
    )
    network = dataclasses.replace(network, channel=channel, stations=stations)
    network = dataclasses.replace(
        network, current=random_allocation(network, np.random.default_rng(seed)) if seed % 3 else None
    )
    needy = np.isnan(network.devices.local_cpu_hz)
    most = TrafficModel(network).most_served(needy, coupled=options["coupled"])
    for scheme in ("strongest", "joint") if options["coupled"] else Scheme:
        assert duderan.solve(network, scheme, max_steps=300, **options).allocation.served[needy].sum() == most


@seeds(30, 200)
def test_a_search_repeats_and_then_stays_put(seed):
    network, options = awkward_traffic(seed)
    first, again = (duderan.solve(network, "joint", max_steps=1000, seed=seed, **options) for _ in range(2))
    np.testing.assert_equal(vars(first.allocation), vars(again.allocation))
    network, options = dataclasses.replace(network, current=first.allocation), options | {"handover_cost_s": 1e6}
    later = duderan.solve(network, "joint", max_steps=1000, seed=seed + 1, **options)
    # Only a deadline is worth a handover at any price. An absurd overload can gain more than even this one.
    is_worth_it = later.objective_s + later.handover_cost_s < first.objective_s
    assert later.handovers == 0 or is_worth_it or later.evaluation.missed_deadlines < first.evaluation.missed_deadlines


@seeds(40, 200)
def test_links_that_are_always_busy_equal_the_oracle(seed):
    network, _ = awkward_traffic(seed, control=["bands", "cells"][seed % 3 // 2], has_rates=False, is_known=True)
    model, given = TrafficModel(network), random_allocation(network, np.random.default_rng(seed))
    for scored in (duderan.evaluate(network, given), duderan.solve(network, "joint", max_steps=300)):
        evaluation = scored.evaluation
        np.testing.assert_allclose(
            evaluation.latency_s, model.busy_parts_s(evaluation.allocation), rtol=1e-3, atol=1e-12
        )
        np.testing.assert_allclose(evaluation.latency_s.local, np.where(evaluation.local, model.local_s, 0))
        total_s = np.where(evaluation.served | evaluation.local, evaluation.latency_s.total, np.inf)
        np.testing.assert_array_equal(evaluation.late, total_s > network.devices.deadline_s)
        assert (evaluation.loads, evaluation.unstable.any()) == ((), False)
