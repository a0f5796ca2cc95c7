"""Networks with `joint`'s decisions, as arrays to train on."""

import contextlib
import dataclasses
import errno
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import duderan
from duderan import Channel, InvalidInputError, Network, Radio, Scenario, Scheme, Solution
from duderan.arrays import Bools, IndexLists
from duderan.model.array_input import flattened
from duderan.model.columns import properties
from duderan_toolkit.experiments.drops import Sites, draw, seed_of
from duderan_toolkit.writing import writing_to

Arrays = dict[str, NDArray[Any]]

VERSION = 1
_OF_RATES = "rate_hz", "on_time"
# Rates come with the traffic, a PCI is only a name, and the labels put no price on energy.
_NO_INPUTS = *_OF_RATES, "pci", "circuit_power_w", "local_kappa", "energy_weight"
_OF_TIMING = "ul_time_share", "dl_time_share", "ul_access_delay_s", "dl_access_delay_s"
_MOST_MAT_BYTES = 2**31 - 2**10  # of one array, in the format that both MATLAB and SciPy write


class Recipe(NamedTuple):
    """All that a sample depends on, besides its number."""

    scenario: Scenario
    sites: Sites | None
    seed: int
    joint_steps: int
    coupled: bool = False

    def sample(self, number: int) -> Arrays:
        seed = seed_of(self.seed, number)
        network = _in_single_precision(draw(self.scenario, self.sites, seed))
        solution = duderan.solve(network, Scheme.JOINT, max_steps=self.joint_steps, seed=seed, coupled=self.coupled)
        return {"seed": np.array(seed)} | _inputs(network) | _labels(network, solution) | _traffic(network, solution)

    def constants(self) -> Arrays:
        """What all samples share. A setting that is unset is left out."""
        scenario = self.scenario
        values: dict[str, object] = {"version": VERSION, "joint_steps": self.joint_steps, "coupled": self.coupled}
        values |= {"backhaul_bps": scenario.backhaul_bps, "cpu_sharing": scenario.cpu_sharing}
        radio = vars(scenario.radio).copy()
        radio |= {name: None for name in _OF_TIMING if radio[name] == getattr(Radio(), name)}
        if self.sites is not None:
            network = self.sites.network
            values |= {"backhaul_delay_s": network.backhaul_delay_s} if network.backhaul_delay_s else {}
            if network.control != "grants":
                values["placement"], radio["control"] = network.placement, network.control
                radio |= {} if scenario.radio._limits_subchannels else {"max_subchannels": scenario.radio.subchannels}
        values |= {f"radio_{name}": value for name, value in radio.items() if value is not None}
        return {name: np.array(value) for name, value in values.items()}


class Store:
    """Samples wait in files beside the output, so that a data set may be larger than memory."""

    def __init__(self, folder: Path, count: int, first: Arrays) -> None:
        self._folder, self._is_added = folder, np.zeros(count, np.bool_)
        self._arrays = {name: _on_disk(folder / f"{name}.npy", count, array) for name, array in first.items()}

    def add(self, number: int, sample: Arrays) -> None:
        for name, array in sample.items():
            self._arrays[name][number] = array
        self._is_added[number] = True

    def write(self, path: Path, constants: Arrays) -> int:
        """The samples up to the first that is missing, and how many those are.

        The file appears only when whole. Without a sample, it is left as it was.
        """
        count = int(np.append(self._is_added, False).argmin())
        if not count:
            return 0
        arrays: dict[str, Any] = constants | {name: array[:count] for name, array in self._arrays.items()}
        partial = self._folder / f"partial{path.suffix.lower()}"
        with writing_to(path):
            if partial.suffix == ".mat":
                from scipy.io import savemat

                savemat(partial, arrays, long_field_names=True, oned_as="column")
            else:
                _save_npz(partial, arrays)
            partial.replace(path)
        return count


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InvalidInputError("--out", "must end in .npz or .mat")


@contextlib.contextmanager
def storing(path: Path, count: int, first: Arrays) -> Iterator[Store]:
    """A data set that could not be written is refused before the work."""
    largest_bytes, all_bytes = max(each.nbytes for each in first.values()), sum(each.nbytes for each in first.values())
    if path.suffix.lower() == ".mat" and count * largest_bytes > _MOST_MAT_BYTES:
        most = _MOST_MAT_BYTES // largest_bytes
        raise InvalidInputError(
            "--count", f"a .mat file holds {most:,} of these networks; write .npz, or several files"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    if (needed_bytes := 2 * count * all_bytes) > shutil.disk_usage(path.parent).free:
        raise InvalidInputError("--count", f"writing needs {math.ceil(needed_bytes / 1e9):,} GB free in {path.parent}")
    with contextlib.ExitStack() as stack:
        with writing_to(path):
            folder = tempfile.TemporaryDirectory(prefix=f"{path.name}.", dir=path.parent, ignore_cleanup_errors=True)
            store = Store(Path(stack.enter_context(folder)), count, first)
        yield store


def _on_disk(path: Path, count: int, like: NDArray[Any]) -> NDArray[Any]:
    """Its room is taken now, since a mapped file that meets a full disk kills the process without a word."""
    array: NDArray[Any] = np.lib.format.open_memmap(path, "w+", like.dtype, (count, *like.shape))
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):  # others say that the file system cannot reserve
                    raise
    return array


def _in_single_precision(network: Network) -> Network:
    """The gains as they are stored, so that the labels are exactly those of the stored network."""
    own = network.channel
    ul_gain, dl_gain = (gain.astype(np.float32)[own.link_of] for gain in (own.ul_gain, own.dl_gain))
    channel = Channel.from_dense(own.shape, path_loss_db=own.dense_path_loss_db(), ul_gain=ul_gain, dl_gain=dl_gain)
    return dataclasses.replace(network, channel=channel)


def _inputs(network: Network) -> Arrays:
    channel, arrays = network.channel, {"station_is_macro": network.stations.is_macro}
    for prefix, nodes in (("station", network.stations), ("device", network.devices)):
        columns = {
            name: getattr(nodes, name) for name in (*properties(type(nodes)), "position_m") if name not in _NO_INPUTS
        }
        arrays |= {f"{prefix}_{name}": column for name, column in columns.items() if column is not None}
    forbidden = network.devices.forbidden_stations or ()
    return arrays | {
        "is_forbidden": _marked(tuple(map(tuple, forbidden)), network.shape[:2]),
        "path_loss_db": channel.dense_path_loss_db(),
        "ul_gain": channel.ul_gain.astype(np.float32)[channel.link_of],
        "dl_gain": channel.dl_gain.astype(np.float32)[channel.link_of],
    }


def _labels(network: Network, solution: Solution) -> Arrays:
    allocation, evaluation, (devices, _, subchannels) = solution.allocation, solution.evaluation, network.shape
    held = "ul_station", "ul_subchannel", "dl_station", "dl_subchannel", "ul_power_dbm"
    return {name: getattr(allocation, name) for name in held} | {
        "ul_holds": _marked(allocation.ul_subchannels, (devices, subchannels)),
        "dl_holds": _marked(allocation.dl_subchannels, (devices, subchannels)),
        "cpu_hz": evaluation.cpu_hz,
        "is_local": evaluation.local,
        "is_late": evaluation.late,
        "latency_s": evaluation.latency_s.total,
        "sum_latency_s": np.array(solution.sum_latency_s),
        "objective_s": np.array(solution.objective_s),
    }


def _traffic(network: Network, solution: Solution) -> Arrays:
    """The inputs and labels that only some networks have."""
    devices, evaluation, arrays = network.devices, solution.evaluation, Arrays()
    if devices._have_rates:
        arrays |= {f"device_{name}": getattr(devices, name) for name in _OF_RATES}
        arrays["device_is_periodic"] = devices.arrivals == "periodic"
        arrays |= {"on_time": evaluation.on_time, "is_unstable": evaluation.unstable}
    if network.servers is not None:
        arrays |= {f"server_{name}": getattr(network.servers, name) for name in properties(type(network.servers))}
    return arrays | ({} if network.control == "grants" else {"server": evaluation.server})


def _marked(lists: IndexLists, shape: tuple[int, int]) -> Bools:
    is_marked = np.zeros(shape, np.bool_)
    is_marked[flattened(lists)] = True
    return is_marked


def _save_npz(path: Path, arrays: dict[str, Any]) -> None:
    """As `np.savez` does, which in NumPy 2.0 leaves its archive open after a failed write."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
