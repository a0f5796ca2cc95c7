import dataclasses

import numpy as np
import pytest

import duderan
from duderan import Allocation, Scheme
from tests.oracle import Model, awkward_network, network_from_loss, slots_of

INF = np.inf


def running(network, current, locked=None):
    return dataclasses.replace(network, current=current, locked=locked)


@pytest.mark.parametrize("seed", range(60))
def test_locked_devices_keep_their_slots_in_every_scheme(seed):
    network = awkward_network(seed)
    current = duderan.solve(network, "joint", max_steps=500).allocation
    locked = current.served & (np.random.default_rng(seed).random(len(current)) < 0.5)
    for scheme in Scheme:
        solution = duderan.solve(running(network, current, locked), scheme, max_steps=3000)
        Model(network).assert_sound(solution)
        assert (solution.allocation.served == current.served).all()
        for direction in ("ul", "dl"):
            before, after = slots_of(current, direction), slots_of(solution.allocation, direction)
            assert all(before[device] == after[device] for device in np.flatnonzero(locked))


@pytest.mark.parametrize("seed", range(60))
def test_any_current_allocation_is_a_safe_start(seed):
    network, rng = awkward_network(seed), np.random.default_rng(seed)
    devices = len(network.devices)
    network = running(network, Allocation(*rng.integers(-2, 6, (4, devices)), rng.uniform(-60, 40, devices)))
    paper, joint = (duderan.solve(network), duderan.solve(network, "joint", max_steps=3000, handover_cost_s=0.5))
    Model(network).assert_sound(joint)
    assert joint.sum_latency_s + joint.handover_cost_s <= paper.sum_latency_s + 0.5 * paper.handovers + 1e-9


def test_colliding_locks_are_refused():
    network = running(
        network_from_loss([[80], [90]], subchannels=2), Allocation([0, 0], [0, 1], [0, 0], [1, 1]), [True, True]
    )
    with pytest.raises(duderan.InvalidInputError, match=r"current.dl\[1\]: collides with .* index 0"):
        duderan.solve(network)


def test_locks_beyond_a_stations_limit_are_refused():
    network = network_from_loss([[80], [90]], subchannels=2, station_options={"max_devices": 1})
    with pytest.raises(duderan.InvalidInputError, match="max_devices"):
        duderan.solve(running(network, Allocation([0, 0], [0, 1], [0, 0], [0, 1]), [True, True]))


@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize(("lost", "handovers"), [((1, 0), 1), ((-2, 0), 1), ((0, 9), 0)])
def test_a_lost_slot_is_reassigned_and_the_other_lock_holds(scheme, lost, handovers):
    network = network_from_loss([[80, INF, 110]], subchannels=3)
    solution = duderan.solve(
        running(network, Allocation([lost[0]], [lost[1]], [2], [2]), [True]), scheme, max_steps=500
    )
    assert slots_of(solution.allocation, "dl") == {0: (2, 2)}
    follows_downlink = scheme in ("cuda", "strongest")
    assert solution.allocation.ul_station[0] == (2 if follows_downlink else 0)
    assert solution.handovers == (1 if follows_downlink else handovers)


def test_devices_in_service_are_not_dropped_for_newcomers():
    network = running(network_from_loss([[70], [110]]), Allocation([-1, 0], [-1, 0], [-1, 0], [-1, 0]))
    assert duderan.solve(network).evaluation.unserved == {0: "no_capacity"}


def test_warm_start_is_never_lost():
    network = duderan.Scenario(small_cells=10).generate(4)
    good = duderan.solve(network, "joint", max_steps=500_000)
    resumed = duderan.solve(running(network, good.allocation), "joint", max_steps=500, seed=1)
    assert resumed.sum_latency_s <= good.sum_latency_s * (1 + 1e-8)


def test_handover_cost_trades_latency_for_stability():
    network = duderan.Scenario(small_cells=10).generate(4)
    network = running(network, duderan.solve(network, "min-pl-g-fpc").allocation)
    free, priced, barred = (
        duderan.solve(network, "joint", max_steps=100_000, handover_cost_s=cost_s) for cost_s in (0, 2, 1e6)
    )
    assert free.handovers > priced.handovers > barred.handovers == 0
    assert free.sum_latency_s < priced.sum_latency_s < barred.sum_latency_s
    assert priced.handover_cost_s == 2 * priced.handovers
    assert priced.sum_latency_s == pytest.approx(sum(Model(network).parts_s(priced.allocation)))
