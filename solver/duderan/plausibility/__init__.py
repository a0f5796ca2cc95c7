"""Warnings about input that is valid, but probably not what was meant."""

from duderan.errors import InvalidInputError
from duderan.model.network import Network
from duderan.model.ranges import check_flag
from duderan.model.warning import InputWarning
from duderan.plausibility.channel import channel_warnings
from duderan.plausibility.locks import lock_warnings
from duderan.plausibility.reports import report_warnings
from duderan.plausibility.traffic import traffic_warnings
from duderan.plausibility.units import unit_warnings

__all__ = ["InputWarning", "find_warnings"]


def find_warnings(network: Network, *, strict: bool = False) -> tuple[InputWarning, ...]:
    """At most one of each code. With `strict`, the first is raised instead."""
    check_flag("strict", strict)
    found = (*unit_warnings(network), *channel_warnings(network), *report_warnings(network), *lock_warnings(network))
    found += tuple(traffic_warnings(network))
    if strict and found:
        raise InvalidInputError(found[0].pointer, found[0].detail)
    return found
