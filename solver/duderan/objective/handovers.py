"""Handovers: `joint` is charged for each change of station, in each direction. They are no part of any latency."""

from typing import Any

from duderan.arrays import Indices
from duderan.compiler.jit import formula
from duderan.radio.links import NOBODY


@formula
def is_handover(held_station: Indices, station: Indices) -> Any:
    """A device that held no station is attached, and not handed over."""
    return (held_station != NOBODY) & (held_station != station)
