"""The base of every paper's instance: checked tables and settings."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Self

import pandas as pd

from lastmile.core.errors import InputError, unknown
from lastmile.tables.matrices import Matrix, parse_matrix
from lastmile.tables.schema import FORMAT, Column, Mistakes, Table, parse_settings, parse_table
from lastmile.tables.sheets import Source, sheets_from
from lastmile.tables.writing import write_tables


def parse_tables(
    source: Source, tables: Mapping[str, Table | Matrix]
) -> tuple[dict[str, pd.DataFrame], Mistakes]:
    """The tables that a source has, indexed by row number, and what is wrong with them so far."""
    if not isinstance(source, str | Path | Mapping):
        raise InputError(f"expected a path or a dict of DataFrames, not a {type(source).__name__}")
    names = [*tables, "settings"]
    mistakes = Mistakes(sheets_from(source, names))
    origin = "" if isinstance(source, Mapping) else f"{source}: "
    mistakes.found += [
        origin + unknown("table", n, names) for n in mistakes.sheets if n not in names
    ]
    frames = {}
    for name, table in tables.items():
        if name not in mistakes.sheets:
            mistakes.found += [] if table.optional else [f"{origin}the table '{name}' is missing"]
        elif isinstance(table, Matrix):
            frames[name] = parse_matrix(name, table, mistakes)
        else:
            frames[name] = parse_table(name, table, mistakes)
    return frames, mistakes


def settings_table(settings: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(list(settings.items()), columns=["name", "value"], dtype=object)


class TabularInstance:
    """Treat an instance as read-only: to change one, edit its `tables()` and `read` them."""

    TABLES: ClassVar[dict[str, Table | Matrix]]
    SETTINGS: ClassVar[tuple[Column, ...]]

    def __init__(self, source: Source, /, **settings: Any) -> None:
        self._frames, mistakes = parse_tables(source, self.TABLES)
        self._settings = parse_settings(self.SETTINGS, settings, mistakes)
        if mistakes.found:
            # Report as much as can be at once; a missing column or bad cell may cut this short.
            with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
                self._cross_check(mistakes)
        else:
            self._cross_check(mistakes)
        mistakes.raise_any()
        self._frames = {name: frame.reset_index(drop=True) for name, frame in self._frames.items()}

    def _cross_check(self, mistakes: Mistakes) -> None:
        """Report what is wrong between cells. The frames are still indexed by row number."""

    @property
    def settings(self) -> MappingProxyType[str, Any]:
        return MappingProxyType(self._settings)

    @property
    def frames(self) -> MappingProxyType[str, pd.DataFrame]:
        """The tables themselves, without the optional ones that were left out. Don't edit them."""
        return MappingProxyType(self._frames)

    def with_settings(self, /, **settings: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(self.tables(), **settings)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables, `settings` among them, in the form that `read` takes."""
        copies = {name: frame.copy() for name, frame in self._frames.items()}
        return copies | {"settings": settings_table(self._settings)}

    def write(self, path: str | Path) -> None:
        """Save the tables as a folder of CSV files, or as a workbook if `path` ends in .xlsx."""
        versioned = settings_table({"format": FORMAT} | self._settings)
        write_tables(path, self._frames | {"settings": versioned}, self.TABLES)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and self._settings == other._settings
            and self._frames.keys() == other._frames.keys()
            and all(frame.equals(other._frames[name]) for name, frame in self._frames.items())
        )

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(frame):,}" for name, frame in self._frames.items())
        return f"Instance({sizes})"
