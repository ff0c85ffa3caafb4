"""Reads the core file, which is MPS.

OR-Tools' reader does not serve: it makes a new row of a misspelt name, and drops the row types and the names
of right-hand sides, which the time and stoch files rely on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from stochzoo.datasets.core.model import HUGE, Column, Core, Row
from stochzoo.datasets.names import Names
from stochzoo.datasets.smps.records import Records, number, parse
from stochzoo.solvers.errors import listing

SECTIONS = ("OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
# In place of a row's position, for the two kinds of N row.
OBJECTIVE, SPARE = -1, -2

_REACH = {"L": (math.inf, 0.0), "G": (0.0, math.inf), "E": (0.0, 0.0)}
_VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_PLAIN_BOUNDS = ("FR", "MI", "PL", "BV")


@dataclass
class CoreFile:
    """`listed` has every row in the file's order, with its position in the core, OBJECTIVE or SPARE."""

    path: Path
    core: Core = field(default_factory=Core)
    listed: dict[str, int] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)
    semicontinuous: set[int] = field(default_factory=set)

    @cached_property
    def rows(self) -> Names:
        return Names(self.listed)

    @cached_property
    def columns(self) -> Names:
        return Names(column.name for column in self.core.columns)

    @cached_property
    def row_positions(self) -> list[int]:
        return [*self.listed.values()]

    def listed_row(self, name: str, records: Records) -> int:
        """The row's position among all that ROWS lists."""
        if (found := self.rows.find(name)) is None:
            raise records.error(f"expected a row of the core file, but {name!r} is unknown; {self.rows.advice(name)}")
        return found

    def row(self, name: str, records: Records) -> int:
        return self.row_positions[self.listed_row(name, records)]

    def column(self, name: str, records: Records) -> int:
        if (found := self.columns.find(name)) is None:
            advice = self.columns.advice(name)
            raise records.error(f"expected a column of the core file, but {name!r} is unknown; {advice}")
        return found


def read_core(path: Path) -> CoreFile:
    return parse(path, SECTIONS, lambda records: _Parser(records).read())


class _Parser:
    def __init__(self, records: Records) -> None:
        self.records, self.file = records, CoreFile(records.path)
        self.core = self.file.core
        self.seen: list[str] = []
        self.objective: str | None = None
        self.column_at: dict[str, int] = {}
        self.integer = False
        self.given: dict[tuple[str, int], float] = {}
        self.bounded: set[int] = set()
        self.lowered: set[int] = set()
        self.other_sets: set[tuple[str, str]] = set()

    def read(self) -> CoreFile:
        readers = {section: getattr(self, f"_{section.lower()}") for section in SECTIONS}
        for section, fields in self.records:
            if fields is None:
                self._start(section)
                fields = self.records.arguments if section in ("OBJSENSE", "OBJNAME") else []
            if fields:
                readers[section](fields)
        if not self.core.columns:
            raise self.records.error("expected a COLUMNS section with at least one column before the end")
        self.core.name = self.records.title
        self._default_bounds()
        return self.file

    def _start(self, section: str) -> None:
        needs = {"COLUMNS": "ROWS", "RHS": "COLUMNS", "RANGES": "COLUMNS", "BOUNDS": "COLUMNS"}.get(section)
        if needs and needs not in self.seen:
            raise self.records.error(f"expected {needs} before {section}")
        if section in self.seen or (section == "OBJNAME" and "ROWS" in self.seen):
            raise self.records.error(f"expected {section} once, and in the order {listing(SECTIONS)}")
        if section == "COLUMNS" and OBJECTIVE not in self.file.listed.values():
            name = f" named {self.objective!r}" if self.objective else ""
            raise self.records.error(f"expected an N row{name} for the objective in ROWS")
        self.seen.append(section)

    def _objsense(self, fields: list[str]) -> None:
        word = " ".join(fields).upper()
        if word not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            raise self.records.expected("MIN or MAX", fields)
        self.core.sense = "max" if word.startswith("MAX") else "min"

    def _objname(self, fields: list[str]) -> None:
        self.objective = " ".join(fields)

    def _rows(self, fields: list[str]) -> None:
        kind, name = fields[0].upper(), fields[-1]
        if len(fields) != 2 or kind not in ("N", *_REACH):
            raise self.records.expected("a row's type (N, L, G or E) and its name", fields)
        if name in self.file.listed:
            raise self.records.error(f"expected a new row, but {name!r} is listed already")
        if kind != "N":
            self.file.listed[name] = len(self.core.rows)
            self.core.rows.append(Row(name, *_REACH[kind]))
        elif self.objective in (None, name):
            self.objective = self.core.objective = name
            self.file.listed[name] = OBJECTIVE
        else:
            self.file.listed[name] = SPARE

    def _columns(self, fields: list[str]) -> None:
        if len(fields) > 1 and number(fields[-1]) is None and fields[-2].strip("'\"").upper() == "MARKER":
            return self._marker(fields)
        if len(fields) not in (3, 5):
            raise self.records.expected("a column, then one or two pairs of a row and a value", fields)
        column = self.column_at.setdefault(fields[0], len(self.column_at))
        if column == len(self.core.columns):
            self.core.columns.append(Column(fields[0], integer=self.integer))
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            row, value = self.file.row(name, self.records), self.records.finite(text)
            if (row, column) in self.core.matrix or (row == OBJECTIVE and ("cost", column) in self.given):
                raise self.records.error(f"expected one value for {fields[0]!r} in {name!r}, but this is a second")
            if row == OBJECTIVE:
                self.core.columns[column].cost = self.given["cost", column] = value
            elif row != SPARE:
                self.core.matrix[row, column] = value

    def _marker(self, fields: list[str]) -> None:
        word = fields[-1].strip("'\"").upper()
        if word.startswith("SOS"):
            raise self.records.unsupported("this marks special ordered sets, which are not read")
        if word not in ("INTORG", "INTEND"):
            raise self.records.expected("'INTORG' or 'INTEND' after 'MARKER'", fields)
        self.integer = word == "INTORG"

    def _rhs(self, fields: list[str]) -> None:
        for row, text in self._row_values("RHS", fields):
            if row == OBJECTIVE:
                self.core.constant = self.records.finite(text)
                continue
            constraint, value = self.core.rows[row], self.records.bound(text)
            lifts = (constraint.below if value > 0 else constraint.above) == math.inf
            constraint.rhs = value if lifts else self.records.finite(text)

    def _ranges(self, fields: list[str]) -> None:
        for row, text in self._row_values("RANGES", fields):
            if row == OBJECTIVE:
                raise self.records.error("expected a constraint, but the objective has no range")
            constraint, value = self.core.rows[row], self.records.bound(text)
            if abs(constraint.rhs) == HUGE:
                raise self.records.error(f"expected no range on {constraint.name!r}: its right-hand side is infinite")
            reach = math.inf if abs(value) == HUGE else abs(value)
            if constraint.below or (value < 0 and not constraint.above):
                constraint.below = reach
            else:
                constraint.above = reach

    def _row_values(self, section: str, fields: list[str]) -> Iterator[tuple[int, str]]:
        if not 2 <= len(fields) <= 5:
            raise self.records.expected("a set's name, then one or two pairs of a row and a value", fields)
        named = len(fields) % 2
        for name, text in zip(fields[named::2], fields[named + 1 :: 2], strict=True):
            if not named and name not in self.file.rows and text in self.file.rows:
                raise self.records.expected("a value after each row", fields)
            row, value = self.file.row(name, self.records), self.records.bound(text)
            if row == SPARE or not self._in_first_set(section, fields[0] if named else ""):
                continue
            if (section, row) not in self.given:
                self.given[section, row] = value
                yield row, text
            elif self.given[section, row] != value:
                raise self.records.error(f"expected one value for {name!r} in {section}, but this is a second")

    def _in_first_set(self, section: str, name: str) -> bool:
        """A file may hold several sets of right-hand sides, ranges or bounds. The first is the model's."""
        first = self.file.set_names.setdefault(section, name) if name else name
        if name.upper() != first.upper() and (section, name) not in self.other_sets:
            self.other_sets.add((section, name))
            self.records.note(f"the {section} set {name!r} is ignored; only the first, {first!r}, is used")
        return name.upper() == first.upper()

    def _bounds(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind in _VALUED_BOUNDS and len(fields) in (3, 4) and number(fields[-1]) is not None:
            names = fields[1:-1]
        elif kind in _PLAIN_BOUNDS and len(fields) in (2, 3, 4):
            # A value may follow, and means nothing.
            spare = len(fields) > 2 and fields[-1] not in self.column_at and number(fields[-1]) is not None
            names = fields[1:-1] if spare or len(fields) == 4 else fields[1:]
        else:
            kinds = listing(_VALUED_BOUNDS + _PLAIN_BOUNDS)
            raise self.records.expected(f"a bound's type ({kinds}), a set's name, a column and a value", fields)
        column = self.file.column(names[-1], self.records)
        if self._in_first_set("BOUNDS", names[0] if len(names) == 2 else ""):
            self._bound(kind, column, self.records.bound(fields[-1]) if kind in _VALUED_BOUNDS else 0.0)

    def _bound(self, kind: str, position: int, value: float) -> None:
        column = self.core.columns[position]
        lower = {"LO": value, "LI": value, "FX": value, "FR": -HUGE, "MI": -HUGE, "BV": 0.0}.get(kind)
        upper = None if kind in ("LO", "LI", "MI") else {"FR": HUGE, "PL": HUGE, "BV": 1.0}.get(kind, value)
        if lower == HUGE or upper == -HUGE:
            raise self.records.error(f"expected a finite {kind} bound for {column.name!r}")
        if kind in ("SC", "SI"):
            if not 0 < value < HUGE:
                raise self.records.unsupported(f"the semi-continuous {column.name!r} needs a finite, positive bound")
            self.file.semicontinuous.add(position)
        column.integer |= kind in ("LI", "UI", "BV", "SI")
        column.lower = column.lower if lower is None else lower
        column.upper = column.upper if upper is None else upper
        self.bounded.add(position)
        if lower is not None:
            self.lowered.add(position)

    def _default_bounds(self) -> None:
        """Two conventions that solvers mostly share, and that surprise people."""
        binary, opened = [], []
        for position, column in enumerate(self.core.columns):
            if column.integer and position not in self.bounded:
                column.upper = 1.0
                binary.append(column.name)
            elif column.upper < 0 and position not in self.lowered:
                column.lower = -HUGE
                opened.append(column.name)
        for names, rule in (
            (binary, "an integer column with no bounds is binary (a PL bound lifts that)"),
            (opened, "a column with only a negative upper bound has no lower bound"),
        ):
            if names:
                self.records.notes.append(f"{self.file.path}: {rule}: {listing(names, most=4)}")
