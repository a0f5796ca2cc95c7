"""The largest requests that the service takes. Each is checked before the memory that it guards is allocated."""

from duderan.model.ranges import TASK_RATE

MEBIBYTE = 1 << 20

BODY_BYTES = 64 * MEBIBYTE
INFLATED_BYTES = 128 * MEBIBYTE
NESTING = 200  # the JSON parser's own
JSON_VALUES = 12_000_000
JSON_CONTAINERS_AND_KEYS = 3_000_000

DEVICES = 10_000
STATIONS = 2_000
SERVERS = 1_000  # beside the stations' own
TASK_RATE_HZ = TASK_RATE.high  # the library's own, for each device
SUBCHANNELS = 1_024
# Positions and dense arrays have a link for every pair of device and station.
LINKS = 5_000_000
LINK_SUBCHANNELS = 32_000_000

ID_CHARACTERS = 256
BUDGET_MS = 60_000
MAX_STEPS = 100_000_000

KEEP_ALIVE_S = 75  # of an idle connection
