"""The time, as the reports tell it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from duderan_toolkit.steering.lines import Tick


class Admitted(NamedTuple):
    lines: Sequence[Tick]
    starts_anew: bool = False


class Clock:
    """One wrong time must not make every later report seem late. So a leap counts only once more lines bear it out.

    A leap forward needs one more line. A leap back, as after a RAN's restart, needs them for `leap_s` of their own
    time, with none at the old time between.
    """

    def __init__(self, leap_s: float) -> None:
        self.now_s, self._leap_s = -math.inf, leap_s
        self._ahead: Tick | None = None
        self._behind_s: float | None = None

    def admit(self, line: Tick) -> Admitted:
        """The lines that count now."""
        time_s = line.time_s
        if abs(time_s - self.now_s) <= self._leap_s or self.now_s == -math.inf:
            self._ahead = self._behind_s = None
            return Admitted((line,))
        if time_s > self.now_s:
            first, self._ahead = self._ahead, line
            return Admitted(
                (first, line) if first is not None and first != line and time_s >= first.time_s - self._leap_s else ()
            )
        if self._behind_s is None or time_s < self._behind_s - self._leap_s:
            self._behind_s = time_s
        if time_s - self._behind_s < self._leap_s:
            return Admitted(())
        self.now_s, self._behind_s = -math.inf, None
        return Admitted((line,), starts_anew=True)
