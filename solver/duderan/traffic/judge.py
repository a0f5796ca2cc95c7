"""Scoring and ranking the layouts of one network."""

from typing import NamedTuple

from duderan.model.network import Network
from duderan.objective.latency import Outcome
from duderan.traffic.air import dense_gains
from duderan.traffic.layout import Layout
from duderan.traffic.model.prediction import predict
from duderan.traffic.scene import build_scene, likely_channel


class Scored(NamedTuple):
    layout: Layout
    outcome: Outcome


class Judge:
    def __init__(self, network: Network) -> None:
        likely = likely_channel(network)
        self.network, self.scene = network, build_scene(network, likely)
        self._gain = None if self.scene.has_rates else dense_gains(network, likely)

    def score(self, layout: Layout) -> Scored:
        return Scored(layout, predict(self.scene, layout, self._gain))


def unserved_in(outcome: Outcome) -> list[int]:
    """The devices that neither offload nor work locally."""
    devices: list[int] = ((outcome.station[0] < 0) > outcome.is_local).nonzero()[0].tolist()
    return devices


def needs_queues(network: Network) -> bool:
    """Whether this model scores its allocations, and not that of exclusive grants on links that are always busy."""
    return network.control != "grants" or network.devices._have_rates
