"""Every tunable of the slot search. They sway its quality and speed, and never whether its result is feasible.

`benchmarks/special_cases.py` measures what each one earns.
"""

# Cooling.
TEMPERATURE = 0.022  # at the cold end, as a share of a typical device's latency in that direction
OUTLIER_SHARE = 0.1  # left out of a typical latency, since one barely covered device can outweigh all the others
FROZEN_FROM = 0.9  # from this part of a cooling on, only gains are taken and the backhaul counts in full
BACKHAUL_CAP = 0.5  # until then, in typical downlink latencies

# A network that is this small for its rounds is cooled many times over, each time from far hotter.
ROUNDS_PER_CUBED_DEVICE = 2
REPEATED_SPAN = 60.0
REPEATED_SPAN_POWERS = (1.0, 1.5, 2.0)  # in turn, so that some coolings can cross any ridge

# The moves.
REMOVAL_SHARE = 0.85  # of the subchannels lose a device. The others can gain one, so groups grow and shrink
# A device's priority for removal starts at its log latency, so the slowest go first, and falls by one each time.
LEAST_PRIORITY = -5.0  # once all have reached it, the choice is even
RELOCATIONS = 10  # drawn for each removed device
PAIR_PERIOD = 2  # one relocation in this many, a power of two, is a swap with a partner

# Tuning a group's powers after a change.
MOST_SWEEPS, MOST_LOG_STEP = 8, 2.0
SETTLED_RATIO = 2.0  # sweeps end once no power moves by this factor
TELLING_SHIFT = 0.07  # only members whose latency shifted by this share are tuned

# Regions.
REGION_STATIONS = 48
LEAST_REGIONS = 5  # a smaller network is searched whole
ROUNDS_PER_DEVICE_AND_SWEEP = 0.2  # with fewer, another sweep is not worth its set-up
MS_PER_DEVICE_AND_SWEEP = 10.0  # likewise, in units of SPA's time for a device
LEAST_SEARCH_PER_SET_UP = 0.7  # with less time than that for each, some regions are left out
