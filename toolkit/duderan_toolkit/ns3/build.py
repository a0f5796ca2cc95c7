"""Fetching ns-3, and building our programs against it."""

import functools
import hashlib
import importlib.metadata
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal, get_args

from duderan import DuderanError
from duderan.compiler.cache import cache_folder

Program = Literal["phy", "stack"]

_VERSION = "3.44"
_REQUIREMENT = f"ns3=={_VERSION}.post0"
_MODULES = (
    "lte",
    "spectrum",
    "propagation",
    "applications",
    "point-to-point",
    "internet",
    "mobility",
    "network",
    "core",
)
_LAST_CHARACTERS = 600


class Ns3Error(DuderanError):
    """ns-3 is missing, or failed."""


def install() -> None:
    """Fetch ns-3 into this environment, unless it is there, and build every program."""
    if not is_installed():
        # Its dependencies serve only its Python bindings.
        run([sys.executable, "-m", "pip", "install", "--no-deps", _REQUIREMENT], "installing ns-3")
        importlib.invalidate_caches()
    with ThreadPoolExecutor() as pool:
        list(pool.map(program, get_args(Program)))


def is_installed() -> bool:
    return _package_folder() is not None


@functools.cache
def program(name: Program) -> Path:
    """The path of a compiled program, which is built on first use."""
    package = _package_folder()
    if package is None:
        raise Ns3Error("ns-3 is not installed; run: duderan install-ns3")
    source = Path(__file__).with_name(f"{name}.cc")
    texts = [path.read_bytes() for path in (source, *sorted(source.with_suffix("").glob("*.h")))]
    stamp = hashlib.sha256(b"".join(texts) + bytes(package)).hexdigest()[:16]
    path = (cache_folder() or Path(tempfile.mkdtemp())) / f"ns3-{name}-{stamp}"
    if not path.exists():
        _compile(source, package, path)
    return path


def run(command: list[str], doing: str, text: str = "") -> str:
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode:
        raise failure(doing, done.returncode, done.stderr)
    return done.stdout


def failure(doing: str, status: int, errors: str) -> Ns3Error:
    ending = f"was killed by signal {-status}" if status < 0 else f"failed with exit code {status}"
    return Ns3Error(f"{doing} {ending}: {errors.strip()[-_LAST_CHARACTERS:] or 'it gave no reason'}")


def _compile(source: Path, package: Path, path: Path) -> None:
    compiler = shutil.which(os.environ.get("CXX", "g++"))
    if compiler is None:
        raise Ns3Error("ns-3 needs a C++20 compiler; install g++, or name one in CXX")
    libraries, partial = package / "lib64", path.with_suffix(f".{os.getpid()}")
    compiling = [compiler, "-std=c++20", "-O1", f"-I{package / 'include'}", str(source)]
    linking = [f"-L{libraries}", *(f"-lns{_VERSION}-{module}" for module in _MODULES)]
    loading = f"-Wl,--allow-shlib-undefined,--disable-new-dtags,-rpath,{libraries}"
    run([*compiling, *linking, loading, "-o", str(partial)], "building against ns-3")
    partial.replace(path)


def _package_folder() -> Path | None:
    try:
        package = importlib.metadata.distribution("ns3")
    except importlib.metadata.PackageNotFoundError:
        return None
    return Path(str(package.locate_file("ns3"))) if package.version.startswith(_VERSION) else None
