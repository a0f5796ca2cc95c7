"""What a user can say about the files, where they do not say it themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

Note = Callable[[str], None]  # tells the user of an assumption


@dataclass
class Findings:
    """What the closing summary tells."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    origin_deg: tuple[float, float] | None = None  # of the positions, if they came in degrees

    def note(self, text: str) -> None:
        self.assumptions.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)


class Tier(StrEnum):
    MACRO = "macro"
    SMALL = "small"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Unit(StrEnum):
    METRES = "metres"
    DEGREES = "degrees"


class Values(StrEnum):
    """What the numbers of a channel array are."""

    AMPLITUDE = "amplitude"
    GAIN = "gain"
    GAIN_DB = "gain-db"
    PATH_LOSS_DB = "path-loss-db"


@dataclass(frozen=True)
class Area:
    """A circle. Its centre is latitude and longitude, or x and y if the tables are in plain metres."""

    centre: tuple[float, float]
    radius_m: float


@dataclass(frozen=True)
class TableFile:
    path: Path
    columns: Sequence[str] = ()  # each as FIELD=NAME
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    xy: Unit | None = None
    crs: str | None = None
    ignored: Sequence[str] = ()  # columns, by name
    filters: Sequence[str] = ()  # each as NAME=VALUE
    area: Area | None = None
    skips_unplaced: bool = False

    @property
    def is_cut(self) -> bool:
        """Whether rows may be left out."""
        return bool(self.filters or self.area or self.skips_unplaced)


@dataclass(frozen=True)
class ChannelFile:
    path: Path
    array: str | None = None
    dl_array: str | None = None
    axes: str | None = None
    values: Values | None = None
    gain_offset_db: float | None = None
    encoding: str | None = None


class RsrpUnit(StrEnum):
    DBM = "dbm"
    LTE_INDEX = "lte-index"
    NR_INDEX = "nr-index"


class Repeats(StrEnum):
    """What stands for several measurements of one device and cell."""

    MEAN = "mean"
    MEDIAN = "median"
    LAST = "last"


@dataclass(frozen=True)
class RsrpFile:
    path: Path
    sheet: str | None = None
    unit: RsrpUnit = RsrpUnit.DBM
    repeats: Repeats | None = None
    skip_unknown: bool = False
    encoding: str | None = None
