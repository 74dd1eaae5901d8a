"""Describe a table, and collect what there is to say about the sheets that are read."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.tables.files.raw import Sheet, Uncomputed, simple_name
from lastmile.tables.values import cells
from lastmile.tables.values.measures import Unit
from lastmile.tables.vocabulary import folded

REQUIRED: Any = object()
MOST_MISTAKES_SHOWN = 30
MOST_ROWS = 200_000
# Of saved instances and plans. Tables without a version are read as this one.
FORMAT = 2


@dataclass(frozen=True)
class Column:
    """A column or a setting. With a default, it may be left out or empty.

    `synonyms` add to those in `vocabulary`. A header's unit is converted to `unit`, which for
    "load" and "volume" is the first that the instance names. `since` is the format that brought it.
    """

    name: str
    parse: cells.Parser
    default: Any = REQUIRED
    other_names: tuple[str, ...] = ()
    synonyms: tuple[str, ...] = ()
    unit: str = ""
    since: int = 1

    @cached_property
    def holds(self) -> type | None:
        """float or int, for a column of numbers."""
        for kind, probe in ((float, "0.5"), (int, "1")):
            with suppress(ValueError):
                if type(self.parse(probe)) is kind:
                    return kind
        return None

    @property
    def measure(self) -> str:
        return "minutes" if self.parse in (cells.minutes, cells.clock) else self.unit


@dataclass(frozen=True)
class Table:
    """`key` names the columns that identify a row. Headers that start with `family`'s name are
    read as further columns like it. If `counted`, a row may stand for a `QUANTITY` of its kind.
    Rows with one id are told apart by the column `qualifier`, which is then added to that id."""

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ("id",)
    family: Column | None = None
    optional: bool = False
    most_rows: int = MOST_ROWS
    counted: bool = False
    qualifier: str = ""

    def frame(self, rows: Iterable[Iterable[Any]]) -> pd.DataFrame:
        return pd.DataFrame(list(rows), columns=[column.name for column in self.columns])

    @property
    def readable(self) -> tuple[Column, ...]:
        return (*self.columns, QUANTITY) if self.counted else self.columns


@dataclass(frozen=True)
class Matrix:
    """An optional table. Its frame has the column `from`, then one for each place. A closed road
    is infinite."""

    parse: cells.Parser = cells.amount
    optional: bool = True


QUANTITY = Column("quantity", cells.count, 1, since=2)
SETTINGS = Table(
    (Column("name", simple_name), Column("value", lambda cell: cell, None)),
    ("name",),
    optional=True,
)


@dataclass
class Field:
    """The cells of a column with their row numbers, or the one cell of a setting."""

    table: str
    column: Column
    numbers: Sequence[int]
    cells: list[Any]
    unit: str = ""
    is_given: bool = True

    def place(self, at: int, mistakes: "InputErrors") -> str:
        if self.table != "settings":
            return mistakes.place(self.table, self.numbers[at], self.column.name)
        where = (
            mistakes.place(self.table, self.numbers[0], "value") if self.numbers else "settings: "
        )
        return f"{where}{self.column.name}: "


@dataclass
class InputErrors:
    """Collects what is wrong with some sheets, to report it all at once, and the notes on them.

    `guessing` is off for what we wrote or converted ourselves, and for format 1.
    """

    sheets: dict[str, Sheet]
    found: list[str] = field(default_factory=list)
    format: int = FORMAT
    is_stamped: bool = False
    guessing: bool = False
    # The user's names for ours, and those of them that were met.
    names: Mapping[str, str] = field(default_factory=dict)
    names_met: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    extras: dict[str, pd.DataFrame] = field(default_factory=dict)
    other_files: list[str] = field(default_factory=list)
    # The first unit that was named for loads, for volumes and for money, and where.
    units: dict[str, tuple[Unit, str]] = field(default_factory=dict)
    # The tables whose times of day are all typed as such, and the settings that were given.
    on_the_clock: set[str] = field(default_factory=set)
    given: set[str] = field(default_factory=set)
    # The tables in which we mended or made ids.
    new_ids: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        """Say something that does not stop the reading."""
        if text not in self.notes:
            self.notes.append(text)

    def note_ignored(self, origin: str, kind: str, names: Collection[str], why: str = "") -> None:
        if names:
            quoted = listing((f"'{name}'" for name in names), most=100)
            self.note(f"{origin}: ignored the {kind}{'s' * (len(names) > 1)} {quoted}{why}")

    def renamed(self, table: str, title: str, ours: Collection[str]) -> str | None:
        """What the user calls for in place of a title, if it is one of `ours`, or "" to skip it."""
        for spelt in (f"{table}.{title}", title) if self.names else ():
            for theirs, name in self.names.items():
                wanted = not name or simple_name(re.sub(r"\s*[(\[].*", "", name)) in ours
                if wanted and (folded(theirs) or theirs) == (folded(spelt) or spelt):
                    self.names_met.add(theirs)
                    return name
        return None

    def origin(self, table: str) -> str:
        return self.sheets[table].origin if table in self.sheets else table

    def place(self, table: str, row: Any, column: str | None) -> str:
        return self.sheets[table].place(row) + (f", column {column}: " if column else ": ")

    def add(self, table: str, row: Any, column: str | None, cause: str) -> None:
        # A row with a quantity is several rows of its frame.
        if (text := self.place(table, int(row), column) + cause) not in self.found[-1:]:
            self.found.append(text)

    def require_one_row(self, table: str, frame: pd.DataFrame) -> None:
        if len(frame.columns) and len(frame) != 1:
            self.found.append(
                f"{self.sheets[table].origin}: expected one {table}, found {len(frame)}"
            )

    def require_window(self, table: str, frame: pd.DataFrame) -> None:
        self.require_order(table, frame, "earliest", "latest", "the window ends before it starts")

    def require_unique(self, table: str, key: tuple[str, ...]) -> None:
        if not key or (len(key) == 1 and self.frames[table][key[0]].is_unique):
            return
        keys = self.frames[table][list(key)].dropna()
        for number, *parts in keys[keys.duplicated()].itertuples():
            twice = ", ".join(map(str, parts))
            self.add(table, number, ", ".join(key), f"'{twice}' appears twice")

    def require_known(
        self, table: str, column: str, values: pd.Series, known: Collection[str], kind: str
    ) -> None:
        """Report each id, alone or in a tuple, that is not in `known`. One that is a known id in
        another spelling is mended."""
        spellings: dict[str, list[str]] = {}
        spaced: dict[tuple[str, ...], str] = {}
        for row, value in values.dropna().items():
            names = list(value) if isinstance(value, tuple) else [value]
            if self.format > 1 and len(names) > 1 and not all(name in known for name in names):
                spaced = spaced or by_words(known)
                whole: Any = rejoined(names, spaced)
                self.frames[table].at[row, column], names = whole, list(whole)
            for at, name in enumerate(names):
                if name in known:
                    continue
                for other in known if self.guessing and not spellings else ():
                    spellings.setdefault(loose_id(other), []).append(other)
                if len(alike := spellings.get(loose_id(name), [])) == 1:
                    names[at] = alike[0]
                    mended: Any = tuple(names) if isinstance(value, tuple) else names[0]
                    self.frames[table].at[row, column] = mended
                    self.new_ids.add(table)
                    origin = self.origin(table)
                    self.note(f"{origin}, column {column}: read '{name}' as '{alike[0]}'")
                else:  # Suggestions are slow, and only the first few mistakes are shown.
                    shown = len(self.found) < MOST_MISTAKES_SHOWN
                    self.add(table, row, column, unknown(kind, name, known) if shown else "")

    def require_order(
        self, table: str, frame: pd.DataFrame, low: str, high: str, cause: str
    ) -> None:
        for row in frame.index[frame[high].astype(float) < frame[low].astype(float)]:
            self.add(table, row, high, cause)

    def raise_any(self) -> None:
        """The notes come along, since what was ignored often explains what is missing."""
        if found := list(dict.fromkeys(self.found)):
            hidden = len(found) - MOST_MISTAKES_SHOWN
            rest = [f"and {hidden} more"] if hidden > 0 else []
            notes = [f"note: {note}" for note in self.notes[:MOST_MISTAKES_SHOWN]]
            raise InputError("\n".join(found[:MOST_MISTAKES_SHOWN] + rest + notes))


def loose_id(name: object) -> str:
    """An id without its case, the width of its letters, and a final "." or ".0"."""
    return re.sub(r"\.0?$", "", unicodedata.normalize("NFKC", str(name)).casefold())


def by_words(ids: Iterable[str]) -> dict[tuple[str, ...], str]:
    return {tuple(map(loose_id, cells.ids(name))): name for name in ids}


def rejoined(words: Sequence[str], ids: Mapping[tuple[str, ...], str]) -> tuple[str, ...]:
    """A list is split at spaces, but an id such as Main Station has some. The longest id wins."""
    names, at, loose, longest = [], 0, tuple(map(loose_id, words)), max(map(len, ids), default=0)
    while at < len(words):
        sizes = range(min(longest, len(words) - at), 1, -1)
        size = next((size for size in sizes if loose[at : at + size] in ids), 1)
        names.append(ids[loose[at : at + size]] if size > 1 else words[at])
        at += size
    return tuple(names)


def parse_value(cell: Any, column: Column) -> Any:
    if isinstance(cell, Uncomputed):
        raise ValueError(f"the formula {cell} has no value; open the workbook and save it again")
    if not cells.is_empty(cell):
        return column.parse(cell)
    if column.default is REQUIRED:
        raise ValueError("it is empty")
    return column.default


def require_format(place: str, cell: Any) -> int:
    with suppress(ValueError):
        cell = cells.number(cell)
    if cell not in range(1, FORMAT + 1):
        raise InputError(
            f"{place}: the format is '{cells.text(cell)}', and this release reads formats 1 to "
            f"{FORMAT}. Upgrade lastmile if a later release wrote it"
        )
    return int(cell)
