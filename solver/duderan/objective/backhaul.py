"""Backhaul latency: a result is relayed to the downlink's station if that is not where it was computed."""

from duderan.arrays import Floats
from duderan.compiler.jit import inline


def relay_times_s(output_bits: Floats, backhaul_bps: float) -> Floats:
    return output_bits / float(backhaul_bps)


@inline
def backhaul_s(relay_s: float, station: int, opposite_station: int) -> float:
    return relay_s * (station != opposite_station)
