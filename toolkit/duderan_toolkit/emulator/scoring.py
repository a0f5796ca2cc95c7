"""What a decision comes to on the true channel."""

from typing import Literal, NamedTuple

import numpy as np

import duderan
from duderan.arrays import Bools
from duderan.model.evaluation import Latency
from duderan.objective.deadlines import is_late
from duderan_toolkit.emulator import ns3


class Realised(NamedTuple):
    """A device is served if it has slots and data gets through on both. One that is not local either has no latency."""

    served: Bools
    local: Bools
    late: Bools
    latency_s: Latency
    ul_power_w: float


def realise(
    network: duderan.Network, allocation: duderan.Allocation, phy: Literal["shannon", "ns3"], seed: int = 0
) -> Realised:
    """A network with `reports` stands for its mean rates over fading, as `over_fading` makes it."""
    evaluation = duderan.evaluate(network, allocation).evaluation
    if phy == "shannon":
        return Realised(
            evaluation.served, evaluation.local, evaluation.late, evaluation.latency_s, evaluation.ul_power_w
        )
    ul_bps, dl_bps = (
        ns3.play(network, evaluation, "ul", 2 * seed).rate_bps,
        ns3.play(network, evaluation, "dl", 2 * seed + 1).rate_bps,
    )
    served, modelled = (ul_bps > 0) & (dl_bps > 0), evaluation.latency_s
    latency_s = Latency(
        ul=np.divide(network.devices.input_bits, ul_bps, out=np.zeros(len(served)), where=served),
        compute=modelled.compute * served,
        backhaul=modelled.backhaul * served,
        dl=np.divide(network.devices.output_bits, dl_bps, out=np.zeros(len(served)), where=served),
    )
    latency_s.local = modelled.local
    late = is_late(np.where(served | evaluation.local, latency_s.total, np.inf), network.devices.deadline_s)
    return Realised(served, evaluation.local, late, latency_s, evaluation.ul_power_w)
