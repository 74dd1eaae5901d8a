"""The way from a source to checked frames and settings."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.tables.files.raw import Source, simple_name
from lastmile.tables.parsing import clocks, headers, non_data_rows
from lastmile.tables.parsing.cell_parser import Speller
from lastmile.tables.parsing.matrices import parse_matrix
from lastmile.tables.parsing.rows import Grid, lay_out
from lastmile.tables.parsing.sheets import Tables, gather
from lastmile.tables.schema import (
    QUANTITY,
    REQUIRED,
    SETTINGS,
    Column,
    Field,
    InputErrors,
    Matrix,
    Table,
)
from lastmile.tables.values import cells
from lastmile.tables.values.measures import split_unit, unit_named


def parse_source(
    source: Source,
    tables: Tables,
    mistakes: InputErrors,
    settings: Iterable[Column] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Fill `mistakes.frames`, indexed by row number. Return the settings: the sheet's values, then
    `overrides`, over the defaults."""
    gather(source, {**tables, "settings": SETTINGS}, mistakes)
    grids = {
        name: lay_out(name, table, mistakes)
        for name, table in tables.items()
        if name in mistakes.sheets and isinstance(table, Table)
    }
    known = {column.name: column for column in settings or ()}
    given = [] if settings is None else _given_settings(known, overrides or {}, mistakes)
    fields = [*(field for grid in grids.values() if grid for field in grid.fields), *given]
    clocks.settle(fields, mistakes)
    for name, table in tables.items():
        if name in mistakes.sheets and isinstance(table, Matrix):
            mistakes.frames[name] = parse_matrix(name, table, mistakes)
        elif name in grids and isinstance(table, Table):
            _parse_grid(name, table, grids[name], mistakes)

    values = {name: column.default for name, column in known.items()}
    speller = Speller(mistakes, [field.cells[0] for field in given])
    for field in given:
        (value,), causes = speller.parse(field)
        mistakes.found += [field.place(0, mistakes) + cause for _, cause in causes]
        values[field.column.name] = values[field.column.name] if causes else value
    mistakes.given = {f.column.name for f in given if not cells.is_empty(f.cells[0])}
    mistakes.found += [
        f"settings: '{name}' is missing"
        for name, value in values.items()
        if value is REQUIRED and all(field.column.name != name for field in given)
    ]
    _note_doubts(fields, mistakes)
    _require_names_met(tables, known, mistakes)
    return values


def checked_names(names: Any) -> dict[str, str]:
    if names is not None and not isinstance(names, Mapping):
        raise InputError("map must be a dict from your names to ours, such as {'kg': 'demand'}")
    return {str(theirs).strip(): str(ours or "").strip() for theirs, ours in (names or {}).items()}


def _require_names_met(tables: Tables, settings: Iterable[str], mistakes: InputErrors) -> None:
    ours = [*tables, "settings", "from", "to", "value", "window", *settings]
    ours += [c.name for table in tables.values() for c in getattr(table, "readable", ())]
    for theirs, name in mistakes.names.items():
        if theirs in mistakes.names_met:
            continue
        if name and simple_name(split_unit(name)[0]) not in ours and name not in ours:
            mistakes.found.append(f"map: {unknown('name', name, dict.fromkeys(ours))}")
        else:
            hint = f" that could be '{name}'" * bool(name)
            mistakes.found.append(f"map: there is no column or table '{theirs}'{hint}")


def _parse_grid(name: str, table: Table, grid: Grid | None, mistakes: InputErrors) -> None:
    if grid is None:
        mistakes.frames[name] = pd.DataFrame()
        return
    numeric = (field.cells for field in grid.fields if field.column.holds)
    speller, columns, found = Speller(mistakes, chain.from_iterable(numeric)), {}, []
    for field in grid.fields:
        if not field.is_given:
            columns[field.column.name] = [field.column.default] * len(grid.numbers)
            continue
        columns[field.column.name], causes = speller.parse(field)
        found += [(grid.numbers[at], field.column.name, cause) for at, cause in causes]
    for number, column, cause in sorted(found, key=lambda mistake: mistake[0]):
        mistakes.add(name, number, column, cause)
    frame = (
        pd.DataFrame(columns, grid.numbers) if grid.numbers else pd.DataFrame([], [], [*columns])
    )
    mistakes.frames[name] = frame
    if table.qualifier and mistakes.guessing:
        _qualify(name, table, mistakes)
    mistakes.require_unique(name, table.key)
    spare = pd.DataFrame(grid.spare, grid.numbers, dtype=object) if grid.spare else None
    if table.counted and (counts := frame.pop(QUANTITY.name).fillna(1)).ne(1).any():
        frame = mistakes.frames[name] = _repeated(name, table, counts.to_numpy(int), mistakes)
        spare = None if spare is None else spare.loc[frame.index.astype(int)]
    if spare is not None:
        mistakes.extras[name] = spare.set_axis(row_keys(table, frame))


def _qualify(name: str, table: Table, mistakes: InputErrors) -> None:
    """A van at each of two depots makes "van (North)" and "van (South)"."""
    frame, key = mistakes.frames[name], table.key[0]
    pairs = frame[[key, table.qualifier]].dropna().drop_duplicates(keep=False)
    alike = pairs[pairs[key].duplicated(keep=False)]
    if ids := [f"{one} ({other})" for one, other in alike.to_numpy()]:
        frame.loc[alike.index, key] = ids
        mistakes.note(f"{mistakes.origin(name)}: rows of one {key} are named {listing(ids)}")


def _repeated(name: str, table: Table, counts: Any, mistakes: InputErrors) -> pd.DataFrame:
    """A row for each piece, with ids such as p1#1. Its index is the row number and a fraction."""
    frame, origin = mistakes.frames[name], mistakes.origin(name)
    if (total := counts.sum()) > table.most_rows:
        raise InputError(f"{origin}: {total:,} pieces are past the limit of {table.most_rows:,}")
    mistakes.note_ignored(origin, "id", list(frame["id"][counts == 0]), ", with a quantity of 0")
    mistakes.new_ids.add(name)
    rows = frame.iloc[np.repeat(np.arange(len(frame)), counts)].copy()
    piece, pieces = rows.groupby(level=0).cumcount().to_numpy(), np.repeat(counts, counts)
    rows["id"] = rows["id"].where(pieces == 1, rows["id"] + [f"#{k + 1}" for k in piece])
    return rows.set_axis(rows.index + piece / pieces)


def row_keys(table: Table, frame: pd.DataFrame) -> pd.Index:
    """What identifies each row. Without a key, that is its ids and the rows so far with those."""
    if len(table.key) == 1:
        return pd.Index(frame[table.key[0]].map(cells.text), dtype=object)
    names = table.key or [column.name for column in table.columns if column.parse is cells.text]
    keys = frame[list(names)].map(cells.text)
    if not table.key:
        keys["repeat"] = keys.groupby(list(names)).cumcount()
    return pd.MultiIndex.from_frame(keys)


def _given_settings(
    known: dict[str, Column], overrides: Mapping[str, Any], mistakes: InputErrors
) -> list[Field]:
    typed: list[tuple[list[int], Any, Any]] = []
    if "settings" in mistakes.sheets and (grid := lay_out("settings", SETTINGS, mistakes)):
        _parse_grid("settings", SETTINGS, grid, mistakes)
        del mistakes.frames["settings"]
        rows = zip(grid.numbers, *(field.cells for field in grid.fields), strict=True)
        typed = [([row], name, cell) for row, name, cell in rows if not cells.is_empty(name)]
    mistakes.found += [
        f"settings: {name} has no value"
        for name, cell in overrides.items()
        if isinstance(cell, str) and not cell
    ]
    typed = [row for row in typed if simple_name(row[1]) != "format"]
    typed += [([], name, cell) for name, cell in overrides.items()]

    # An override is the caller's own, so it may be newer than the file.
    every = Table(tuple(replace(column, since=1) for column in known.values()))
    given: dict[str, Field] = {}
    for row, title, cell in typed:
        place = mistakes.sheets["settings"].place(row[0]) if row else "settings"
        found = headers.matches("settings", every, [title], mistakes)
        fitting = sorted((match, name) for name in found for match in found[name])
        if row and mistakes.guessing and not fitting and non_data_rows.TOTAL.fullmatch(str(title)):
            mistakes.note(f"{place}: ignored, as a total")
            continue
        if not fitting or (row and known[fitting[0][1]].since > mistakes.format):
            usable = [name for name in known if not row or known[name].since <= mistakes.format]
            mistakes.found.append(f"{place}: {unknown('setting', simple_name(title), usable)}")
            continue
        match, name = fitting[0]
        if match.rank >= headers.SYNONYM:
            mistakes.note(f"{place}: read '{title}' as {name}")
        if row and name in given and match.rank != headers.EXACT:
            mistakes.found.append(f"{place}: '{name}' appears twice")
        cell = None if pd.isna(cell) is True else cell
        given[name] = Field("settings", known[name], row, [cell], match.unit)
    return list(given.values())


def _note_doubts(fields: list[Field], mistakes: InputErrors) -> None:
    # Places that say that they are not in kilometres.
    scales = [unit_named(field.unit) for field in fields if field.column.name in ("x", "y")]
    scale = next((unit.name for unit in scales if unit and unit.size != 1), "")
    for field in fields:
        column = field.column
        where = f"{mistakes.origin(field.table)}, {column.name}"
        if not (column.holds and field.is_given and field.cells):
            continue
        unit, first = mistakes.units.get(column.measure, (None, ""))
        is_bare = not field.unit and column.measure in ("load", "volume") and first != where
        if unit and is_bare and unit.name != "kg" and not all(map(cells.is_empty, field.cells)):
            mistakes.note(f"{where}: taken to be in {unit.name}, like {first}")
        if scale and column.name in ("x", "y") and not field.unit and any(field.cells):
            mistakes.note(f"{where}: it names no unit, so it is read as km, and not as {scale}")
        if column.name not in ("x", "y", "lat", "lon") and (cell := _thousands(field.cells)):
            meant = cell.replace(".", "")
            mistakes.note(f"{where}: read {cell} as {float(cell):g}; if it is {meant}, write that")


def _thousands(typed: list[Any]) -> str:
    """A cell such as 1.200, if all with a point are like it, and one ends in 0 or stands among
    whole numbers in the hundreds."""
    pointed, whole = [], []
    for cell in typed:
        if type(cell) is str and "." in cell:
            if not re.fullmatch(r"\s*[1-9]\d{0,2}\.\d{3}\s*", cell):
                return ""
            pointed.append(cell.strip())
        elif type(cell) is str:
            whole.append(cell)
    in_hundreds = pointed and 2 * sum(len(cell.strip()) == 3 for cell in whole) > len(whole)
    return next((cell for cell in pointed if in_hundreds or cell.endswith("0")), "")
