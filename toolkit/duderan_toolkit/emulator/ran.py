"""The exchange between a session and its RAN."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from duderan import Allocation, InvalidInputError, Network
from duderan.arrays import Bools
from duderan.model.array_input import as_floats, as_integers, check_shape
from duderan.model.evaluation import Latency
from duderan_toolkit.emulator.traffic import Traffic


class Delivery(NamedTuple):
    """What your simulator delivered in one period. Each field has a value for every device."""

    ul_bits: ArrayLike  # of its tasks, that arrived
    dl_bits: ArrayLike
    ul_station: ArrayLike  # that serves it as the period ends, or -1
    dl_station: ArrayLike
    ul_power_w: ArrayLike  # a mean over the period


class Played(NamedTuple):
    """One period in seconds for each device. The session makes it from a `Delivery`, unless the RAN times its tasks."""

    network: Network  # whose devices these are
    served: Bools  # has stations, and data gets through in both directions
    local: Bools
    late: Bools
    latency_s: Latency
    ul_power_w: float
    dead_links: int = 0  # have subchannels, and deliver nothing
    handovers: int = 0
    traffic: Traffic | None = None  # if tasks arrive and queue

    @property
    def unserved(self) -> Bools:
        return ~self.served & ~self.local


class Ran(Protocol):
    """What a simulator of your own must offer, so that the emulator can run it against the controller.

    It is made as ``YourRan(network, period_s, seed)``, and must keep the stations and devices of `network`, in their
    order. If it has a `close` method, that is called at the end of the run.
    """

    def report(self) -> Network:
        """Return the network as the controller should see it. The emulator adds the decision in force as `current`."""

    def play(self, allocation: Allocation | None) -> Delivery | Played:
        """Apply a decision, and run for one period. If the decision is None, none came, so keep the last one."""


def checked(delivery: Delivery, network: Network) -> Delivery:
    """With arrays for fields."""
    if not isinstance(delivery, Delivery):
        raise InvalidInputError("ran.play()", f"must return a Delivery, not {type(delivery).__name__}")
    arrays = []
    for name, values in delivery._asdict().items():
        field, is_station = f"delivery.{name}", name.endswith("station")
        arrays.append(array := as_integers(field, values) if is_station else as_floats(field, values))
        check_shape(field, array.shape, (len(network.devices),))
        low, end = (-1, len(network.stations)) if is_station else (0, np.inf)
        if not (is_sound := (array >= low) & (array < end)).all():
            wanted = f"a station from 0 to {end - 1}, or -1" if is_station else "a finite number from 0 up"
            raise InvalidInputError(field, f"must be {wanted}", (int(is_sound.argmin()),))
    return Delivery(*arrays)
