"""Save tables as a folder of CSV files or as an Excel workbook, and lose nothing of the user's."""

import csv
import io
import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.core.errors import InputError
from lastmile.core.files import save_files, written
from lastmile.tables.parsing.headers import unread
from lastmile.tables.parsing.sheets import meant
from lastmile.tables.schema import FORMAT, SETTINGS
from lastmile.tables.values import cells
from lastmile.tables.writing.excel import save_workbook, superseded

# What a spreadsheet would run, and the apostrophe that prevents that. The reader takes it off.
FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)[-=+@\t']")


def write_instance(instance: Any, path: str | Path) -> None:
    versioned = {"format": FORMAT} | dict(instance.settings)
    settings = pd.DataFrame(list(versioned.items()), columns=["name", "value"], dtype=object)
    tables, described = dict(instance.frames), instance.TABLES | {"settings": SETTINGS}
    extras = {name: instance.extras_for(name) for name in tables}
    if (remarks := instance.extras.get("settings")) is not None:
        extras["settings"] = remarks.reindex(settings["name"]).set_axis(settings.index)
    tables["settings"] = settings
    for name, own in extras.items():
        if len(own.columns):
            titles = [unread(title, described[name], tables[name].columns) for title in own.columns]
            tables[name] = pd.concat([tables[name], own.set_axis(titles, axis=1)], axis=1)
    tell(write_tables(path, "instance", tables, described), depth=3)


def tell(messages: Iterable[str], depth: int = 2) -> None:
    """Warn the user, whose code is `depth` calls above this one."""
    for message in messages:
        warnings.warn(message, stacklevel=depth + 1)


def write_tables(
    path: str | Path, kind: str, tables: Mapping[str, pd.DataFrame], known: Collection[str]
) -> list[str]:
    """Save a "plan" or an "instance", and say what was kept under a backup name. A path that ends
    in .xlsx is a workbook. Nothing is left that would be read as another of the `known` tables."""
    path = Path(path)
    if path.suffix.lower() == ".xlsx":
        return save_workbook(path, kind, as_rows(tables), known)
    if path.is_file() or path.suffix.lower() in (".csv", ".xls", ".xlsm"):
        raise InputError(f"{path}: give a folder, or a name that ends in .xlsx")
    outdated = in_the_way(path, tables, known)
    titles = [file.stem for file in path.glob("*.csv") if file.name not in written(path, "plan")]
    notes = [f"{path}: {note}" for note in superseded(titles, tables) if kind == "instance"]
    return save_files(path, kind, csv_files(tables), outdated) + notes


def in_the_way(folder: Path, tables: Collection[str], known: Collection[str]) -> list[str]:
    """The files that the reader would take for `known` tables, once `tables` are there."""
    files = [file for file in folder.glob("*") if file.suffix.lower() in (".csv", ".tsv")]
    titles = {file: file.stem if file.suffix.lower() == ".csv" else file.name for file in files}
    taken = meant({*tables, *titles.values()}, known)
    return [file.name for file, title in titles.items() if title in taken]


def as_rows(tables: Mapping[str, pd.DataFrame]) -> dict[str, list[list[Any]]]:
    return {
        name: [list(map(plain, row)) for row in [table.columns, *table.astype(object).to_numpy()]]
        for name, table in tables.items()
    }


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"{name}.csv": _csv(rows) for name, rows in as_rows(tables).items()}


def _csv(rows: list[list[Any]]) -> bytes:
    lines = []
    for row in rows:
        # Only with this ending does the writer quote both kinds of line break.
        csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(map(_text, row))
        lines.append(line.getvalue()[:-2] + "\n")
    text = "".join(lines)
    # Excel needs the mark to read UTF-8, and some scripts trip over it.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def plain(value: Any) -> Any:
    """A cell as a user would type it."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return " ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return None if pd.isna(value) is True else value


def _text(value: Any) -> str:
    text = "" if value is None else cells.text(value)
    return f"'{text}" if isinstance(value, str) and FORMULA.match(text) else text
