"""What is kept back from a request's `period_ms` for the work after the solve, as learnt from past requests."""

import heapq
from collections import deque
from statistics import median

# For the moments that the system takes from a process, which no stage can foresee.
_JITTER_S, _JITTER_SHARE, _MOST_JITTER_SHARE = 0.0008, 0.02, 0.2
SHORT_PERIOD_MS = 100
_REMEMBERED_OVERRUNS, _MOST_STALL_SHARE = 500, 0.3
_FIXED_DEVICES = 20  # what any answer costs to encode, in devices
_ENCODING_MARGIN = 1.25
_REMEMBERED = 9  # requests. Their median is deaf to one that stalled


class WorkerPace:
    """Of encoding, and of how late the end of a search has been on this host."""

    def __init__(self) -> None:
        self._per_device_s = deque([0.0], _REMEMBERED)
        self._overrun_s = deque([0.0, 0.0], _REMEMBERED_OVERRUNS)

    def reserve_s(self, devices: int, period_s: float) -> float:
        # All but the one worst of the recent searches would have ended in time with this much more.
        stall_s = heapq.nlargest(2, self._overrun_s)[1] - _JITTER_S
        encode_s = median(self._per_device_s) * (devices + _FIXED_DEVICES)
        return _ENCODING_MARGIN * encode_s + min(max(stall_s, 0.0), _MOST_STALL_SHARE * period_s)

    def note_encoding(self, devices: int, encode_s: float) -> None:
        self._per_device_s.append(encode_s / (devices + _FIXED_DEVICES))

    def note_search(self, overrun_s: float) -> None:
        self._overrun_s.append(overrun_s)


class RelayPace:
    """Of the way to a worker and back."""

    def __init__(self) -> None:
        self._relay_s = deque([0.0], _REMEMBERED)

    def reserve_s(self, period_s: float) -> float:
        return median(self._relay_s) + min(_JITTER_S + _JITTER_SHARE * period_s, _MOST_JITTER_SHARE * period_s)

    def note(self, relay_s: float) -> None:
        self._relay_s.append(relay_s)
