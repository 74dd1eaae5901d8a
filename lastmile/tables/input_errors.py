"""Collect the errors in some tables and the notes on them, to report them all at once."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.tables.files.raw import Sheet, simple_name
from lastmile.tables.schema import FORMAT
from lastmile.tables.values.cells import Value
from lastmile.tables.values.ids import index_by_words, loose_id, rejoin_ids
from lastmile.tables.values.measures import Unit
from lastmile.tables.vocabulary import fold_name

MAX_ERRORS_SHOWN = 30

# A label from a DataFrame's index, which is a number although pandas can't promise that.
RowNumber = Any

# Everything from the first bracket on, such as the unit in "service (s)".
_BRACKETS = re.compile(r"\s*[(\[].*")


@dataclass
class InputErrors:
    """The errors found so far in a source's tables, and all else that was learnt in reading them.

    One such object passes through every step of reading. A step adds errors instead of raising, so
    that the user learns of all of them at once from `raise_any`. A problem meets this object in its
    ``_cross_check``, where it adds the errors between cells with `add` and the ``require`` methods.

    Attributes
    ----------
    sheets
        The raw cells of each table, by our name for the table.
    found
        The error messages so far.
    format
        The version of the file format. The default is the current one.
    is_stamped
        Whether the source states that version itself. The default is no.
    guessing
        Whether synonyms, units and looser spellings are accepted. The default is no. It is on for
        a user's instance, except in format 1, and off for plans and for tables that we made.
    names
        The user's ``map``, from their names to ours.
    names_met
        The keys of `names` that the source has turned out to have.
    notes
        What was guessed, ignored, or looks wrong. A note does not stop the reading.
    frames
        The parsed tables, indexed by the row numbers of their sheets.
    extras
        For each table that has any, the columns that were ignored.
    other_files
        The folder's files that can't hold a table, such as a README.
    units
        For each `Column.measure` and for ``"money"``, the first unit that was named, and where.
    on_the_clock
        The tables whose times of day were all typed as clock times, and not as minutes.
    given
        The settings that were given a value.
    new_ids
        The tables in which ids were corrected or made, so that their keys need another check.

    Examples
    --------
    >>> errors = InputErrors({"customers": Sheet("customers.csv", [])})
    >>> errors.add("customers", 3, "demand", "it is more than any van holds")
    >>> errors.found
    ['customers.csv, row 3, column demand: it is more than any van holds']
    """

    sheets: dict[str, Sheet]
    found: list[str] = field(default_factory=list)
    format: int = FORMAT
    is_stamped: bool = False
    guessing: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    names_met: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    extras: dict[str, pd.DataFrame] = field(default_factory=dict)
    other_files: list[str] = field(default_factory=list)
    units: dict[str, tuple[Unit, str]] = field(default_factory=dict)
    on_the_clock: set[str] = field(default_factory=set)
    given: set[str] = field(default_factory=set)
    new_ids: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        """Tell the user something that does not stop the reading.

        Parameters
        ----------
        text
            The note. It is kept only once, however often it is added.
        """
        if text not in self.notes:
            self.notes.append(text)

    def note_ignored(self, origin: str, kind: str, names: Collection[str], why: str = "") -> None:
        """Note that some things were ignored, if there are any.

        Parameters
        ----------
        origin
            The file or sheet that has them.
        kind
            What they are, in the singular, such as ``"column"``.
        names
            Their names.
        why
            A text for the end of the note, with its leading comma. The default is none.
        """
        if names:
            noun = kind if len(names) == 1 else f"{kind}s"
            quoted = listing((f"'{name}'" for name in names), most=100)
            self.note(f"{origin}: ignored the {noun} {quoted}{why}")

    def renamed(self, table: str, title: str, ours: Collection[str]) -> str | None:
        """Look a title up in the user's ``map``, and record that the entry was met.

        Parameters
        ----------
        table
            The table that has the title. An entry such as ``depot.lat`` wins over ``lat``.
        title
            The name of a column, setting or table, as it was typed.
        ours
            The names that the title could stand for. Entries for other names are passed over.

        Returns
        -------
        str or None
            Our name as the map gives it, perhaps with a unit. It is ``""`` if the map says to skip
            the title, and None if the map does not have the title.
        """
        if not self.names:
            return None

        for spelling in (f"{table}.{title}", title):
            # A title such as "#" has nothing left once it is folded.
            wanted = fold_name(spelling) or spelling
            for their_name, our_name in self.names.items():
                applies = not our_name or simple_name(_BRACKETS.sub("", our_name)) in ours
                if applies and (fold_name(their_name) or their_name) == wanted:
                    self.names_met.add(their_name)
                    return our_name
        return None

    def origin(self, table: str) -> str:
        """Name the file or sheet that a table came from.

        Parameters
        ----------
        table
            Our name for the table.

        Returns
        -------
        str
            The origin for a message, or `table` itself if the source has no such table.
        """
        return self.sheets[table].origin if table in self.sheets else table

    def place(self, table: str, row: RowNumber, column: str | None) -> str:
        """Name a cell or a row, for the start of a message.

        Parameters
        ----------
        table
            Our name for the table.
        row
            The row's number in its sheet.
        column
            The column's name, or None for the whole row.

        Returns
        -------
        str
            A text such as ``"customers.csv, row 3, column demand: "``.
        """
        row_place = self.sheets[table].place(row)
        return f"{row_place}, column {column}: " if column else f"{row_place}: "

    def add(self, table: str, row: RowNumber, column: str | None, cause: str) -> None:
        """Add an error in a cell or a row.

        Parameters
        ----------
        table
            Our name for the table.
        row
            The row's label in the index of the table's frame.
        column
            The column's name, or None for the whole row.
        cause
            What is wrong, such as ``"it is empty"``.
        """
        # A row with a quantity is several rows of its frame, such as 3.0 and 3.5, but one error.
        message = self.place(table, int(row), column) + cause
        if message not in self.found[-1:]:
            self.found.append(message)

    def require_one_row(self, table: str, frame: pd.DataFrame) -> None:
        """Add an error unless a table has exactly one row.

        Parameters
        ----------
        table
            Our name for the table.
        frame
            The parsed table. One without columns has had its error already.
        """
        if len(frame.columns) and len(frame) != 1:
            origin = self.sheets[table].origin
            self.found.append(f"{origin}: expected one {table}, found {len(frame)}")

    def require_window(self, table: str, frame: pd.DataFrame) -> None:
        """Add an error for each time window that ends before it starts.

        Parameters
        ----------
        table
            Our name for the table.
        frame
            The parsed table, with the columns ``earliest`` and ``latest``.
        """
        self.require_order(table, frame, "earliest", "latest", "the window ends before it starts")

    def require_order(
        self, table: str, frame: pd.DataFrame, low: str, high: str, cause: str
    ) -> None:
        """Add an error for each row in which one column is below another.

        Parameters
        ----------
        table
            Our name for the table.
        frame
            The parsed table.
        low, high
            The two columns. A row passes if they are equal, or if one of them is empty.
        cause
            What to say of a row in which `high` is below `low`.
        """
        for row in frame.index[frame[high].astype(float) < frame[low].astype(float)]:
            self.add(table, row, high, cause)

    def require_unique(self, table: str, key: tuple[str, ...]) -> None:
        """Add an error for each row that repeats the key of an earlier one.

        Parameters
        ----------
        table
            Our name for the table.
        key
            The columns that together identify a row.
        """
        if not key or (len(key) == 1 and self.frames[table][key[0]].is_unique):
            return

        keys = self.frames[table][list(key)].dropna()
        for row, *values in keys[keys.duplicated()].itertuples():
            repeated = ", ".join(map(str, values))
            self.add(table, row, ", ".join(key), f"'{repeated}' appears twice")

    def require_known(
        self, table: str, column: str, values: pd.Series, known: Collection[str], kind: str
    ) -> None:
        """Add an error for each reference to an id that does not exist.

        When `guessing`, a reference that differs from one id only in letter case or a final ``.0``
        is corrected in `frames`, with a note.

        Parameters
        ----------
        table, column
            Where the references are.
        values
            The references by row number. Each is an id, a tuple of ids, or empty.
        known
            The ids that exist.
        kind
            What the ids stand for, such as ``"locker"``.
        """
        # Both indexes are built only once they are needed, because most input needs neither.
        by_words: dict[tuple[str, ...], str] = {}
        by_loose_id: dict[str, list[str]] = {}

        for row, value in values.dropna().items():
            names = list(value) if isinstance(value, tuple) else [value]
            if all(name in known for name in names):
                continue

            if self.format > 1 and len(names) > 1:
                by_words = by_words or index_by_words(known)
                names = list(rejoin_ids(names, by_words))
                self._replace_cell(table, row, column, tuple(names))

            for position, name in enumerate(names):
                if name in known:
                    continue
                if self.guessing and not by_loose_id:
                    by_loose_id = _index_by_loose_id(known)

                similar = by_loose_id.get(loose_id(name), [])
                if len(similar) != 1:
                    self._add_unknown(table, row, column, name, known, kind)
                    continue

                names[position] = similar[0]
                corrected = tuple(names) if isinstance(value, tuple) else names[0]
                self._replace_cell(table, row, column, corrected)
                self.new_ids.add(table)
                self.note(f"{self.origin(table)}, column {column}: read '{name}' as '{similar[0]}'")

    def _replace_cell(self, table: str, row: RowNumber, column: str, value: Value) -> None:
        self.frames[table].at[row, column] = value

    def _add_unknown(
        self, table: str, row: RowNumber, column: str, name: str, known: Collection[str], kind: str
    ) -> None:
        # Finding a suggestion is slow, so we skip that for errors that will only be counted.
        will_be_shown = len(self.found) < MAX_ERRORS_SHOWN
        self.add(table, row, column, unknown(kind, name, known) if will_be_shown else "")

    def raise_any(self) -> None:
        """Raise the errors that were found, if there are any.

        Raises
        ------
        InputError
            With a line for each of the first 30 errors. The notes follow, because what was ignored
            often explains what is missing.
        """
        distinct = list(dict.fromkeys(self.found))
        if not distinct:
            return

        lines = distinct[:MAX_ERRORS_SHOWN]
        if len(distinct) > MAX_ERRORS_SHOWN:
            lines.append(f"and {len(distinct) - MAX_ERRORS_SHOWN} more")
        lines += [f"note: {note}" for note in self.notes[:MAX_ERRORS_SHOWN]]
        raise InputError("\n".join(lines))


def _index_by_loose_id(ids: Collection[str]) -> dict[str, list[str]]:
    index: dict[str, list[str]] = {}
    for name in ids:
        index.setdefault(loose_id(name), []).append(name)
    return index
