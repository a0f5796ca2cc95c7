"""The general search's tunables. They sway its quality and speed, and never whether its result is feasible."""

# The phases of a general search. Each share is of what is left of the allowance.
DEVICES_FOR_ROUNDS_PER_MS, ROUND_COST_POWER = 50, 0.7  # in a larger network a round of the layout is dearer
ROUNDS_PER_DEVICE_FOR_TWO_SEARCHES = 40
LOCAL_FIRST_SHARE = 0.15  # if more of the devices would be faster locally, a first phase chooses which go:
CHOOSING_LOCAL_SHARE, CHOOSING_LOCAL_SPAN = 0.6, 20.0  # general moves on one subchannel each,
TRIAL_LAYOUT_SHARE = 0.12  # or a trial layout on a wide carrier
CONGESTION_POWER, SEARCHED_OVER_PAPER = 0.7, 0.65  # see `offloading`; the last is for latencies before any search
NARROW_LAYOUT_SHARE, DEADLINE_LAYOUT_SHARE = 0.56, 0.74
WIDE_LAYOUT_SHARE = 0.32  # at 10 rounds a device. It falls with the power below of the rounds
WIDE_LAYOUT_POWER = 0.33
# A phase is left out with less time than this, in units of SPA's stage. A wide carrier gains most from its layout.
SPA_FOR_CHOOSING_LOCAL, SPA_FOR_LAYOUT, SPA_FOR_WIDE_LAYOUT, SPA_FOR_GENERAL_MOVES = 5.0, 6.0, 2.6, 1.6
SPA_WITHOUT_ESTIMATE = 0.5  # on reports, the share of that stage that is not the estimate
LEAVING = 0.9  # the time for handing the best state back, over that of setting up
EVALUATING_PER_SLOT = 0.12  # the time for a slot in use, over that of a device in the paper's evaluation

# A tiny network with rounds to spare is laid out, cooled, restarted at random many times, and left to settle.
TINY_LAYOUT_SHARE, TINY_COOLING_SHARE, RESTARTING_SHARE = 0.1, 0.3, 0.8
VISITS_PER_RESTART, BLIND_BID_SHARE = 30, 0.5
MELTED_UNTIL, UPLINKS_HELD_UNTIL = 0.15, 0.8  # the phases of a restart
MELTING_WARMTH, MELTING_EAGERNESS_SPREAD = 1e7, 16.0
STRICT_MISS = 100.0  # a factor on a miss in those last two, which may then ruin a task to save a deadline

# The layout. A carrier has BLOCKS * (devices / stations) ** BLOCKS_POWER blocks, and fewer with few stations.
BLOCKS = 11.5
CAPPED_BLOCKS = 8.0  # under a cap, width is worth more and a clean subchannel less
BLOCKS_POWER = 0.65
FEW_STATIONS = 10.0
COUPLING_RELAY = 3.0  # the backhaul that stands for coupling, in mean latencies
# Between passes, a task's weight is multiplied by a power of its latency over its deadline.
ROUNDS_PER_DEVICE_AND_PASS = 0.9
SPA_PER_PASS = 2.0  # the least time for one, since each sets the slot search up again
MOST_PASSES = 20
URGENCY_POWER = 2.5
URGENT_HEADROOM = 1.045
MOST_URGENCY_STEP = 6.0
MOST_URGENCY = 50.0
PASS_MISS, PASS_SOFTNESS = 20.0, 0.05  # the `Penalty` by which passes are ranked, in mean latencies
HOPELESS_LATENESS = 1.5

# The general moves' temperatures at the cold end, as shares of a typical weighted latency in that direction.
RELOCATE_TEMPERATURE = 0.014
REBID_TEMPERATURE = 0.019
RETUNE_TEMPERATURE = 0.0017
BID_PERTURBATION = 0.0025  # the random term in an offer's rank, as a share of what one subchannel is worth
WIDE_WARMTH = 3.3  # a factor on all of those, since steps among many subchannels are smaller
GENERAL_SPAN = 4.4
SPAN_AFTER_LAYOUT = 3.0  # on one subchannel each, where the layout was no approximation
GENERAL_VISITS_FOR_FULL_SPAN = 150
GENERAL_FROZEN_FROM = 0.82
VISITS_PER_SQUARED_DEVICE = 20  # a network that is this small for its turns is cooled many times over

# A turn is one move by one bearer, and a sweep a turn for each.
TURNS_PER_ROUND = 16
SWEEPS_PER_REVIEW = 2
GROWING_SWEEPS = 1.5  # on a wide carrier, the first have no relocations
GROWING_SWEEPS_AFTER_LAYOUT = 12.0
NARROW_RELOCATE_SHARE = 0.55  # of the turns
WIDE_RELOCATE_SHARE = 0.25
RETUNE_SHARE = 0.3  # of an uplink's other turns
WINDOW_SHARE = 0.6  # of the bids are for one window
EAGERNESS_SPREAD = 0.6  # in the logarithm
SPARE_NATS_RATIO = 1.02  # a slot that is this much better than its holder's worst does not set its rate
BLIND_STEP_SHARE, TINY_BLIND_STEP_SHARE = 0.2, 0.6  # of the changes of power
STEP_SPREAD = 3.6  # the longest of the other steps over the shortest

# A general relocation.
GOING_LOCAL_SHARE = 0.45
TOGETHER_SHARE = 0.2  # move both directions
PARTNER_SHARE = 0.18  # displace someone although there is room
RETURNING_SHARE = 0.87  # of the partners take the mover's place
SAME_STATION_SHARE = 0.6  # of the draws of a device's own station are played out
ARRIVAL_SPREAD = 2.4  # of a wide uplink's first power, in the logarithm
HEIRS = 2  # bid for what a device leaves
# What a relocation is expected to gain at most, as shares of the mover's radio latency. Others are dropped early.
MOST_RADIO_SAVED = 0.6
MOST_HARM_SAVED = 1.5  # beyond its own, by going local
MOST_HEIRS_GAIN = 0.15
MOST_UNREPORTED = 48  # cells for each device, so that a move's cost does not grow with the network

# A missed deadline's `Penalty`, in typical latencies, hardens from first to last by a power of the phase.
FIRST_MISS = 7.0
LAST_MISS = 300.0
FIRST_SOFTNESS = 0.07
LAST_SOFTNESS = 0.003
HARDENING = 4.0
THIN_MARGIN = 0.3  # on reports, the cost of a deadline that holds only if the estimate does
THIN_SOFTNESS = 0.2
PRICE_STEP = 0.05  # of the way to a bearer's newest price, which counts up to this ratio
MOST_PRICE_RATIO = 4.0
FINE_RATE_ERROR = 1e-5  # how early the search must be, so that the exact evaluation agrees
FITTED_RATE_ERROR = 0.05  # likewise, on reports
