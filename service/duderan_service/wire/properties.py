"""The properties of stations, servers and devices in a snapshot: their fields, and reading and writing them."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field, create_model

from duderan import Devices, Servers, Stations
from duderan.arrays import Bools, Floats
from duderan.model.columns import ByTier, Property, properties
from duderan_service.wire.fields import Strict, Within, optional

Model = TypeVar("Model", bound=Strict)
Nodes = type[Stations] | type[Servers] | type[Devices]


def with_properties(nodes: Nodes, *, of_task: bool = False) -> Callable[[type[Model]], type[Model]]:
    """A class decorator that gives a model a field for each property."""
    fields: dict[str, Any] = {
        name: _field(declared) for name, declared in properties(nodes).items() if declared.is_of_task == of_task
    }
    return lambda base: create_model(
        base.__name__, __base__=base, __doc__=base.__doc__, __module__=base.__module__, **fields
    )


def read_properties(nodes: Nodes, rows: Sequence[Any], is_macro: Bools | None = None) -> dict[str, Any]:
    """The arguments of `nodes`, from a snapshot's stations, servers or devices."""
    columns: dict[str, Floats] = {}
    for name, declared in properties(nodes).items():
        values = [getattr(row.task if declared.is_of_task else row, name) for row in rows]
        if declared.fallback is None or values.count(None) < len(values):
            column = np.array(values, np.float64)  # None becomes NaN
            columns[name] = np.where(np.isnan(column), declared.fallbacks(is_macro), column)
    return columns


def write_properties(nodes: Stations | Servers | Devices, rows: Sequence[dict[str, Any]]) -> None:
    """Add to each row the values that are not defaults."""
    is_macro = nodes.is_macro if isinstance(nodes, Stations) else None
    for name, declared in properties(type(nodes)).items():
        column = getattr(nodes, name)
        for index in np.flatnonzero((column != declared.fallbacks(is_macro)) & ~np.isnan(column)).tolist():
            row = rows[index].setdefault("task", {}) if declared.is_of_task else rows[index]
            row[name] = int(column[index]) if declared.is_whole else column[index].item()


def _field(declared: Property) -> tuple[Any, Any]:
    number: Any = Annotated[int if declared.is_whole else float, Within(declared.allowed)]
    fallback, description = declared.fallback, declared.description
    if fallback is None:
        return number, Field(description=description)
    if isinstance(fallback, ByTier):
        tiers = f"Default {fallback.macro:g} for a macro, {fallback.small:g} for a small cell."
        return number | None, optional(f"{description} {tiers}")
    stands_for_none = math.isnan(fallback) or fallback == declared.allowed.high
    return number | None, optional(description, None if stands_for_none else fallback)
