"""Keeping only some rows of a list: those with certain values, with a position, or within an area."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from duderan import InvalidInputError
from duderan.arrays import Bools
from duderan_service.wire.explain import describe
from duderan_toolkit.sites import coordinates, grids
from duderan_toolkit.sites.headers import columns_named
from duderan_toolkit.sites.numbers import is_empty
from duderan_toolkit.sites.options import Unit
from duderan_toolkit.sites.positions import choose_unit, position_fields, read_points
from duderan_toolkit.sites.projection import great_circle_m
from duderan_toolkit.sites.table import Row, Table, listed

_ROWS_AT_ONCE = 20_000


def kept_rows(table: Table, rows: Iterator[Row]) -> Iterator[Row]:
    """A batch at a time, so that a country's list is never in memory."""
    wanted, counts = _wanted_values(table), dict.fromkeys(("in all", "filter", "unplaced", "area"), 0)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        counts["in all"] += len(batch)
        kept = [
            row for row in batch if all(row.cells[column].casefold() in values for column, values in wanted.items())
        ]
        counts["filter"] += len(batch) - len(kept)
        for cause, is_due, test in (
            ("unplaced", table.file.skips_unplaced, _is_placed),
            ("area", table.file.area, _is_inside),
        ):
            if is_due and kept:
                is_kept = test(table.with_rows(kept))
                counts[cause] += int(np.count_nonzero(~is_kept))
                kept = [row for row, stays in zip(kept, is_kept.tolist(), strict=True) if stays]
        yield from kept
    total, causes = (
        counts.pop("in all"),
        {"filter": "by the filter", "unplaced": "without a position", "area": "outside --area"},
    )
    if left_out := ", ".join(f"{count:,} {causes[cause]}" for cause, count in counts.items() if count):
        if sum(counts.values()) == total:
            raise InvalidInputError(table.name, f"has none of its {total:,} rows left: {left_out}")
        table.note(f"{table.name}: of its {total:,} rows, these are left out: {left_out}")


def _wanted_values(table: Table) -> dict[int, set[str]]:
    """A column that is named twice may have either value."""
    flag, wanted = f"--{table.kind.noun}-filter", dict[int, set[str]]()
    for given in table.file.filters:
        name, equals, value = given.partition("=")
        if not equals:
            raise InvalidInputError(flag, f"must be COLUMN=VALUE, such as radio=LTE, not {describe(given)}")
        if len(columns := columns_named(name, table.header)) != 1:
            titles = listed([title for title in table.header if title])
            raise InvalidInputError(flag, f"{table.name} needs one column {describe(name)}; it has {titles}")
        wanted.setdefault(columns[0], set()).add(value.strip().casefold())
    return wanted


def _is_placed(table: Table) -> Bools:
    """Lists put a site whose place they do not know at 0 degrees north and east."""
    coordinates.assemble(table)
    unit = choose_unit([table], are_needed=True)
    rows = list(zip(*map(table.texts, position_fields(table, unit)), strict=True))
    is_null = [unit is Unit.DEGREES and not "".join(row).strip("0.,") for row in rows]
    return np.array([not (any(map(is_empty, row)) or null) for row, null in zip(rows, is_null, strict=True)])


def _is_inside(table: Table) -> Bools:
    assert table.file.area is not None
    centre, radius_m = table.file.area.centre, table.file.area.radius_m
    is_in_degrees = max(map(abs, centre)) <= 360
    coordinates.assemble(table)
    grids.convert([table], needs_degrees=is_in_degrees)
    unit = choose_unit([table], are_needed=True)
    points = read_points(table, unit, are_needed=True)
    if not table.file.skips_unplaced:  # a position that cannot be read is NaN, and so is outside
        table.raise_faults()
    assert points is not None
    if unit is Unit.METRES:
        return np.asarray(np.hypot(*(points[:, :2] - centre).T) <= radius_m)
    if abs(centre[0]) > 90 or not is_in_degrees:
        raise InvalidInputError("--area", f"must start with a latitude and a longitude, since {table.name} has those")
    return great_circle_m(points[:, :2], centre) <= radius_m
