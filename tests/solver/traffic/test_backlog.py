"""Tasks that are carried from one stretch of time to the next."""

import math

import numpy as np
import pytest

import duderan
from duderan.traffic.air import dense_gains
from duderan.traffic.given import read_layout
from duderan.traffic.scene import build_scene, likely_channel
from duderan.traffic.simulation.backlog import ARRIVED, DONE, Backlog
from duderan.traffic.simulation.events import draw_arrivals
from duderan.traffic.simulation.run import new_sources
from tests.traffic_model import at, awkward_traffic, random_allocation, small


class Player:
    def __init__(self, network):
        likely = likely_channel(network)
        self.network, self.scene, self.gain = network, build_scene(network, likely), dense_gains(network, likely)
        self.backlog, self.finished, self.busy_s = Backlog(len(network.devices)), [], 0
        self.sources = new_sources(self.scene, np.arange(len(network.devices)), 0)

    def play(self, allocation, until_s, *, draws=False):
        if draws:
            self.backlog.add(*draw_arrivals(self.sources, float(until_s)))
        layout = read_layout(self.network, self.scene, allocation)
        self.busy_s += self.backlog.advance(self.scene, self.gain, layout, until_s)
        device, at_s = self.backlog.take_finished()
        self.finished += zip(device, at_s[ARRIVED], at_s[DONE], strict=True)

    def records(self):
        return np.array(sorted(self.finished)).reshape(-1, 3)


@pytest.mark.parametrize("seed", range(15))
def test_many_steps_equal_one_through_a_handover_and_an_outage(seed):
    network, _ = awkward_traffic(seed, control="bands", has_rates=True, is_known=True)
    rng, nobody = np.random.default_rng(seed), at([-1] * len(network.devices))
    allocations = (
        random_allocation(network, rng),
        random_allocation(network, rng),
        nobody,
        duderan.solve(network, "strongest").allocation,
    )
    span_s, players = 40 / max(network.devices.rate_hz.sum(), 0.1), (Player(network), Player(network))
    for player, steps in zip(players, (1, 9), strict=True):
        for index, allocation in enumerate(allocations):
            for until_s in np.linspace(index, index + 1, steps + 1)[1:] * span_s:
                player.play(allocation, until_s, draws=True)
        player.play(allocations[-1], math.inf)
        assert len(player.finished) + len(player.backlog.waiting.device) == player.sources.drawn.sum()
    np.testing.assert_allclose(players[1].records(), players[0].records(), rtol=1e-6)
    np.testing.assert_allclose(players[1].busy_s, players[0].busy_s, rtol=1e-6, atol=1e-9)


def computing(tasks, **columns):
    """Tasks of one second at the first station, and a quarter at the second, that all arrive at the start."""
    work = {"input_bits": [0], "output_bits": 0, "cpu_cycles": 1e9} | columns
    player = Player(small([[90, 90]], work, station_options={"cpu_hz": [1e9, 4e9]}))
    player.backlog.add(np.zeros(tasks, np.int64), np.arange(tasks) * 1e-12)
    return player


def test_a_task_waits_through_an_outage_and_goes_on_where_it_stopped():
    player = computing(2)
    for station, until_s in ((0, 0.5), (-1, 10), (1, 20)):
        player.play(at([station]), until_s)
    assert player.records()[:, 2] == pytest.approx([10.125, 10.375])
    assert player.busy_s[2] == pytest.approx([0.5, 0.375])


def test_tasks_that_are_let_go_at_once_keep_their_order():
    player = computing(300, input_bits=[1e12], local_cpu_hz=1e9)
    player.play(at([0]), 5.0)
    player.play(at([-1]), math.inf)
    assert player.records()[:, 2] == pytest.approx(6 + np.arange(300))
