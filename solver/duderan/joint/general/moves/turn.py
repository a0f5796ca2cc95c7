"""The terms of one move."""

from typing import NamedTuple

DRAWS_PER_TURN = 32


class Turn(NamedTuple):
    warmth: float  # a factor on the random terms in its bids; 0 once only gains count
    allowance_s: float  # the most that the move may cost
    counter: int  # the first of its random draws
