"""What every check yields."""

from typing import NamedTuple


class InputWarning(NamedTuple):
    """`pointer` is a JSON Pointer to the place in the network's snapshot, where nodes have the same indices.

    The library points into a dense `channel`, and the service to wherever the request had the value.
    """

    code: str
    pointer: str
    detail: str
