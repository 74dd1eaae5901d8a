"""The base of every paper's plan: tables that can be saved and read again."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.core.files import content_of, written
from lastmile.tables.instance import parse_tables, settings_table, up_to_date, uses_snapshot
from lastmile.tables.parsing.sheets import Source, sheets_from
from lastmile.tables.schema import (
    FORMAT,
    SETTINGS,
    Column,
    InputErrors,
    Table,
    by_words,
    parse_value,
    rejoined,
    require_format,
)
from lastmile.tables.units import Units
from lastmile.tables.values import cells
from lastmile.tables.writing.saving import csv_files, tell, write_tables

# Not `settings`, so that a plan that is saved beside its instance does not replace that table.
ABOUT = "plan"


class TabularPlan:
    TABLES: ClassVar[dict[str, Table]]
    # Fields of the plan that are saved beside the format's version.
    NOTES: ClassVar[tuple[Column, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "tables" in vars(cls):
            cls.tables = uses_snapshot(cls.tables)  # type: ignore[method-assign]

    def tables(self) -> dict[str, pd.DataFrame]:
        raise NotImplementedError

    def _measures(self, units: Units) -> dict[str, Any]:
        """The fields that hold money, weights or times, expressed in other units."""
        return {}

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], mistakes: InputErrors
    ) -> dict[str, Any]:
        """The reverse of `tables`."""
        raise NotImplementedError

    def write(self, path: str | Path) -> None:
        """Save the tables as a folder of CSV files, or as a workbook if `path` ends in .xlsx.

        A file that we did not write, or that was changed since, gets a backup name and a warning.
        """
        self.require_free(path)
        path, tables = Path(path), saved_tables(self)
        # The picture and the pages of another plan would mislead. Those of this one may stay.
        pages = [
            n for n in written(path, "plan") if Path(n).suffix != ".csv" and (path / n).exists()
        ]
        if pages and all(content_of(path / n) == new for n, new in csv_files(tables).items()):
            return
        messages = write_tables(path, "plan", tables, [*self.TABLES, ABOUT])
        gone = f"{path} no longer has the earlier plan's {listing(pages)}; see output.write"
        tell(messages + [gone] * bool(pages))

    @classmethod
    def require_free(cls, path: str | Path) -> None:
        """Refuse a place where the plan would replace an instance's table."""
        if Path(path).is_file() and Path(path).suffix.lower() == ".xlsx":
            with suppress(InputError):  # It may be no workbook at all.
                if set(sheets_from(path, [ABOUT, "settings"])) & {ABOUT, "settings"} == {ABOUT}:
                    return
            raise InputError(f"{path}: it is not a plan, and the plan would replace it")

    @classmethod
    def read(cls, instance: Any, source: Source) -> Self:
        """A saved or edited plan. It may break the instance's rules: `check` it."""
        frames, mistakes = parse_tables(source, cls.TABLES | {ABOUT: SETTINGS})
        notes, known = {}, {note.name: note for note in cls.NOTES}
        about = frames.pop(ABOUT, pd.DataFrame())
        mistakes.raise_any()
        for row, name, cell in about.itertuples():
            if name == "format":
                require_format(mistakes.sheets[ABOUT].place(row), cell)
            elif name not in known:
                mistakes.add(ABOUT, row, "name", unknown("note", name, ["format", *known]))
            else:
                try:
                    notes[name] = parse_value(cell, known[name])
                except ValueError as error:
                    mistakes.add(ABOUT, row, "value", str(error))
        _rejoin_lists(cls.TABLES, frames, now := up_to_date(instance))
        fields = cls._fields(now, frames, mistakes)
        mistakes.raise_any()
        build: Any = cls
        return build(instance, **fields, **notes)


def _rejoin_lists(tables: dict[str, Table], frames: dict[str, pd.DataFrame], instance: Any) -> None:
    """A list has ids from the instance's lists of the same name, and those may have spaces."""
    for name, frame in frames.items():
        for column in (c.name for c in tables[name].columns if c.parse is cells.ids):
            lists = (each[column] for each in instance.frames.values() if column in each)
            ids = by_words({one for listed in lists for row in listed for one in row})
            frame[column] = frame[column].map(partial(rejoined, ids=ids))


def saved_tables(plan: TabularPlan) -> dict[str, pd.DataFrame]:
    about = {"format": FORMAT} | {note.name: getattr(plan, note.name) for note in plan.NOTES}
    return plan.tables() | {ABOUT: settings_table(about)}


def converted(plan: Any, instance: Any, units: Units) -> Any:
    """The plan for `instance`, which has these units as measured in the plan's own."""
    return replace(plan, instance=instance, **({} if units == Units() else plan._measures(units)))


def complete_rows(
    name: str, frame: pd.DataFrame, columns: list[str], mistakes: InputErrors
) -> pd.DataFrame:
    """The rows that fill these columns, which must be all filled or all empty."""
    filled = frame[columns].notna()
    for row in frame.index[filled.any(axis=1) & ~filled.all(axis=1)]:
        cause = f"it is empty, but {filled.loc[row].idxmax()} is not"
        mistakes.add(name, row, str(filled.loc[row].idxmin()), cause)
    return frame[filled.all(axis=1)]
