"""Finding a user's own code from `module:name`. Only the command does this, and never the service."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from duderan import InvalidInputError


def is_import_name(text: str) -> bool:
    module, _, name = text.partition(":")
    return name.isidentifier() and all(part.isidentifier() for part in module.split("."))


def imported(field: str, text: str) -> Callable[..., Any]:
    """From the working folder, or an installed package. A fault inside the module keeps its traceback."""
    module_name, _, name = text.partition(":")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        hint = "leave out the .py" if module_name.endswith(".py") else "it is not installed or in the working folder"
        raise InvalidInputError(field, f"there is no module {module_name}; {hint}") from None
    found: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(found):
        raise InvalidInputError(field, f"{module_name} has no class or function {name}")
    return found
