"""Every tunable of the slot search. They sway its quality and speed, and never whether its result is feasible."""

# Temperatures at the cold end, as shares of a typical device's latency in that direction.
UL_TEMPERATURE, DL_TEMPERATURE = 0.024, 0.006  # for changes of station
UL_PERTURBATION = 0.022  # the scale of the random term in each insertion cost
UL_PERTURBATION_ON_REPORTS = 0.009  # where everyone interferes, subchannels differ less
COMPUTE_WEIGHT = 0.6  # on the uplink, this share of the typical compute latency counts instead if it is larger
OUTLIER_SHARE = 0.1  # left out of a typical latency, since one barely covered device can outweigh all the others

# How many times hotter a cooling starts. A running network is already well ordered, and should not be melted.
SPAN, WARM_SPAN = 8.0, 3.0
VISITS_FOR_FULL_SPAN = 80  # with fewer removals of each device, the span shrinks in proportion
# The last parts of a cooling: from here on the backhaul counts in full, and then only gains are taken.
FULL_BACKHAUL_FROM, FROZEN_FROM = 0.8, 0.97
BACKHAUL_CAP = 0.5  # until then, in typical downlink latencies

# The pairs below are for small and for large groups, where a round is dearer and must do more.
LARGE_GROUP = 8  # devices
REMOVAL_SHARE = 0.78, 0.95  # of the subchannels lose a device. The others can gain one, so groups grow and shrink
DL_SHARE_FACTOR = 1.6, 2.6  # the downlink's share of the rounds, over its share of the latency
LEAST_DL_SHARE, MOST_DL_SHARE = 0.17, 0.7

# A network that is this small for its rounds is cooled many times over, each time from far hotter.
ROUNDS_PER_CUBED_DEVICE, LEAST_CUBED_DEVICES, MOST_REPEATS = 2, 27, 200
REPEATED_SPAN = 60.0
REPEATED_SPAN_POWERS = (1.0, 1.5, 2.0)  # in turn, so that some coolings can cross any ridge
REPEATED_DL_SHARE = 0.4
REPEATED_DL_WARMING, REPEATED_DL_PER_UL_TEMPERATURE = 4.0, 0.125  # the downlink takes the hotter of the two

# Which stations are proposed to a device.
PROPOSALS = 64  # entries in each device's table
CPU_APPEAL = 0.6  # the power of a server's speed in its share of an uplink's proposals
EVEN_SHARE, TINY_EVEN_SHARE, TINY_DEVICES = 0.1, 0.6, 12  # spread equally, so that no station is out of reach

# Which devices a round removes. A device's priority starts at its log latency, so the slowest go first, and falls
# with each removal. Once all have reached the least, the choice is even.
LEAST_PRIORITY, PRIORITY_PER_REMOVAL, PRIORITY_SPREAD = -5.0, 0.7, 1.0  # the last is the width of a random term
FOCUS_DRAWS = 32  # a round's focus has the highest priority of this many devices
NEAR_FOCUS = 1000.0  # added at a station that the focus hears, so that the removed devices compete

# The moves.
MOST_RELOCATIONS = 16  # drawn for each removed device: as many as a group has members, within these bounds
LEAST_RELOCATIONS = 6
UL_PAIR_PERIOD, DL_PAIR_PERIOD = 2, 4  # one relocation in this many, a power of two, also moves a partner
SWAP_SHARE = 0.9  # of those partners go to the mover's station, and the others to a third
UL_PRUNING = 0.67  # the share of a device's insertion cost that no other station is expected to save
ORDINARY_COST = 1.5  # in typical latencies. A device that costs more may be on a dreadful link, and could save it all
MOST_INSERTIONS = 256  # links costed in one round

# The estimate of an uplink's power in an insertion cost. See `insertion.costs`.
LEAST_FLOOR = 3.0  # lowering the others stops helping a device once its floor is down to this many times the noise
CROWDING = 0.7  # a device may always rise until it adds this share to its victims' floors
CAP_HEADROOM_NATS = 0.5  # how far above a hard cap it may aim
MOST_RANKS = 16  # groups of up to this many are laid out by rank

# Tuning a group's powers after a change.
MOST_SWEEPS, MOST_LOG_STEP = 8, 2.0
SETTLED_RATIO = 2.0  # sweeps end once no power moves by this factor
TUNE_ALL_UP_TO, TELLING_SHIFT = 3, 0.07  # in a larger group, only members whose latency shifted by this share

# Regions.
REGION_STATIONS = 48
LEAST_REGIONS = 5  # a smaller network is searched whole
MOST_REGION_SWEEPS = 4  # each with other borders
ROUNDS_PER_DEVICE_AND_SWEEP = 0.2  # with fewer, another sweep is not worth its set-up
MS_PER_DEVICE_AND_SWEEP = 10.0  # likewise, in units of SPA's time for a device
LEAST_SEARCH_PER_SET_UP = 0.7  # with less time than that for each, some regions are left out
