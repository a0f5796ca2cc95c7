"""The terms of one move."""

from typing import NamedTuple

DRAWS_PER_TURN = 32


class Turn(NamedTuple):
    is_blind: bool  # it chooses subchannels and powers at random
    counter: int  # the first of its random draws
