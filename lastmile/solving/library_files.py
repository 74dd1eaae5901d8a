"""The files of a benchmark library.

A library's folder has the table ``index.csv``, and two archives for each set of instances:
``SET.instances.xz`` and ``SET.plans.xz``. An archive is compressed text with a line for each
instance: its name, a tab, and a JSON object. In those objects, a table is a list for each column.
"""

import json
import lzma
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.core.files import digest, replacing
from lastmile.tables import TabularInstance

Entry = dict[str, Any]
StoredTables = dict[str, dict[str, list[object]]]
# The columns of each table, and the names of the settings, that a checksum covers.
Layout = Mapping[str, list[str]]


def read_entry(archive: Path, name: str) -> Entry:
    """Return what an `archive` holds for the instance `name`."""
    try:
        return json.loads(read_archive(archive)[name])
    except (OSError, EOFError, lzma.LZMAError, KeyError, ValueError) as error:
        raise InputError(f"{archive} is damaged or lacks {name}; install lastmile again") from error


def read_archive(archive: Path) -> Mapping[str, str]:
    """Return the JSON text that an `archive` holds for each instance, by name."""
    return _unpack(archive.read_bytes())


@lru_cache(maxsize=4)
def _unpack(content: bytes) -> Mapping[str, str]:
    lines = lzma.decompress(content).decode().splitlines()
    return dict(line.split("\t", 1) for line in lines)


def update_archive(archive: Path, entries: Mapping[str, Entry]) -> None:
    """Add `entries` to an `archive`, in the place of any with the same names."""
    texts = dict(read_archive(archive)) if archive.exists() else {}
    for name, entry in entries.items():
        texts[name] = json.dumps(entry, separators=(",", ":"), allow_nan=False)
    lines = "".join(f"{name}\t{texts[name]}\n" for name in sorted(texts))
    with replacing(archive) as temporary:
        temporary.write_bytes(lzma.compress(lines.encode()))


def to_stored(tables: Mapping[str, pd.DataFrame]) -> StoredTables:
    """Turn `tables` into lists of plain values, for JSON."""
    return {
        name: {column: list(map(_plain, table[column].tolist())) for column in table.columns}
        for name, table in tables.items()
    }


def from_stored(tables: StoredTables) -> dict[str, pd.DataFrame]:
    """Turn what `to_stored` made of `tables` back into DataFrames that a reader takes."""
    return {name: pd.DataFrame(columns, dtype=object) for name, columns in tables.items()}


def _plain(cell: Any) -> object:
    if isinstance(cell, tuple):  # A list of ids.
        return " ".join(cell)
    if pd.isna(cell):
        return None
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if cell == np.inf:
        return "inf"
    return cell


def layout_of(instance: TabularInstance) -> Layout:
    """List the columns and settings that an `instance` has in this release."""
    columns = {name: list(table.columns) for name, table in instance.frames.items()}
    return columns | {"settings": list(instance.settings)}


def checksum(instance: TabularInstance, layout: Layout) -> str:
    """Hash the values of an instance.

    Parameters
    ----------
    instance
        The instance.
    layout
        The columns and settings to cover, from `layout_of` when the instance was added. Columns
        that a later release adds then leave the checksum as it is.

    Returns
    -------
    str
        Sixteen hexadecimal digits.
    """
    tables = {name: instance.frames[name][layout[name]] for name in layout if name != "settings"}
    settings = {name: _plain(instance.settings[name]) for name in layout["settings"]}
    text = json.dumps([to_stored(tables), settings], sort_keys=True)
    return digest(text.encode())[:16]
