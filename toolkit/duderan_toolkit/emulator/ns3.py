"""ns-3's LTE physical layer, as a separate process. ns-3 is under GPL-2.0, and is never imported."""

import functools
import hashlib
import importlib.metadata
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from duderan import DuderanError, Evaluation, Network
from duderan.arrays import Floats
from duderan.compiler.cache import cache_folder
from duderan.model.array_input import flattened
from duderan.units import watts_from_dbm

# Fitted to this physical layer by benchmarks/lte_fit.py.
LTE_SETTING = {"snr_gap_db": 9.0, "max_spectral_efficiency": 3.95}
RESOURCE_BLOCK_HZ = 180e3

_VERSION = "3.44"
_REQUIREMENT = f"ns3=={_VERSION}.post0"
_MODULES = ("lte", "spectrum", "mobility", "network", "core")
_SOURCE = Path(__file__).with_name("phy.cc")
_TTIS, _FADES = 200, 40


class Ns3Error(DuderanError):
    """ns-3 is missing, or failed."""


class Played(NamedTuple):
    """For each device; 0 for one that is not served. The SINR is a mean over its subchannels, and the rate a sum."""

    sinr: Floats
    rate_bps: Floats


def install() -> Path:
    """Fetch ns-3 into this environment, unless it is there, and build the program against it."""
    if not is_installed():
        # Its dependencies serve only its Python bindings.
        _run([sys.executable, "-m", "pip", "install", "--no-deps", _REQUIREMENT], "installing ns-3")
        importlib.invalidate_caches()
    return program()


def is_installed() -> bool:
    return _package_folder() is not None


@functools.cache
def program() -> Path:
    """The path of the compiled program, which is built on first use."""
    package, compiler = _package_folder(), shutil.which(os.environ.get("CXX", "g++"))
    if package is None:
        raise Ns3Error("ns-3 is not installed; run: duderan install-ns3")
    stamp = hashlib.sha256(_SOURCE.read_bytes() + bytes(package)).hexdigest()[:16]
    path = (cache_folder() or Path(tempfile.mkdtemp())) / f"ns3-phy-{stamp}"
    if not path.exists():
        if compiler is None:
            raise Ns3Error("ns-3 needs a C++20 compiler; install g++, or name one in CXX")
        libraries, partial = package / "lib64", path.with_suffix(f".{os.getpid()}")
        linking = [f"-L{libraries}", *(f"-lns{_VERSION}-{module}" for module in _MODULES)]
        loading = f"-Wl,--allow-shlib-undefined,--disable-new-dtags,-rpath,{libraries}"
        _run(
            [
                compiler,
                "-std=c++20",
                "-O1",
                f"-I{package / 'include'}",
                str(_SOURCE),
                *linking,
                loading,
                "-o",
                str(partial),
            ],
            "building against ns-3",
        )
        partial.replace(path)
    return path


def play(network: Network, evaluation: Evaluation, direction: Literal["ul", "dl"], seed: int = 0) -> Played:
    """Send 200 subframes on every slot of one direction, each with its own link adaptation and block errors.

    Where the network's fading is unknown, they are spread over 40 draws of it, and the results are means.
    """
    if network.radio.subchannel_bandwidth_hz != RESOURCE_BLOCK_HZ:
        raise Ns3Error("ns-3 plays LTE resource blocks, so radio.subchannel_bandwidth_hz must be 180e3")
    allocation, channel, is_uplink = evaluation.allocation, network.channel, direction == "ul"
    station = allocation.ul_station if is_uplink else allocation.dl_station
    holder, subchannel = flattened(allocation.ul_subchannels if is_uplink else allocation.dl_subchannels)
    held = np.maximum(np.bincount(holder, minlength=len(allocation)), 1)
    power_w = watts_from_dbm(allocation.ul_power_dbm if is_uplink else evaluation.dl_power_dbm) / held
    draws = _FADES if network.reports is not None and network.reports.fading == "rayleigh" else 1
    rng = np.random.default_rng(seed)
    words, order = [int(not is_uplink), _TTIS // draws, seed, network.radio.noise_w], []
    for shared in np.unique(subchannel):
        devices = holder[subchannel == shared]
        links = channel.link_of[devices[:, None], station[devices]]  # a row for each device
        gains = channel.ul_gain[links.T, shared] if is_uplink else channel.dl_gain[links, shared]
        for faded in gains * _fades(rng, draws, gains.shape):
            words += [len(devices), *power_w[devices].tolist(), *faded.ravel().tolist()]
            order += devices.tolist()
    output = _run([str(program())], "ns-3", " ".join(map(str, words)))
    results = np.zeros((len(allocation), 2))
    np.add.at(results, np.array(order, np.int64), np.array(output.split(), np.float64).reshape(-1, 2) / draws)
    return Played(results[:, 0] / held, results[:, 1])


def _fades(rng: np.random.Generator, draws: int, shape: tuple[int, ...]) -> Floats:
    """Each gain gets the same exponential quantiles in an order of its own, so that few draws give a steady mean."""
    if draws == 1:
        return np.ones((1, *shape))
    quantiles = -np.log((np.arange(draws) + 0.5) / draws)
    return np.asarray(rng.permuted(np.multiply.outer(quantiles, np.ones(shape)), axis=0))


def _package_folder() -> Path | None:
    try:
        package = importlib.metadata.distribution("ns3")
    except importlib.metadata.PackageNotFoundError:
        return None
    return Path(str(package.locate_file("ns3"))) if package.version.startswith(_VERSION) else None


def _run(command: list[str], doing: str, text: str = "") -> str:
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode:
        raise Ns3Error(f"{doing} failed with exit code {done.returncode}: {done.stderr.strip()[-600:]}")
    return done.stdout
