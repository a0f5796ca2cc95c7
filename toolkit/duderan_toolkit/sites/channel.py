"""A snapshot's dense channel, from a ray tracer's arrays or a table."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duderan import InvalidInputError, Radio
from duderan.arrays import Floats
from duderan.model.array_input import first_index
from duderan_service import limits
from duderan_service.wire.explain import describe
from duderan_toolkit.sites.arrays import Arrays, is_table, last_key, load_arrays
from duderan_toolkit.sites.axes import AVERAGED, KEPT, SUMMED, Axes, named_axes, only_axes, reduced
from duderan_toolkit.sites.layouts import describes_another, fitting_axes, is_deepmimo, open_readings
from duderan_toolkit.sites.matrix import load_matrix
from duderan_toolkit.sites.options import ChannelFile, Note, Values
from duderan_toolkit.sites.pairs import Ids
from duderan_toolkit.sites.table import listed

# Patterns for the keys of arrays' names.
_FIELDS = {
    "ul_gain": r"(ul|uplink)(gain|h|channel)|(gain|h|channel)(ul|uplink)",
    "dl_gain": r"(dl|downlink)(gain|h|channel)|(gain|h|channel)(dl|downlink)",
    "path_loss_db": r"pathloss(db)?|pldb",
}
_VALUES = {Values.PATH_LOSS_DB: _FIELDS["path_loss_db"], Values.GAIN_DB: r".*gains?db", Values.GAIN: r"[ud]lgain"}
_MEANINGS = {
    Values.AMPLITUDE: "coefficients h, for gains of |h|^2",
    Values.GAIN: "linear power gains",
    Values.GAIN_DB: "gains in dB",
    Values.PATH_LOSS_DB: "path losses in dB",
}
_LEAST_LOSS_DB, _MOST_LOSS_DB = 1, 500
_MOST_MISMATCH_DB = 10  # between coefficients and the path losses beside them, which fading and antennas explain


def read_channel(file: ChannelFile, ids: Ids, subchannels: int | None, note: Note) -> tuple[Arrays, int]:
    """The arrays of the snapshot's `channel`, and the number of subchannels."""
    arrays, is_by_id = load_matrix(file, ids, note) if is_table(file.path) else (load_arrays(file.path), False)
    reader = _Reader(file, arrays, (len(ids[0]), len(ids[1])), subchannels, is_by_id, note)
    names = reader.chosen_names()
    if ignored := [name for name in reader.arrays if name not in names.values()]:
        note(f"{file.path}: ignores the arrays {listed(ignored)}")
    # Beside gains, --values speaks of those, and a path loss is what its name says.
    beside = "path_loss_db" if len(names) > 1 else None
    gains = {field: reader.gain(name, is_loss=field == beside) for field, name in names.items()}
    channel: Arrays = {"path_loss_db": _loss_db(gains["path_loss_db"])} if "path_loss_db" in gains else {}
    if not gains.keys() >= {"ul_gain", "dl_gain"}:
        note(f"{file.path}: the channel is taken as reciprocal, the same in both directions; see --dl-array")
        gain = next(gains[field] for field in _FIELDS if field in gains)
        if len(gains) == 1 and gain.shape[2] == 1:  # a path loss says it all, in less room
            return {"path_loss_db": _loss_db(gain)}, subchannels or Radio().subchannels
        gains = {"ul_gain": gain, "dl_gain": gain}
    gains.pop("path_loss_db", None)
    subchannels = _subchannels(str(file.path), {gain.shape[2] for gain in gains.values()} - {1}, subchannels, note)
    return channel | {field: _spread(gain, subchannels) for field, gain in gains.items()}, subchannels


@dataclass
class _Reader:
    file: ChannelFile
    arrays: Arrays
    counts: tuple[int, int]  # of devices and stations
    subchannels: int | None
    is_by_id: bool
    note: Note

    def chosen_names(self) -> dict[str, str]:
        """By field: what flags name, or else arrays that are named for a field, or else the only one that fits."""
        flagged = {"ul_gain": self.file.array, "dl_gain": self.file.dl_array}
        names = {field: name for field, name in flagged.items() if name is not None}
        contents = listed([f"{name} {list(array.shape)}" for name, array in self.arrays.items()])
        for name in names.values():
            if name not in self.arrays:
                raise InvalidInputError(str(self.file.path), f"has no array {describe(name)}; it has {contents}")
        if "ul_gain" in names:
            return names
        free = [name for name in self.arrays if name not in names.values()]
        for field, pattern in _FIELDS.items():
            if len(matching := [name for name in free if re.fullmatch(pattern, last_key(name))]) == 1:
                names.setdefault(field, matching[0])
        others = [name for name in free if name not in names.values()]
        others = [name for name in others if self.arrays[name].dtype.kind == "c" or not describes_another(name)]
        if len(self.arrays) == 1 and not names:
            others = free
        complex_ones = [name for name in others if self.arrays[name].dtype.kind == "c"]
        if "ul_gain" in names or (names and not complex_ones):
            return names
        candidates = complex_ones or others
        if len(candidates) > 1:
            candidates = [name for name in candidates if fitting_axes(name, self.arrays, self.counts)]
        if len(candidates) != 1:
            raise InvalidInputError(str(self.file.path), f"has the arrays {contents}; name the channel with --array")
        # A path loss beside coefficients may be of another scale, so only the coefficients count.
        return {"ul_gain": candidates[0]} | {field: name for field, name in names.items() if field == "dl_gain"}

    def gain(self, name: str, *, is_loss: bool) -> Floats:
        """K x M x N linear power gains."""
        array, where = self.arrays[name], f"{self.file.path}, array {describe(name)}"
        axes = self._axes(name, where)
        values = self._values(name, where, is_loss, axes)
        steps = [f"{where}: {list(array.shape)} is read as {','.join(axes)}, and as {_MEANINGS[values]}"]
        for verb, group in (("summed", SUMMED), ("averaged", AVERAGED)):
            long_axes = {axis: None for axis, length in zip(axes, array.shape, strict=False) if length > 1}
            if over := [axis for axis in long_axes if axis in group]:
                steps.append(f"{verb} over {' and '.join(over)}")
        self.note(", ".join(steps))
        gain = _as_gain(array, values, self.file.gain_offset_db or 0.0)
        if (is_wrong := (gain < 0) | (gain > 1)).any():
            index = first_index(is_wrong)
            cure = "save it with its path loss, not normalised, or check --values"
            detail = f"{array[index]:.4g} is a gain of {gain[index]:.4g}, and not from 0 to 1; {cure}"
            raise InvalidInputError(f"{where}, at {list(index)} counted from 0", detail)
        if gaps := np.count_nonzero(np.isnan(gain)):
            self.note(f"{where}: {gaps:,} of its values are NaN, and are taken as not heard")
        if gaps == gain.size or not gain.any():
            raise InvalidInputError(where, "has no signal in it")
        gain = reduced(np.nan_to_num(gain, copy=False), axes)
        if deaf := np.count_nonzero(~gain.any(axis=(1, 2))):
            self.note(f"{where}: {deaf:,} of the devices hear no station")
        if self.file.gain_offset_db is None and values is Values.AMPLITUDE:
            gain = gain * 10 ** (self._offset_db(name, where, axes, gain) / 10)
        return gain

    def _offset_db(self, name: str, where: str, axes: Axes, gain: Floats) -> float:
        """DeepMIMO divides its powers by the number of subcarriers, which its path losses show."""
        loss_name, offset_db = self._mismatch_db(name, axes, gain)
        if loss_name and is_deepmimo(name) and offset_db > _MOST_MISMATCH_DB:
            self.note(f"{where}: is raised by {offset_db:.1f} dB, to match {loss_name}; --gain-offset-db sets that")
            return offset_db
        if abs(offset_db) > _MOST_MISMATCH_DB:
            finding = f"is {abs(offset_db):.1f} dB {'below' if offset_db > 0 else 'above'} what {loss_name} gives"
            cure = f"--gain-offset-db {offset_db:.1f} matches them, and --gain-offset-db 0 keeps it as it is"
            if self.file.array is None:
                raise InvalidInputError(where, f"{finding}; {cure}")
            self.note(f"{where}: {finding}; {cure}")
        elif not loss_name and (is_deepmimo(name) or axes[-3:] == ("antenna", "antenna", "subchannel")):
            cure = "--gain-offset-db undoes that, with 27.1 for 512"
            self.note(f"{where}: if it is DeepMIMO's, its powers are divided by the number of subcarriers; {cure}")
        return 0.0

    def _mismatch_db(self, name: str, axes: Axes, gain: Floats) -> tuple[str | None, float]:
        """The path losses beside the array, if there are any, and how far its median link is below them."""
        for other, array in self.arrays.items():
            is_beside = other != name and other.rpartition(".")[0] == name.rpartition(".")[0]
            if is_beside and re.fullmatch(_FIELDS["path_loss_db"], last_key(other)) and array.dtype.kind != "c":
                stated_db, loss_db = np.squeeze(array), _loss_db(gain)
                if "device" in axes and "station" in axes[: axes.index("device")]:
                    loss_db = loss_db.T
                if stated_db.shape == (loss_db := np.squeeze(loss_db)).shape:
                    is_known = np.isfinite(loss_db) & (stated_db > _LEAST_LOSS_DB) & (stated_db < _MOST_LOSS_DB)
                    if is_known.any():
                        return other, float(np.median(loss_db[is_known] - stated_db[is_known]))
        return None, 0.0

    def _axes(self, name: str, where: str) -> Axes:
        shape = self.arrays[name].shape
        if self.file.axes is not None:
            return named_axes(where, self.file.axes, shape, self.counts)
        if self.is_by_id or (name in _FIELDS and KEPT[: len(shape)] in fitting_axes(name, self.arrays, self.counts)):
            return KEPT[: len(shape)]  # a field of the snapshot has the snapshot's order
        return only_axes(where, open_readings(name, self.arrays, self.counts, self.subchannels), shape, self.counts)

    def _values(self, name: str, where: str, is_loss: bool, axes: Axes) -> Values:
        array, flagged = self.arrays[name], self.file.values
        if array.dtype.kind == "c":
            if flagged not in (None, Values.AMPLITUDE):
                raise InvalidInputError(where, f"is complex, so --values cannot be {flagged}")
            return Values.AMPLITUDE
        named = next((values for values, pattern in _VALUES.items() if re.fullmatch(pattern, last_key(name))), None)
        if flagged and not (is_loss and named):
            return flagged
        if "real-imag" in axes:
            return Values.AMPLITUDE
        is_db = ((array > _LEAST_LOSS_DB) & (array < _MOST_LOSS_DB)).any()
        if named and (is_db or named is not Values.PATH_LOSS_DB):  # some call a linear gain a path loss
            return named
        span = f"from {np.fmin.reduce(array, None):.3g} to {np.fmax.reduce(array, None):.3g}"
        raise InvalidInputError(where, f"has real values {span}; say what they are with --values {', '.join(Values)}")


def _as_gain(array: NDArray[Any], values: Values, offset_db: float) -> Floats:
    level = (np.abs(array) if array.dtype.kind == "c" else array).astype(np.float64)
    with np.errstate(over="ignore"):
        if values in (Values.GAIN_DB, Values.PATH_LOSS_DB):
            level = 10 ** (level / (10 if values is Values.GAIN_DB else -10))
        gain: Floats = (level**2 if values is Values.AMPLITUDE else level) * 10 ** (offset_db / 10)
    return gain


def _loss_db(gain: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        loss_db: Floats = 0.0 - 10 * np.log10(gain.mean(axis=2))
    return loss_db


def _subchannels(name: str, lengths: set[int], wanted: int | None, note: Note) -> int:
    """`lengths` are those of the arrays that are not flat."""
    if not lengths:
        return wanted or Radio().subchannels
    fewest, most = min(lengths), max(lengths)
    if wanted is None:
        if fewest != most or most > limits.SUBCHANNELS:
            found = " and ".join(f"{length:,}" for length in sorted(lengths))
            raise InvalidInputError(name, f"has {found} frequencies; give --subchannels to average adjacent ones")
        note(f"{name}: each of its {most} frequencies is a subchannel; --subchannels averages adjacent ones")
    elif wanted > fewest:
        raise InvalidInputError("--subchannels", f"is {wanted}, but {name} has only {fewest} frequencies")
    elif wanted < most:
        note(f"{name}: its {most:,} frequencies are averaged into {wanted} subchannels")
    return wanted or most


def _spread(gain: Floats, subchannels: int) -> NDArray[np.float32]:
    """Over the subchannels. Where their number does not divide the frequencies, groups differ by one."""
    if gain.shape[2] > subchannels:
        edges = np.arange(subchannels + 1) * gain.shape[2] // subchannels
        gain = np.add.reduceat(gain, edges[:-1], axis=2) / np.diff(edges)
    return np.broadcast_to(gain.astype(np.float32), (*gain.shape[:2], subchannels))
