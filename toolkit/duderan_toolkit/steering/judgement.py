"""Whether a move's gain survives the error in what is known of the network."""

import dataclasses
from collections.abc import Iterator

import numpy as np

import duderan
from duderan import Allocation, Channel, Evaluation, Network
from duderan.arrays import Floats
from duderan.estimate.likely import likely_path_losses

_DRAWS, _MOST_LOSING = 7, 1
_MOST_UNREPORTED = 12  # for each device; the others are too weak to matter
_LATE_LATENCIES = 5.0  # what a late device costs, in typical latencies


class Doubts:
    """Networks that the reports may as well have come from."""

    def __init__(self, network: Network, typical_s: float, seed: int) -> None:
        assert network.current is not None
        self._draws, self._late_s = list(_draws(network, np.random.default_rng(seed))), _LATE_LATENCIES * typical_s
        self._in_force_s = self._costs_s(network.current)

    def survives(self, allocation: Allocation, cost_s: float) -> bool:
        """Whether it gains more than its cost in nearly all of them."""
        return bool(np.count_nonzero(self._in_force_s - self._costs_s(allocation) <= cost_s) <= _MOST_LOSING)

    def _costs_s(self, allocation: Allocation) -> Floats:
        return np.array([self._cost_s(duderan.evaluate(draw, allocation).evaluation) for draw in self._draws])

    def _cost_s(self, evaluation: Evaluation) -> float:
        return evaluation.objective_s + self._late_s * evaluation.missed_deadlines


def _draws(network: Network, rng: np.random.Generator) -> Iterator[Network]:
    assert network.reports is not None
    channel, losses = network.channel, likely_path_losses(network, network.reports)
    device, station, loss_db = channel.device, channel.station, channel.path_loss_db + losses.correction_db
    error_db = np.full(len(device), losses.reported_error_db)
    if len(gain := losses.unreported_gain[:, : len(network.stations)]):
        is_strong = gain >= np.sort(gain, axis=1)[:, -min(_MOST_UNREPORTED, gain.shape[1]), None]
        rows, columns = np.nonzero(is_strong & (gain > 0))
        # The estimate is a mean gain, which lies above the median of a log-normal one.
        median_db = -10 * np.log10(gain[rows, columns]) + losses.unreported_error_db**2 * np.log(10) / 20
        device, station, loss_db = np.append(device, rows), np.append(station, columns), np.append(loss_db, median_db)
        error_db = np.append(error_db, np.full(len(rows), losses.unreported_error_db))
    known = dataclasses.replace(network.reports, unreported_cells="silent", error_db=0.0)
    for _ in range(_DRAWS):
        drawn_db = np.maximum(loss_db + rng.normal(0, error_db), 0)
        yield dataclasses.replace(
            network, channel=Channel.from_links(network.shape, device, station, drawn_db), reports=known
        )
