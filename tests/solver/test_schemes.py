import dataclasses
import doctest

import numpy as np
import pytest

import duderan
from duderan import Scheme
from tests.oracle import Model, awkward_network, network_from_loss, slots_of, watts

INF = np.inf


def solve(network, scheme):
    return duderan.solve(network, scheme, max_steps=3000)


@pytest.mark.parametrize("seed", range(150))
def test_every_scheme_keeps_every_rule(seed):
    network = awkward_network(seed)
    model, solutions = Model(network), {scheme: solve(network, scheme) for scheme in Scheme}
    for scheme, solution in solutions.items():
        model.assert_sound(solution)
        allocation = solution.allocation
        assert solution.evaluation.unserved == solutions["cuda"].evaluation.unserved
        assert duderan.evaluate(network, allocation).violations == ()
        assert solution.stages[-1].latency_s == pytest.approx(solution.sum_latency_s)
        if scheme is not Scheme.JOINT:
            assert slots_of(allocation, "dl") == slots_of(solutions["cuda"].allocation, "dl")
        if scheme not in ("spa-sm-opa", "joint"):
            assert all(
                watts(allocation.ul_power_dbm[k]) == pytest.approx(model.fpc_w[k, at])
                for k, (at, _) in slots_of(allocation, "ul").items()
            )
        if scheme.startswith("spa-sm"):
            assert model.blocking_swap(allocation) is None
    chain_s = [solutions[scheme].sum_latency_s for scheme in ("spa-fpc", "spa-sm-fpc", "spa-sm-opa", "joint")]
    assert [stage.latency_s for stage in solutions["joint"].stages] == pytest.approx(chain_s)
    assert (np.diff(chain_s) <= 1e-8 * chain_s[0]).all()


@pytest.mark.parametrize("seed", range(150))
def test_cuda_decouples_only_when_it_must(seed):
    network = awkward_network(seed)
    allocation = duderan.solve(network, "cuda").allocation
    taken, usable = set(slots_of(allocation, "ul").values()), Model(network).usable["ul"]
    for device in np.flatnonzero(allocation.decoupled):
        home = allocation.dl_station[device]
        is_full = (allocation.ul_station == home).sum() == network.stations.max_devices[home]
        assert is_full or all((home, on) in taken for on in np.flatnonzero(usable[device, home]))


@pytest.mark.parametrize("seed", range(80))
def test_a_device_is_refused_only_if_no_rearrangement_has_room(seed):
    network = awkward_network(seed, most_devices=4, loss_db=(110, 165))
    model, evaluation = Model(network), duderan.solve(network).evaluation
    served = np.flatnonzero(evaluation.served).tolist()
    for device, reason in evaluation.unserved.items():
        covered = model.usable["ul"][device].any() and model.usable["dl"][device].any()
        assert reason == ("no_capacity" if covered else "no_coverage")
        assert not covered or not all(any(model.assignments(way, [*served, device])) for way in ("ul", "dl"))


@pytest.mark.parametrize("scheme", Scheme)
class TestEdges:
    def test_others_move_along_to_make_room(self, scheme):
        network = network_from_loss([[60, 100, INF], [INF, 70, 100], [110, INF, INF]])
        allocation = solve(network, scheme).allocation
        assert allocation.ul_station.tolist() == allocation.dl_station.tolist() == [1, 2, 0]

    def test_more_devices_than_slots_serves_the_cheapest(self, scheme):
        evaluation = solve(network_from_loss([[100], [80], [110], [90], [200]], subchannels=2), scheme).evaluation
        assert evaluation.unserved == {0: "no_capacity", 2: "no_capacity", 4: "no_coverage"}
        assert evaluation.latency_s.compute.tolist() == pytest.approx([0, 2 / 3.6, 0, 2 / 3.6, 0])

    @pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0)])
    def test_no_devices_or_no_stations(self, scheme, shape):
        solution = solve(network_from_loss(np.zeros(shape)), scheme)
        assert solution.sum_latency_s == 0
        assert solution.evaluation.unserved == dict.fromkeys(range(shape[0]), "no_coverage")
        assert solution.evaluation.jain_ul_latency is None

    def test_ties_end(self, scheme):
        network = network_from_loss(np.full((30, 4), 90.0), subchannels=8)
        solution = solve(network, scheme)
        Model(network).assert_sound(solution)
        assert solution.allocation.served.all()

    def test_empty_tasks(self, scheme):
        network = duderan.Scenario(devices=40).generate(1)
        assert (
            solve(dataclasses.replace(network, devices=duderan.Devices(np.zeros(40), 0, 0)), scheme).sum_latency_s == 0
        )
        some = dataclasses.replace(network, devices=duderan.Devices(np.arange(40) % 2 * 1e6, 1e5, 1e9))
        Model(some).assert_sound(solve(some, scheme))

    def test_gains_at_the_ends_of_their_range(self, scheme):
        loss_db = np.random.default_rng(0).choice([0, 50, 250, 330, 3000], (9, 4))
        network = network_from_loss(loss_db, subchannels=3, radio={"min_snr_db": -200})
        Model(network).assert_sound(solve(network, scheme))

    def test_station_heard_on_the_downlink_alone(self, scheme):
        channel = duderan.Channel.from_dense((1, 2, 1), ul_gain=[[[1e-9], [0]]], dl_gain=[[[0], [1e-9]]])
        allocation = solve(dataclasses.replace(network_from_loss([[90, 90]]), channel=channel), scheme).allocation
        assert (allocation.ul_station[0], allocation.dl_station[0]) == (0, 1)


def test_biases_widen_a_cell():
    def stations(**biases):
        network = network_from_loss([[90, 95]], is_macro=[True, False], station_options=biases)
        allocation = duderan.solve(network, "min-pl-g-fpc").allocation
        return allocation.ul_station[0], allocation.dl_station[0]

    assert stations() == stations(ul_bias_db=[0, 4], dl_bias_db=[0, 20]) == (0, 0)
    assert stations(ul_bias_db=[0, 6]) == (1, 0)
    assert stations(dl_bias_db=[0, 22]) == (0, 1)


def test_greedy_takes_the_strongest_pair_first_and_avoids_interference():
    allocation = duderan.solve(
        network_from_loss([[90, 100], [80, 120], [85, 110]], subchannels=2), "min-pl-g-fpc"
    ).allocation
    assert slots_of(allocation, "ul") == {1: (0, 0), 2: (0, 1), 0: (1, 0)}


def test_exports_and_their_example():
    assert all(hasattr(duderan, name) for name in duderan.__all__)
    assert doctest.testmod(duderan) == (0, 3)
