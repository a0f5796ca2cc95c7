"""The exchange between the closed loop and a RAN that is not the emulator's own."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from duderan import Allocation, InvalidInputError, Network
from duderan.model.array_input import as_floats, as_integers, check_shape


class Delivery(NamedTuple):
    """What one period came to. Each field has a value for every device."""

    ul_bits: ArrayLike  # of its tasks, that arrived
    dl_bits: ArrayLike
    ul_station: ArrayLike  # that serves it as the period ends, or -1
    dl_station: ArrayLike
    ul_power_w: ArrayLike  # a mean over the period


class Ran(Protocol):
    """A simulator, made as ``YourRan(network, period_s, seed)``. If it has a `close` method, that is called last.

    Its stations and devices stay those of `network`, in that order.
    """

    def report(self) -> Network:
        """All that the controller is told. The loop adds the decision in force as `current`."""

    def play(self, allocation: Allocation | None) -> Delivery:
        """Apply a decision, and run for one period. None means that none came: keep the last."""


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
