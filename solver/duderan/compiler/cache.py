"""Where compiled kernels are kept on disk.

Numba's own cache misses edits to a callee in another file, and raises if it cannot write or meets a damaged file.
This one keys a kernel by all the source that its file imports, falls back through several folders, and compiles what
it cannot read.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, Self

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (duderan\.[\w.]+) import (.*)", re.MULTILINE)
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
        return _stamp(self._module)

    def get_disambiguator(self) -> str:
        return _disambiguator(self._module)


def is_cached(function: Callable[..., object]) -> bool:
    """Whether a kernel is on disk for this machine, without the time that loading it takes."""
    folder = cache_folder()
    return folder is not None and any(folder.glob(f"*.{function.__name__}-{_disambiguator(function.__module__)}.*.nbc"))


def _disambiguator(module: str) -> str:
    return f"{module}-{_stamp(module)}-{_target()}"


@functools.cache
def _target() -> str:
    """All that machine code depends on besides the source."""
    parts = sys.version_info[:2], numba.__version__, cpu_target.target_context.codegen().magic_tuple()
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
        # After an edit, the kernels that it did not touch are taken over from the folders of other sources.
        for source in (*read_only, *(root.glob(_FOLDERS) if _owner(folder) is None else ())):
            _copy_missing(source, folder)
        _prune_beside(folder)
        return folder
    return None


@functools.cache
def _fingerprint() -> str:
    """Of every file with compiled code, and of all that those import."""
    return _digest(_stamp(module).encode() for module in _compiled_modules())


@functools.cache
def _stamp(module: str) -> str:
    """Of a module and of all that it imports, since constants are compiled in."""
    reached = [module] if module in _sources() else _compiled_modules().copy()
    for each in reached:  # the list grows as it is walked
        reached += _sources()[each].imports.difference(reached)
    checks = b"bounds" if numba.config.BOUNDSCHECK else b""
    return _digest([checks, *(_sources()[each].digest for each in sorted(reached))])


@functools.cache
def _compiled_modules() -> list[str]:
    return sorted(module for module, source in _sources().items() if "duderan.compiler.jit" in source.imports)


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


@functools.cache
def _sources() -> dict[str, _Source]:
    texts = {
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path.read_bytes()
        for path in _PACKAGE.rglob("*.py")
    }

    def imports(text: bytes) -> Iterator[str]:
        for module, names in _IMPORT.findall(text.decode()):
            yield from (module, *(f"{module}.{name.split()[0]}" for name in names.split(", ")))

    return {
        module: _Source(hashlib.sha256(text).digest(), frozenset(texts.keys() & imports(text)))
        for module, text in texts.items()
    }


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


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
    """Of the kernels that were made from today's source."""
    stamps = {_stamp(module) for module in _compiled_modules()}
    with contextlib.suppress(OSError):
        for path in source.glob("*.nb[ci]"):
            if not stamps.isdisjoint(path.name.split("-")) and not (target / path.name).exists():
                # Renamed into place, because other workers are starting at the same moment.
                partial = shutil.copyfile(path, target / f"{path.name}.{os.getpid()}")
                partial.replace(target / path.name)
