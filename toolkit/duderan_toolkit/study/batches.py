"""What a worker does, wherever it runs."""

from collections.abc import Sequence

from duderan import DuderanError
from duderan_toolkit.study.design import Design, Row, run_drop
from duderan_toolkit.study.journal import Place

RESUME = "run the same command again to resume"

Finished = tuple[Place, list[Row]]


class StudyError(DuderanError):
    """The workers cannot be had, or were lost."""


def run_batch(design: Design, places: Sequence[Place]) -> list[Finished]:
    return [(place, run_drop(design, *place)) for place in places]
