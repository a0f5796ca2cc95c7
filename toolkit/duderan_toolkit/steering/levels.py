"""One device's RSRPs, merged over its reports by a Kalman filter for each cell."""

import dataclasses
import math
from statistics import fmean

# How fast a true level wanders, in dB squared a second: at first, for a device that stands, and for one that drives.
_FIRST_DRIFT, _LEAST_DRIFT, _MOST_DRIFT = 0.3, 0.01, 30.0
_DRIFT_STEP = 1.15
_SURPRISE = 3.5  # deviations, beyond which a report is a new level and not an error
_LEAST_ERROR_DB = 0.5
_CHANGE = 2.0  # errors of one report
_LEAST_CELLS = 3
_SEEN_SHARE = 0.75  # of an error's variance, that shows in whichever cell is the strongest in each report
_MOST_REPEATS = 50  # over which the scatter is averaged


@dataclasses.dataclass(slots=True)
class Level:
    rsrp_dbm: float
    variance_db2: float
    time_s: float
    news_db: float = 0.0  # by which its last report differed from what was expected


class Levels(dict[int, Level]):
    """By station."""

    __slots__ = "_drift", "_error_db2", "_longest", "_marked_dbm", "_repeats", "scatter_db2"

    def __init__(self, error_db: float) -> None:
        super().__init__()
        self._error_db2, self._drift = max(error_db, _LEAST_ERROR_DB) ** 2, _FIRST_DRIFT
        self.scatter_db2, self._repeats = 0.0, 0  # of its reports around their levels
        self._longest = _LEAST_CELLS  # of its reports
        self._marked_dbm: dict[int, float] = {}

    def hear(self, time_s: float, rsrp_dbm: dict[int, float]) -> None:
        """A level that is no newer than the one known is a late or repeated report's."""
        self._longest, top_dbm = max(self._longest, len(rsrp_dbm)), max(rsrp_dbm.values(), default=0.0)
        for station, level_dbm in rsrp_dbm.items():
            if (known := self.get(station)) is None:
                self[station] = Level(level_dbm, self._error_db2, time_s)
            elif time_s > known.time_s:
                prior_db2, news_db = (
                    known.variance_db2 + self._drift * (time_s - known.time_s),
                    level_dbm - known.rsrp_dbm,
                )
                spread_db2 = prior_db2 + self._error_db2
                gain = prior_db2 / spread_db2 if news_db * news_db < _SURPRISE**2 * spread_db2 else 1.0
                # Errors of one sign show that the filter lags, and errors of changing sign that it chases noise.
                if (trend := news_db * known.news_db) > 0:
                    self._drift = min(self._drift * _DRIFT_STEP, _MOST_DRIFT)
                elif trend < 0:
                    self._drift = max(self._drift / _DRIFT_STEP, _LEAST_DRIFT)
                if gain < 1 and level_dbm == top_dbm:  # a weaker cell's worst errors drop it from the report
                    self._repeats = min(self._repeats + 1, _MOST_REPEATS)
                    self.scatter_db2 += (news_db * news_db * (1 - gain) - self.scatter_db2) / self._repeats
                known.rsrp_dbm += gain * news_db
                known.variance_db2, known.time_s, known.news_db = gain * self._error_db2, time_s, news_db

    def mark(self) -> None:
        self._marked_dbm = {station: level.rsrp_dbm for station, level in self.items()}

    def have_changed(self) -> bool:
        """Since the mark, by more than an error explains."""
        return any(
            (self[station].rsrp_dbm - level_dbm) ** 2 > _CHANGE**2 * max(self._error_db2, 1)
            for station, level_dbm in self._marked_dbm.items()
            if station in self
        )

    def strongest(self, serving: int) -> dict[int, Level]:
        """As many as a report holds, and the serving cell.

        The controller takes the other cells to lie just under the weakest listed one. With lists that had grown
        wherever cells lie close together, it would expect far too much interference at the devices with short ones.
        """
        if len(self) <= self._longest:
            return self
        ranked = sorted(self, key=lambda station: -self[station].rsrp_dbm)
        return {station: self[station] for station in (*ranked[: self._longest], serving)}

    def miss(self, listed: dict[int, float], weakest_dbm: float) -> None:
        """A report lists the strongest cells, so the others were weaker than its last.

        Without this, a cell would be known only by the errors that lifted it into the list.
        """
        for station, known in self.items():
            deviation_db = math.sqrt(known.variance_db2 + self._error_db2)
            if station not in listed and abs(below := (weakest_dbm - known.rsrp_dbm) / deviation_db) < _SURPRISE:
                density, share = (
                    math.exp(-below * below / 2) / math.sqrt(2 * math.pi),
                    math.erfc(-below / math.sqrt(2)) / 2,
                )
                known.rsrp_dbm -= known.variance_db2 / deviation_db * density / share


def remaining_error_db(devices: list[Levels], listed: list[dict[int, Level]], error_db: float) -> float:
    """Averaging removes only the part of a report's error that shows as scatter. The rest is taken to persist."""
    scatter_db2 = min(fmean(levels.scatter_db2 for levels in devices) / _SEEN_SHARE, error_db**2)
    unaveraged = fmean(level.variance_db2 for levels in listed for level in levels.values())
    return math.sqrt(error_db**2 - scatter_db2 * (1 - unaveraged / max(error_db, _LEAST_ERROR_DB) ** 2))
