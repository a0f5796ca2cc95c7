"""Where compiled kernels are kept on disk.

Numba's own cache misses edits to a callee in another file, and raises if it cannot write or meets a damaged file.
This one is keyed by all of the compiled source, falls back through several folders, and compiles what it cannot read.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, Self

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from duderan\.([\w.]+) import (\w*)", re.MULTILINE)
_FOLDERS = "kernels-" + "[0-9a-f]" * 16
_OWNER = "install"  # a file that holds the path of the source that a folder was made from


class RecoveringCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle may raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # On a full disk the kernel still runs.
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


class Locator:
    """Numba's cache locator interface."""

    def __init__(self, function: FunctionType) -> None:
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: FunctionType, _file: str) -> Self:
        return cls(function)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return _fingerprint()

    def get_disambiguator(self) -> str:
        return f"{self._module}-{_target()}"


def is_cached(function: Callable[..., object]) -> bool:
    """Whether a kernel is on disk for this machine, without the time that loading it takes."""
    folder = cache_folder()
    return folder is not None and any(folder.glob(f"*.{function.__name__}-{function.__module__}-{_target()}.*.nbc"))


@functools.cache
def _target() -> str:
    """All that machine code depends on besides the source."""
    parts = sys.version_info[:2], numba.__version__, binding.get_host_cpu_name(), get_host_cpu_features()
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


@functools.cache
def cache_folder() -> Path | None:
    """The first folder that can be written, filled from any read-only one before it."""
    read_only: list[Path] = []
    for root in _roots():
        folder = root / f"kernels-{_fingerprint()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            read_only.append(folder)
            continue
        for source in read_only:
            _copy_missing(source, folder)
        _prune_beside(folder)
        return folder
    return None


@functools.cache
def _fingerprint() -> str:
    """Of every file with compiled code, and of all that those import, since constants are compiled in."""
    sources = {path: path.read_bytes() for path in _PACKAGE.rglob("*.py")}
    compiled = [path for path, source in sources.items() if b"from duderan.compiler.jit import" in source]
    for path in compiled:  # the list grows as it is walked
        for module, first_name in _IMPORT.findall(sources[path]):
            folder = _PACKAGE.joinpath(*module.decode().split("."))
            imported = {folder.with_suffix(".py"), folder / f"{first_name.decode()}.py"}
            compiled += imported.intersection(sources).difference(compiled)
    checks = b"bounds" if numba.config.BOUNDSCHECK else b""
    return hashlib.sha256(b"".join(sources[path] for path in sorted(compiled)) + checks).hexdigest()[:16]


def _roots() -> Iterator[Path]:
    for variable in ("DUDERAN_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if chosen := os.environ.get(variable):
            yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "duderan"
    with contextlib.suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir()) / f"duderan-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache holds pickles, so no other user may be able to write there.
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


def _prune_beside(folder: Path) -> None:
    """Remove other releases' kernels, unless they belong to another install that still exists."""
    with contextlib.suppress(OSError):
        if _owner(folder) is None:
            (folder / _OWNER).write_bytes(bytes(_PACKAGE))
        for other in folder.parent.glob(_FOLDERS):
            if other != folder and _owner(other) in (None, _PACKAGE):
                shutil.rmtree(other, ignore_errors=True)


def _owner(folder: Path) -> Path | None:
    try:
        install = Path(os.fsdecode((folder / _OWNER).read_bytes()))
        return install if install.is_absolute() and install.is_dir() else None
    except FileNotFoundError:
        return None


def _copy_missing(source: Path, target: Path) -> None:
    with contextlib.suppress(OSError):
        for path in source.glob("*.nb[ci]"):
            if not (target / path.name).exists():
                # Renamed into place, because other workers are starting at the same moment.
                partial = shutil.copyfile(path, target / f"{path.name}.{os.getpid()}")
                partial.replace(target / path.name)
