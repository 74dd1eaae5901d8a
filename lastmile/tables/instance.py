"""The base of every paper's instance: checked tables and settings."""

from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Self

import pandas as pd

from lastmile.errors import unknown
from lastmile.files import write_text
from lastmile.tables import cells
from lastmile.tables.schema import Column, Mistakes, Table, parse_settings, parse_table
from lastmile.tables.sheets import Source, sheets_from


class TabularInstance:
    """Treat an instance as read-only: to change one, edit its `tables()` and `read` them."""

    TABLES: ClassVar[dict[str, Table]]
    SETTINGS: ClassVar[tuple[Column, ...]]

    def __init__(self, source: Source, /, **settings: Any) -> None:
        names = [*self.TABLES, "settings"]
        mistakes = Mistakes(sheets_from(source, names))
        on_disk = isinstance(source, str | Path)
        origin = f"{source}: " if on_disk else ""
        if not on_disk:
            mistakes.found += [
                unknown("table", n, names) for n in mistakes.sheets if n not in names
            ]
        self._frames: dict[str, pd.DataFrame] = {}
        for name, table in self.TABLES.items():
            if name in mistakes.sheets:
                self._frames[name] = parse_table(name, table, mistakes)
            else:
                mistakes.found.append(f"{origin}the table '{name}' is missing")
        self._settings = parse_settings(self.SETTINGS, settings, mistakes)
        mistakes.raise_any()
        self._cross_check(mistakes)
        mistakes.raise_any()
        self._frames = {name: frame.reset_index(drop=True) for name, frame in self._frames.items()}

    def _cross_check(self, mistakes: Mistakes) -> None:
        """Report what is wrong between cells. The frames are still indexed by row number."""

    @property
    def settings(self) -> MappingProxyType[str, Any]:
        return MappingProxyType(self._settings)

    def with_settings(self, /, **settings: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(self.tables(), **settings)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables, `settings` among them, in the form that `read` takes."""
        settings = pd.DataFrame(self._settings.items(), columns=["name", "value"], dtype=object)
        return {name: frame.copy() for name, frame in self._frames.items()} | {"settings": settings}

    def write(self, folder: str | Path) -> None:
        """Save the tables as a folder of CSV files."""
        for name, frame in self.tables().items():
            plain = frame.astype(object).map(_cell_text)
            write_text(Path(folder, f"{name}.csv"), plain.to_csv(index=False, lineterminator="\n"))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, type(self))
            and self._settings == other._settings
            and all(frame.equals(other._frames[name]) for name, frame in self._frames.items())
        )

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(frame):,}" for name, frame in self._frames.items())
        return f"Instance({sizes})"


def _cell_text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else cells.text(value)
