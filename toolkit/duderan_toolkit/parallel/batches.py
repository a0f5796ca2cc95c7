"""What a worker does, wherever it runs."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from duderan import DuderanError

Drop = TypeVar("Drop")
Result = TypeVar("Result")


class WorkersError(DuderanError):
    """The workers cannot be had."""


class WorkersLostError(WorkersError):
    """They were lost during the run."""


def run_batch(work: Callable[[Drop], Result], drops: Sequence[Drop]) -> list[tuple[Drop, Result]]:
    return [(drop, work(drop)) for drop in drops]
