"""What every check yields."""

from typing import NamedTuple


class InputWarning(NamedTuple):
    """Input that is valid, but probably not what was meant, such as a bandwidth in megahertz.

    `pointer` is a JSON Pointer to the value in the network's snapshot, whose stations and devices have the same
    indices. The library points into a dense `channel`. The service points to wherever the request had the value.
    """

    code: str
    pointer: str
    detail: str
