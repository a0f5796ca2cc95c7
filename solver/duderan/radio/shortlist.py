"""A device's few best links, without sorting all of them."""

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import inline
from duderan.radio.links import NOBODY, Links


@inline
def list_least(links: Links, per_link: Floats, device: int, least: Ints) -> None:
    """Fill `least`, which starts as NOBODY, with the device's links of lowest value. Ties go to the earlier."""
    for link in range(links.first[device], links.first[device + 1]):
        position = len(least)
        while position and (least[position - 1] == NOBODY or per_link[link] < per_link[least[position - 1]]):
            if position < len(least):
                least[position] = least[position - 1]
            position -= 1
        if position < len(least):
            least[position] = link
