"""Finding a user's own code from `module:name`. Only the command does this, and never the service."""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from duderan import InvalidInputError
from duderan_toolkit.plugins.hosting import hosting


def is_import_name(text: str) -> bool:
    module, _, name = text.partition(":")
    return name.isidentifier() and all(part.isidentifier() for part in module.split("."))


def imported(field: str, text: str) -> Callable[..., Any]:
    """From the working folder, or an installed package. A fault inside the module keeps its traceback."""
    module_name, _, name = text.partition(":")
    # The folder comes last, or a stray file in it could replace a module that the command needs.
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    clash = _clash(module_name)
    if clash and module_name.partition(".")[0] in sys.stdlib_module_names:
        raise InvalidInputError(field, clash)
    found: Callable[..., Any] | None = getattr(_module(field, module_name), name, None)
    if not callable(found):
        raise InvalidInputError(field, clash or f"{module_name} has no class or function {name}")
    if clash:  # it may be the user's own package, installed from this folder
        _warn_once(f"warning: {field}: {clash}")
    return found


def _module(field: str, name: str) -> ModuleType:
    try:
        with hosting():
            return importlib.import_module(name)
    except ImportError as error:
        if error.name and (clash := _clash(error.name)):
            raise InvalidInputError(field, clash) from None
        if not (isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}.")):
            raise
        hint = "leave out the .py" if name.endswith(".py") else "it is not installed or in the working folder"
        raise InvalidInputError(field, _clash(name) or f"there is no module {name}; {hint}") from None
    except SystemExit as error:
        cure = 'it is given no arguments, so put what a script does under if __name__ == "__main__"'
        raise InvalidInputError(field, f"{name} exited ({error.code}) as it was imported; {cure}") from None


def _clash(module_name: str) -> str | None:
    """In words, if the working folder has this module and another of its name comes first."""
    top, path = module_name.partition(".")[0], Path(*module_name.split("."))
    if not (path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()):
        return None
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # a module that was made by hand has no spec
        return None
    if spec is None:
        return None
    places = [*(spec.submodule_search_locations or ()), spec.origin or ""]
    if {Path(place).resolve() for place in places} & {Path(top).resolve(), Path(f"{top}.py").resolve()}:
        return None
    rival = "Python's own module" if top in sys.stdlib_module_names else f"the installed {places[0]}"
    own = f"{top}/" if Path(top).is_dir() else f"{top}.py"
    return f"{own} in the working folder is hidden by {rival} of that name; rename yours to run it"


@functools.cache
def _warn_once(text: str) -> None:
    print(text, file=sys.stderr)
