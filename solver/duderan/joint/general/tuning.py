"""The general search's tunables. They sway its quality and speed, and never whether its result is feasible.

`benchmarks/special_cases_general.py` measures what each one earns.
"""

# The phases of a general search. Each share is of what is left of the allowance.
ROUNDS_PER_DEVICE_FOR_TWO_SEARCHES = 40
LAYOUT_SHARE = 0.65
WIDE_LAYOUT_SHARE = 0.32  # there the layout is only an approximation
# A phase or a pass is left out with less time than this, in units of SPA's stage.
SPA_FOR_LAYOUT, SPA_FOR_PASS, SPA_FOR_GENERAL_MOVES = 6.0, 2.6, 1.6
SPA_WITHOUT_ESTIMATE = 0.5  # on reports, the share of that stage that is not the estimate
EVALUATING_PER_SLOT = 0.12  # the time for a slot in use, over that of a device in the paper's evaluation

# A tiny network is laid out, cooled, restarted at random many times, and left to settle.
TINY_POWER = 4  # a network is tiny if it has as many rounds as this power of its devices
TINY_PHASE_SHARE = 0.15  # for each phase but the restarts
VISITS_PER_RESTART = 30
MELTED_UNTIL, UPLINKS_HELD_UNTIL = 0.15, 0.8  # the phases of a restart
BLIND_SHARE = 0.5  # of the turns in those last two phases ignore prices, which can mislead near a deadline
BLIND_EAGERNESS_SPREAD = 16.0  # in the logarithm
STRICT_MISS = 100.0  # a factor on a miss in them, which may then ruin a task to save a deadline

# The layout. A wide carrier has BLOCKS * (devices / stations) ** BLOCKS_POWER blocks.
BLOCKS, BLOCKS_POWER = 11.0, 0.65
COUPLING_RELAY = 3.0  # the backhaul that stands for coupling, in mean latencies
# Between passes, a task's weight is multiplied by a power of its latency over its deadline.
PASSES, URGENCY_POWER, MOST_URGENCY = 6, 2.5, 50.0

# A turn is one move by one bearer, and a sweep a turn for each.
TURNS_PER_ROUND = 16
SWEEPS_PER_REVIEW = 2
TEMPERATURE = 0.08  # at the start, as a share of a typical weighted latency in that direction. It falls to 0
RELOCATE_SHARE = 0.25  # of the turns
RETUNE_SHARE = 0.3  # of an uplink's other turns
MOST_LOG_STEP = 2.0  # of a power
VARIANT_SHARE = 0.25  # of the relocations go local. As many move both directions, and as many displace someone
MOST_UNREPORTED = 48  # cells for each device, so that a move's cost does not grow with the network

# A missed deadline's `Penalty`, in typical latencies. Over a cooling it gets HARDENING times dearer and sharper.
FIRST_MISS, FIRST_SOFTNESS, HARDENING = 7.0, 0.07, 30.0
THIN_MARGIN, THIN_SOFTNESS = 0.3, 0.2  # on reports, the `Penalty` of a deadline that holds only if the estimate does
PRICE_STEP = 0.05  # of the way to a bearer's newest price
FINE_RATE_ERROR = 1e-5  # how early the search must be, so that the exact evaluation agrees
FITTED_RATE_ERROR = 0.05  # likewise, on reports
