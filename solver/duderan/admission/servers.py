"""Telling devices that lack a server from those that lack a signal, since the cures differ."""

import numpy as np

from duderan.arrays import Bools
from duderan.model.evaluation import UnservedReason
from duderan.model.network import Network
from duderan.problem.build import allowed_links, build_problem
from duderan.problem.pins import usable_links
from duderan.radio.links import Problem


def with_missing_servers(
    network: Network, problem: Problem, unserved: dict[int, UnservedReason], *, coupled: bool = False
) -> dict[int, UnservedReason]:
    """`no_server` in place of `no_coverage`, for each device that a server at one of its stations would cover."""
    has_server = network.stations.cpu_hz > 0
    if UnservedReason.NO_COVERAGE not in unserved.values() or has_server.all():
        return unserved

    def has_any(links: Bools) -> Bools:
        return np.bincount(problem.ul.device[links], minlength=len(network.devices)) > 0

    is_allowed = allowed_links(network)[1]  # a downlink is barred only where its station is forbidden
    ul, dl = (usable_links(links._replace(is_allowed=is_allowed))[:-1] for links in (problem.ul, problem.dl))
    ul &= ~has_server[problem.ul.station]
    lacks_server = has_any(ul & dl) if coupled else has_any(ul) & has_any(dl)
    return {
        device: UnservedReason.NO_SERVER if reason is UnservedReason.NO_COVERAGE and lacks_server[device] else reason
        for device, reason in unserved.items()
    }


def with_servers_out_of_reach(
    network: Network, unserved: dict[int, UnservedReason], *, coupled: bool = False
) -> dict[int, UnservedReason]:
    """The same under `bands` and `cells`. The problem is built only if a server may be what is missing."""
    has_server = network.stations.cpu_hz > 0
    is_in_reach = network.servers is not None or has_server.all() or (network.placement == "any" and has_server.any())
    if is_in_reach or UnservedReason.NO_COVERAGE not in unserved.values():
        return unserved
    return with_missing_servers(network, build_problem(network), unserved, coupled=coupled)
