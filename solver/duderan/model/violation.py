"""The rules that an allocation can break."""

from enum import StrEnum
from typing import NamedTuple

from duderan.model.allocation import DirectionName


class Rule(StrEnum):
    """The rules that an allocation can break."""

    UNASSIGNED = "unassigned"
    UNKNOWN_STATION = "unknown_station"
    SUBCHANNEL_OUT_OF_RANGE = "subchannel_out_of_range"
    UNUSABLE_SLOT = "unusable_slot"
    SLOT_COLLISION = "slot_collision"
    MAX_DEVICES = "max_devices"
    POWER_OUT_OF_RANGE = "power_out_of_range"
    MAX_SUBCHANNELS = "max_subchannels"
    NOT_CONTIGUOUS = "not_contiguous"
    FORBIDDEN_STATION = "forbidden_station"
    NO_SERVER = "no_server"
    SERVER_OVERBOOKED = "server_overbooked"
    UNKNOWN_SERVER = "unknown_server"
    PLACEMENT = "placement"


class Violation(NamedTuple):
    """One rule that one device breaks in one direction. `device` is its index, and `detail` explains the fault."""

    rule: Rule
    device: int
    direction: DirectionName
    detail: str
