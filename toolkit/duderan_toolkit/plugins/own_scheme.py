"""A user's own scheme: a function from a `Network` to an `Allocation`, named as `module:function`."""

import contextlib
import hashlib
import pickle
import random
import secrets
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from duderan import Allocation, DuderanError, InvalidInputError, Network, Scheme
from duderan_toolkit.plugins.hosting import hosting
from duderan_toolkit.plugins.importing import imported, is_import_name

BUILT_IN = tuple(scheme.value for scheme in Scheme)
# What a comparison runs unless it is told otherwise: the paper's five, and joint.
COMPARED = tuple(scheme for scheme in BUILT_IN if scheme != Scheme.STRONGEST)


class SchemeError(DuderanError):
    """A user's scheme failed. `trace` is the traceback through their code, as text, which can cross processes."""

    def __init__(self, message: str, trace: str = "") -> None:
        super().__init__(message)
        self.trace = trace


def scheme_name(given: str, known: Sequence[str] = BUILT_IN) -> str:
    """A known name in any case, or a user's as it is written. Raises `ValueError` with what is expected."""
    name = given.strip()
    if not (name.lower() in known or is_import_name(name)):
        raise ValueError(f"one of {', '.join(known)}, or your own as module:function")
    return name if is_own(name) else name.lower()


def is_own(scheme: str) -> bool:
    return ":" in scheme


class OwnScheme(NamedTuple):
    """Each process imports the function by its name, unless it comes as `code`, or Python has `given` it."""

    name: str
    code: bytes | None = None
    given: Callable[..., Any] | None = None

    def function(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        with hosting():
            return imported("--scheme", self.name) if self.code is None else pickle.loads(self.code)

    def allocate(self, network: Network, seed: int, place: str) -> tuple[Allocation, float]:
        """With the milliseconds that it took. An error names the `place`, such as "drop 3".

        The global random generators are seeded, so that a result does not depend on the process that it ran in.
        """
        function, failed = self.function(), f"{self.name} failed on {place}"
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        try:
            with hosting():
                started_s = time.perf_counter()
                allocation = function(network)
                elapsed_ms = 1000 * (time.perf_counter() - started_s)
        except (Exception, SystemExit) as error:
            their_frames = error.__traceback__ and error.__traceback__.tb_next
            trace = "".join(traceback.format_exception(type(error), error, their_frames)) if their_frames else ""
            raise SchemeError(f"{failed}: {type(error).__name__}: {error}", trace) from None
        if not isinstance(allocation, Allocation):
            cure = "; return its .allocation" if hasattr(allocation, "allocation") else ""
            raise SchemeError(f"{failed}: it must return a duderan.Allocation, not {type(allocation).__name__}{cure}")
        if len(allocation) != len(network.devices):
            raise SchemeError(f"{failed}: it decided for {len(allocation)} devices, of {len(network.devices)}")
        return allocation, elapsed_ms

    def digest(self) -> str:
        """Of its source, so that results from before an edit are not taken for current ones."""
        if self.given is not None:  # it may depend on any state of the caller's, so it never counts as unchanged
            return secrets.token_hex(8)
        sources = (Path(str(module.__file__)) for module in self._modules(with_package=True))
        return hashlib.sha256(b"".join(path.read_bytes() for path in sources if path.is_file())).hexdigest()[:16]

    def with_code(self) -> "OwnScheme":
        """For a cluster's workers, which lack the working folder, or have imported an older state of it."""
        import cloudpickle

        with contextlib.ExitStack() as exits:
            for module in self._modules(with_package=False):
                cloudpickle.register_pickle_by_value(module)
                exits.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                return self._replace(code=cloudpickle.dumps(self.function()), given=None)
            except (pickle.PicklingError, TypeError) as error:
                cure = "install it as a package, here and on the workers"
                raise InvalidInputError(
                    "--scheme", f"cannot send {self.name} to the workers ({error}); {cure}"
                ) from None

    def _modules(self, *, with_package: bool) -> list[ModuleType]:
        """Those that it may have imported from the working folder; `with_package` adds its own, wherever that is."""
        self.function()
        own, folder, found = self.name.partition(":")[0].partition(".")[0], Path.cwd(), []
        for name, module in sorted(sys.modules.items()):
            package, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
            if isinstance(file, str) and module.__name__ == name:
                is_local = Path(file) == folder / f"{package}.py" or Path(file).is_relative_to(folder / package)
                found += [module] if is_local or (with_package and package == own) else []
        return found
