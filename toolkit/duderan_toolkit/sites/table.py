"""A list of stations or devices, and what is wrong with its cells."""

import dataclasses
import shlex
from typing import NamedTuple

from duderan import InvalidInputError
from duderan_service.problems import MOST_FAULTS, shortened
from duderan_service.wire.explain import describe, suggestion
from duderan_toolkit.sites.headers import POSITION_FIELDS, Kind, column_letters, columns_named, key
from duderan_toolkit.sites.options import Note, TableFile

_MOST_LISTED = 20


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]


@dataclasses.dataclass
class Table:
    name: str  # of the file, and of the sheet if it has several
    kind: Kind
    header: list[str]
    columns: dict[str, int]  # by field
    named: set[str]  # the fields whose column a flag names
    rows: list[Row]
    separator: str | None
    file: TableFile
    note: Note
    row_noun: str = "row"
    units: dict[int, str] = dataclasses.field(default_factory=dict)  # by column, from a row of them
    derived: dict[str, list[str]] = dataclasses.field(default_factory=dict)  # texts that are made from other cells
    parts: set[int] = dataclasses.field(default_factory=set)  # the further columns that those are made from
    id_parts: list[int] = dataclasses.field(default_factory=list)  # the columns that an id is joined from
    _faults: dict[tuple[int, int], InvalidInputError] = dataclasses.field(default_factory=dict)  # by index and column

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, field: str) -> list[str]:
        """All empty if there is no such column."""
        if field not in self.columns:
            return [""] * len(self)
        return self.derived[field] if field in self.derived else self.cells(self.columns[field])

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def derive(self, field: str, column: int, texts: list[str]) -> None:
        self.columns[field], self.derived[field] = column, texts

    def unread_columns(self) -> list[int]:
        return sorted(set(range(len(self.header))) - set(self.columns.values()) - self.parts)

    def open_columns(self) -> list[int]:
        """Those that are neither read, nor left out by a flag."""
        ignored = {column for name in self.file.ignored for column in columns_named(name, self.header)}
        return [column for column in self.unread_columns() if column not in ignored]

    def flag_name(self, column: int) -> str:
        """As a flag must give it in a shell."""
        is_unique = columns_named(self.header[column], self.header) == [column]
        return shlex.quote(shortened(self.header[column]) if is_unique else f"column {column_letters(column)}")

    def with_rows(self, rows: list[Row]) -> "Table":
        """A copy to try things on, which says nothing."""
        return dataclasses.replace(
            self,
            rows=rows,
            columns=dict(self.columns),
            named=set(self.named),
            note=lambda _: None,
            derived={},
            parts=set(),
            _faults={},
        )

    def title(self, field: str) -> str:
        return shortened(self.header[self.columns[field]])

    def ignore(self, *fields: str) -> None:
        for field in fields:
            self.columns.pop(field, None)

    def place(self, index: int, field: str | None = None) -> str:
        place = f"{self.name}, {self.row_noun} {self.rows[index].number}"
        if field not in self.columns:
            return place
        if self.row_noun != "row":
            return f"{place}, {self.title(field)}"
        return f"{place}, column {column_letters(self.columns[field])} ({self.title(field)})"

    def reject(self, index: int, field: str | None, detail: str) -> None:
        """Keep a cell's first fault for `raise_faults`."""
        cell = index, self.columns.get(field or "", -1)
        self._faults.setdefault(cell, InvalidInputError(self.place(index, field), detail))

    def raise_faults(self) -> None:
        faults = [self._faults[cell] for cell in sorted(self._faults)]
        if len(faults) > MOST_FAULTS:
            faults[MOST_FAULTS:] = [InvalidInputError(self.name, f"and {len(faults) - MOST_FAULTS:,} more")]
        if faults:
            raise ExceptionGroup("bad cells", faults)

    def note_columns(self) -> None:
        """Say which columns are taken under another name, and which are not taken."""
        renamed = [field for field in self.columns if field in self.kind.names and key(self.title(field)) != key(field)]
        if renamed:
            self.note(f"{self.name}: takes {', '.join(f'{self.title(field)} as {field}' for field in renamed)}")
        ignored = [self.header[column] for column in self.unread_columns() if self.header[column]]
        if ignored:
            self.note(f"{self.name}: ignores the columns {listed(ignored)}")
        missing = [field for field in self.kind.names if field not in self.columns and field not in self.named]
        for name in ignored[:_MOST_LISTED]:
            if hint := suggestion(
                name.replace(" ", "_"), [each for each in missing if each not in POSITION_FIELDS[5:]]
            ):
                self.note(f"{self.name}: {describe(name)} is not a field{hint} If so, rename it, and check its unit")


def listed(names: list[str]) -> str:
    return ", ".join(map(shortened, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)
