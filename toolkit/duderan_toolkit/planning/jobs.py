"""The pieces of a plan that run side by side. Each is one repeat, and a seed fixes its search and its arrivals."""

from collections.abc import Sequence

from duderan import Allocation, Network, Scheme
from duderan_toolkit.planning.classes import Group
from duderan_toolkit.planning.trials import Rules, at_factor, decide, play, settle
from duderan_toolkit.planning.verdicts import Digest, digest

_TRIES = 3


def first_decision(
    network: Network, rules: Rules, seed: int, arrivals: int
) -> tuple[tuple[bool, float, float], Allocation]:
    allocation = decide(network, Scheme.JOINT, rules, seed)
    return play(network, allocation, rules, arrivals).rank, allocation


def decided_again(
    network: Network, scheme: Scheme, rules: Rules, seed: int, start: Allocation, groups: Sequence[Group]
) -> Digest:
    if scheme is Scheme.JOINT:
        return digest(settle(network, rules, seed, start, _TRIES)[1], groups)
    return digest(play(network, decide(network, scheme, rules, seed), rules, seed), groups)


def strain_at(network: Network, factor: float, rules: Rules, seed: int, start: Allocation) -> float:
    """A quick look at whether a change is worth the search for its headroom."""
    loaded = at_factor(network, factor)
    return play(loaded, decide(loaded, Scheme.JOINT, rules, seed, start), rules, seed).strain
