"""Marks on the uplink slots where something has changed, so that swaps and powers look again only there.

Each station has a word with a bit for each subchannel, and one more word stands for all stations. Subchannels that
are 64 apart share a bit, which costs no more than a needless look.
"""

import numpy as np

from duderan.arrays import Bools, Ints
from duderan.compiler.jit import inline
from duderan.radio.links import Links, is_sparse

Marks = Ints  # M + 1
_BITS = 64


def all_marked(stations: int) -> Marks:
    marks = np.zeros(stations + 1, np.int64)
    marks[stations] = ~0
    return marks


def whole_subchannels(marks: Marks) -> Marks:
    """Each mark, spread over all stations."""
    spread = np.zeros_like(marks)
    spread[-1] = np.bitwise_or.reduce(marks)
    return spread


def marked_subchannels(marks: Marks, subchannels: int) -> Bools:
    is_marked: Bools = (np.bitwise_or.reduce(marks) >> np.arange(subchannels) % _BITS) & 1 == 1
    return is_marked


@inline
def bit_of(subchannel: int) -> int:
    return 1 << (subchannel & (_BITS - 1))


@inline
def mark_around(links: Links, marks: Marks, device: int, bits: int) -> None:
    """At every station that hears the device."""
    if is_sparse(links):
        for link in range(links.first[device], links.first[device + 1]):
            marks[links.station[link]] |= bits
    else:
        marks[len(marks) - 1] |= bits


@inline
def marked_around(links: Links, marks: Marks, device: int) -> int:
    bits: int = marks[len(marks) - 1]
    if is_sparse(links):
        for link in range(links.first[device], links.first[device + 1]):
            bits |= marks[links.station[link]]
    return bits


@inline
def marked_anywhere(marks: Marks) -> int:
    bits = 0
    for word in marks:
        bits |= word
    return bits
