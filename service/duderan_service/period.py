"""What is kept back from a request's `period_ms` for the work after the solve, as learnt from past requests."""

from collections import deque
from statistics import median

# For the moments that the system takes from a process, which no stage can foresee.
_JITTER_S, _JITTER_SHARE, _MOST_JITTER_SHARE = 0.0008, 0.02, 0.2
_FIXED_DEVICES = 20  # what any answer costs to encode, in devices
_ENCODING_MARGIN = 1.5
_REMEMBERED = 9  # requests. Their median is deaf to one that stalled


class EncodingPace:
    """Of one worker."""

    def __init__(self) -> None:
        self._per_device_s = deque([0.0], _REMEMBERED)

    def expected_s(self, devices: int) -> float:
        return _ENCODING_MARGIN * median(self._per_device_s) * (devices + _FIXED_DEVICES)

    def note(self, devices: int, encode_s: float) -> None:
        self._per_device_s.append(encode_s / (devices + _FIXED_DEVICES))


class RelayPace:
    """Of the way to a worker and back."""

    def __init__(self) -> None:
        self._relay_s = deque([0.0], _REMEMBERED)

    def reserve_s(self, period_s: float) -> float:
        return median(self._relay_s) + min(_JITTER_S + _JITTER_SHARE * period_s, _MOST_JITTER_SHARE * period_s)

    def note(self, relay_s: float) -> None:
        self._relay_s.append(relay_s)
