"""What each axis of a channel array stands for, and the gains by device, station and subchannel that follow."""

import numpy as np

from duderan import InvalidInputError
from duderan.arrays import Floats
from duderan_service.wire.explain import describe

Axes = tuple[str, ...]
Shape = tuple[int, ...]

KEPT = "device", "station", "subchannel"
AVERAGED = "antenna", "time", "batch"
SUMMED = "path", "real-imag"


def named_axes(where: str, flag: str, shape: Shape, counts: tuple[int, int]) -> Axes:
    """From --axes. It may name more axes than there are, since MATLAB drops trailing ones of length 1."""
    axes = tuple(word.removesuffix("s") for word in flag.lower().replace(",", " ").split())
    for axis in axes:
        if axis not in (known := (*KEPT, *AVERAGED, *SUMMED)):
            raise InvalidInputError("--axes", f"{describe(axis)} is not one of {', '.join(known)}")
        if axis in KEPT and axes.count(axis) > 1:
            raise InvalidInputError("--axes", f"names {axis} twice")
    if len(axes) < len(shape):
        raise InvalidInputError(where, f"has shape {list(shape)}, but --axes names only {len(axes)} axes")
    if (found := node_counts(axes, shape)) != counts:
        raise InvalidInputError(where, f"has {_nodes(found)} by --axes, but the tables have {_nodes(counts)}")
    return axes


def only_axes(where: str, fitting: list[Axes], shape: Shape, counts: tuple[int, int]) -> Axes:
    if len(fitting) == 1:
        return fitting[0]
    options = " or ".join(f"--axes {','.join(axes)}" for axes in fitting)
    cure = f"which can be read in several ways; give {options}"
    if any(axis not in KEPT[:2] for axes in fitting for axis in axes):
        cure += ". Subchannels are kept, paths and taps are summed, and time and antennas are averaged"
    if not fitting:
        cure = f"which fits no usual layout for {_nodes(counts)}; check the tables' rows, or name its axes with --axes"
    raise InvalidInputError(where, f"has shape {list(shape)}, {cure}")


def reduced(gain: Floats, axes: Axes) -> Floats:
    """K x M x N, where N is 1 without a subchannel axis. Powers add over paths."""
    axes = (*axes, *(axis for axis in KEPT if axis not in axes))
    gain = gain.reshape(gain.shape + (1,) * (len(axes) - gain.ndim))
    gain = gain.sum(tuple(index for index, axis in enumerate(axes) if axis in SUMMED), keepdims=True)
    gain = np.moveaxis(gain, [axes.index(axis) for axis in KEPT], range(len(KEPT)))
    mean: Floats = gain.mean(tuple(range(len(KEPT), len(axes))))
    return mean


def node_counts(axes: Axes, shape: Shape) -> tuple[int, int]:
    lengths = dict(zip(axes, shape, strict=False))
    return lengths.get("device", 1), lengths.get("station", 1)


def _nodes(counts: tuple[int, int]) -> str:
    return f"{counts[0]:,} devices and {counts[1]:,} stations"
