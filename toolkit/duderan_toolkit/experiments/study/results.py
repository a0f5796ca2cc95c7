"""What a study's rows come to, which its tables and figures show."""

import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from duderan import InvalidInputError
from duderan.model.ranges import check_flag, check_word
from duderan_toolkit.experiments.study.design import Design, Row
from duderan_toolkit.experiments.study.statistics import STATISTICS, Estimates, estimate_all, paired_differences
from duderan_toolkit.experiments.study.task_latency import HISTOGRAM, Distributions, pool


class Presentation(NamedTuple):
    """The choices that change no drop, so that a finished study can be shown in another way at once."""

    baseline: str
    statistic: str
    paper: bool

    @classmethod
    def of(
        cls, schemes: Sequence[str], baseline: str | None = None, statistic: str = "median", paper: bool = False
    ) -> "Presentation":
        check_word("--statistic", statistic, tuple(STATISTICS))
        check_flag("--paper", paper)
        if baseline is not None and baseline not in schemes:
            raise InvalidInputError("--baseline", f"must be one of the study's schemes: {', '.join(schemes)}")
        return cls(baseline or schemes[0], statistic, bool(paper))


class Results(NamedTuple):
    design: Design
    values: Sequence[float]
    presentation: Presentation
    rows: list[Row]
    estimates: Estimates
    differences: Estimates  # from the baseline, on the same drops
    distributions: Distributions

    @classmethod
    def of(cls, design: Design, values: Sequence[float], rows: Sequence[Row], presentation: Presentation) -> "Results":
        column, plain = design.axis.column, tidy(rows)
        differences = estimate_all(paired_differences(plain, column, presentation.baseline), column)
        return cls(design, values, presentation, plain, estimate_all(plain, column), differences, pool(rows, column))

    @property
    def headline(self) -> tuple[str, str]:
        """The measure by which the tables compare the schemes, and its name."""
        return (
            ("priced_objective_s", "priced objective")
            if self.design.prices_energy
            else ("sum_latency_s", "sum latency")
        )

    @property
    def typical_value(self) -> float:
        """The swept value nearest to the setting's own, for the figures that show only one."""
        design = self.design
        own = operator.attrgetter(design.axis.field)(design if design.sweeps_itself else design.base)
        return self.values[len(self.values) // 2] if own is None else min(self.values, key=lambda at: abs(at - own))


def tidy(rows: Iterable[Row]) -> list[Row]:
    """With one plain value in each cell."""
    return [{name: value for name, value in row.items() if name != HISTOGRAM} for row in rows]
