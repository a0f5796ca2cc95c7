"""Which readings of an array's axes its file leaves open, by its shape, its name, its neighbours and its values."""

import re
from collections.abc import Iterable
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duderan import Radio
from duderan_toolkit.sites.arrays import DELAYS, Arrays, last_key
from duderan_toolkit.sites.axes import KEPT, Axes, Shape, node_counts

_NODES = list(permutations(KEPT[:2]))
_ANTENNAS = "antenna", "antenna"
_SIONNA = [(rx, "antenna", tx, "antenna") for rx, tx in _NODES]
# Of cfr(), cir(), taps() and Paths.a, and of cfr() without its one time step.
_SIONNA_ENDS = [("time", "subchannel"), ("path", "time"), ("time", "path"), ("path",), ("subchannel",)]
_LAYOUTS = [
    *(
        axes
        for other in ("subchannel", "time", "antenna", "path")
        for count in (1, 2, 3)
        for axes in permutations((*KEPT[:2], other), count)
    ),
    *((*nodes, *_ANTENNAS, last) for last in ("subchannel", "path") for nodes in (KEPT[:1], *_NODES)),
    *((*batch, *link, *end) for end in _SIONNA_ENDS for batch in ((), ("batch",)) for link in _SIONNA),
]
# Words in an array's own name that say what it runs over.
_OWN_WORDS = {
    "subchannel": r"cfr|fr|h ?f|h?freq\w*|ofdm|sub(carrier|channel|band)s?|p?rbs?|[ud]l gain",
    "path": r"^a$|cir|h?taps?|h ?time|paths|rays|impulse",
    "time": r"frames?|slots?|snapshots?|samples|steps|episodes?|series|trace|reali[sz]ations",
    "antenna": r"antennas?|mimo|miso|simo",
}
# The keys of arrays that list an axis, or count it.
_NEIGHBOURS = {
    "subchannel": r"(n|num|no)?(f|freqs?|frequenc(y|ies)|sub(carrier|channel)s?|p?rbs?)([kmg]?hz)?",
    "time": r"(n|num|no)?(t|times?|time(stamp|step)s|frames?|slots?|snap(shot)?s?|samples)(s|ms)?",
    "antenna": r"(n|num|no)?(tx|rx|bs|ue)?ant(enna)?s?",
    "path": r"(n|num|no)(paths?|taps?)",
}
_MOST_RESOURCE_BLOCKS, _SUBCARRIERS_PER_BLOCK = 275, 12
_LONGEST_DELAY_S = 1e-3


def is_deepmimo(name: str) -> bool:
    return name.endswith(".user.channel")


def describes_another(name: str) -> bool:
    """Whether the array is named for delays, angles, places or an axis, and so is no channel."""
    others = r"(theta|phi)[tr]?|doppler|(rx|tx|ue|bs)?(loc|pos|position|xyz?|dist|distance)s?"
    return re.fullmatch("|".join((DELAYS, others, *_NEIGHBOURS.values())), last_key(name)) is not None


def fitting_axes(name: str, arrays: Arrays, counts: tuple[int, int]) -> list[Axes]:
    """The ordinary layouts that fit the shape, the snapshot's own first."""
    array = arrays[name]
    layouts = _of_structs(name, arrays, counts) or _LAYOUTS
    if array.dtype.kind != "c" and array.shape[:1] == (2,):  # Sionna gives a pair of parts, except as NumPy's type
        layouts = layouts + [("real-imag", *axes[1:]) for axes in layouts if axes[0] == "batch"]
    return [axes for axes in layouts if len(axes) == array.ndim and node_counts(axes, array.shape) == counts]


def open_readings(name: str, arrays: Arrays, counts: tuple[int, int], subchannels: int | None) -> list[Axes]:
    """One layout for each network that the array may stand for."""
    array = arrays[name]
    shape, fitting = array.shape, fitting_axes(name, arrays, counts)
    words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition(".")[2])).lower()
    named = [axis for axis, pattern in _OWN_WORDS.items() if re.search(rf"\b({pattern})\b", words)]
    delays = _delays(name, arrays)
    if words == "a" and array.ndim < 5 and not delays:  # any matrix may be called A
        named = []
    if len(named) == 1:
        fitting = [axes for axes in fitting if named[0] in axes] or fitting
    lengths = _stated_lengths(name, arrays)
    if "subchannel" not in named:
        lengths["path"] |= {length for delay in delays for length in _path_counts(delay, counts)}
    for axis, stated in lengths.items():
        if axis == "path" and not named and any(_has(axes, shape, "subchannel", lengths) for axes in fitting):
            continue
        fitting = [axes for axes in fitting if stated and _has(axes, shape, axis, lengths)] or fitting
    if any(delay.ndim in (3, 5) for delay in delays):  # Sionna's delays would have the batch too
        fitting = [axes for axes in fitting if "batch" not in axes] or fitting
    if "path" in named and array.ndim > 5:  # taps() ends in its taps, and cir() in its time steps
        is_taps = re.search("tap|time", words) is not None
        fitting = [axes for axes in fitting if (axes[-1] == "path") == is_taps] or fitting
    fitting = _distinct(fitting, shape)
    if array.dtype.kind != "c" and array.ndim == 3 and not named and array.min() < 0 < array.max():
        parts = [tuple(axis if axis in KEPT[:2] else "real-imag" for axis in axes) for axes in fitting]
        if pairs := [axes for axes in parts if "real-imag" in axes and shape[axes.index("real-imag")] == 2]:
            return _distinct(pairs + fitting, shape)
    if _of_structs(name, arrays, counts) and not is_deepmimo(name):
        return fitting
    return [axes for axes in fitting if _is_plain_response(array, axes, subchannels, name)] or fitting


def _of_structs(name: str, arrays: Arrays, counts: tuple[int, int]) -> list[Axes]:
    """DeepMIMO and QuaDRiGa keep an array for each link, whose trailing axes of length 1 MATLAB drops."""
    array, parent = arrays[name], name.rpartition(".")[0]
    several = [node for node, count in zip(KEPT, counts, strict=False) if count > 1]
    rank = array.ndim - len(several)
    if parent and last_key(name) == "coeff":
        return [(*nodes, *(*_ANTENNAS, "path", "time")[:rank]) for nodes in permutations(several)]
    if not is_deepmimo(name):
        return []
    ends: list[Axes] = [(*_ANTENNAS, "subchannel"), (*_ANTENNAS, "path")]
    if rank == 2:
        # Version 1 has no axis for the user's antennas, and none of these fields.
        is_later = any(f"{parent}.{field}" in arrays for field in ("pathloss", "LoS_status", "distance"))
        ends = [_ANTENNAS, ("antenna", "subchannel")]
        if is_later == (array.shape[-2] == 1):
            ends = ends[:1] if is_later else ends[1:]
    return [(*several[::-1], *end) for end in ends]


def _delays(name: str, arrays: Arrays) -> list[NDArray[Any]]:
    """Those beside the array. Without a name they show by their values: seconds, and Sionna's -1 for no path."""
    found = []
    for other, array in arrays.items():
        if other == name or other.rpartition(".")[0] != name.rpartition(".")[0] or array.dtype.kind == "c":
            continue
        is_unnamed = re.fullmatch(r"arr_\d+", other) is not None and array.ndim > 2
        if re.fullmatch(DELAYS, last_key(other)) or (
            is_unnamed and ((array == -1) | ((array >= 0) & (array < _LONGEST_DELAY_S))).all()
        ):
            found.append(array)
    return found


def _path_counts(delay: NDArray[Any], counts: tuple[int, int]) -> set[int]:
    """The length of what is left of the delays' shape without the nodes."""
    rest = list(delay.shape)
    for count in counts:
        if count in rest and len(rest) > 1:
            rest.remove(count)
    return {max(rest) if rest[-1] == 1 and delay.ndim == 2 else rest[-1]} if rest else set()


def _stated_lengths(name: str, arrays: Arrays) -> dict[str, set[int]]:
    lengths: dict[str, set[int]] = {axis: set() for axis in _NEIGHBOURS}
    for other, array in arrays.items():
        for axis, pattern in _NEIGHBOURS.items():
            if other != name and array.dtype.kind != "c" and re.fullmatch(pattern, last_key(other)):
                if array.size > 1:
                    lengths[axis].add(array.size)
                elif 1 < array.item() < np.inf:
                    lengths[axis].add(int(array.item()))
    return lengths


def _has(axes: Axes, shape: Shape, axis: str, lengths: dict[str, set[int]]) -> bool:
    return any(each == axis and length in lengths[axis] for each, length in zip(axes, shape, strict=True))


def _distinct(layouts: Iterable[Axes], shape: Shape) -> list[Axes]:
    """Axes of length 1 do not tell two layouts apart, and nor do those that are averaged alike."""
    alike = {"antenna": "time", "batch": "time"}
    found: dict[Axes, Axes] = {}
    for axes in layouts:
        effect = tuple(alike.get(axis, axis) for axis, length in zip(axes, shape, strict=True) if length > 1)
        found.setdefault(effect, axes)
    return list(found.values())


def _is_plain_response(array: NDArray[Any], axes: Axes, subchannels: int | None, name: str) -> bool:
    """Whether the array has a usual layout of frequencies, and nothing in it speaks for another reading."""
    if "subchannel" not in axes or any(_is_uneven(array, axes.index(x)) for x in ("subchannel", "time") if x in axes):
        return False
    length = array.shape[axes.index("subchannel")]
    if length == 1:
        return False
    if length == (subchannels or Radio().subchannels):
        return True
    if is_deepmimo(name):
        return axes[-3:-1] == _ANTENNAS
    if array.ndim > 3:
        return axes[-2] == "time" or axes[-3:-1] == _ANTENNAS
    is_grid = length <= _MOST_RESOURCE_BLOCKS or length % _SUBCARRIERS_PER_BLOCK == 0 or length.bit_count() == 1
    is_in_place = array.ndim == 3 and (axes[-1] == "subchannel" or axes == KEPT[::-1])
    return is_in_place and (is_grid or subchannels is not None)


def _is_uneven(array: NDArray[Any], axis: int) -> bool:
    """Fading spreads power evenly over frequency and time. A few early paths or taps hold most of it."""
    length = array.shape[axis]
    level = np.nan_to_num(np.abs(np.moveaxis(array, axis, -1).reshape(-1, length)[:2000]).astype(np.float64))
    level = level[level.any(axis=1)]
    if length < 3 or not len(level):
        return False
    level /= level.max(axis=1, keepdims=True)
    power = level**2 if array.dtype.kind == "c" or array.min() < 0 else level
    power /= power.mean(axis=1, keepdims=True)
    half = length // 2
    is_peaked = np.median(np.median(power, axis=1)) < 0.15
    is_decaying = len(power) >= 6 and power[:, :half].mean() > 4 * power[:, half:].mean()
    is_padded = len(set(np.count_nonzero(power, axis=1).tolist())) > 1 and power[:, 0].all()
    return bool(is_peaked or is_decaying or is_padded)
