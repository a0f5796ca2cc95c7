"""The search's parameters. They sway its quality and speed, and never whether its result is lawful."""

from typing import NamedTuple


class Cooling(NamedTuple):
    # Temperatures are shares of a typical device's weighted time in the queues that a move touches.
    hot: float = 0.2
    cold: float = 0.005
    frozen_from: float = 0.9  # the progress from which only gains are taken
    # The cost of a late device starts at this share of its last, and softer, so that the layout can first take shape.
    first_miss: float = 0.05
    first_softness: float = 0.4
    last_softness: float = 0.15
    steps_per_visit: int = 1  # in a row for one device
    # Shares of the steps.
    band_share: float = 0.45  # where bands and powers are chosen
    cell_share: float = 0.3  # of those are for a whole cell,
    power_share: float = 0.4  # and so many of an uplink's are for its power
    server_share: float = 0.2  # of the other steps, where there is a choice of servers
    swap_share: float = 0.15  # of the relocations
    # This share of the relocations that fall short by less than so many times the mover's harm are tried anyway.
    trial_share: float = 0.2
    benefit_of_doubt: float = 4.0
    remembers_from: float = 0.0  # the progress from which reviews look for a new best
    # A review comes after so many steps for each device, or after a batch of kept moves.
    steps_per_review: float = 4.0
    least_batch: float = 0.04  # for each device. A batch shrinks when it is taken back, and otherwise grows
    tolerance: float = 15.0  # a rise in a neighbourhood's cost beyond this many temperatures takes its moves back
