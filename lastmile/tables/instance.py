"""The base of every paper's instance: checked tables and settings."""

import html
import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, wraps
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, ParamSpec, Self, TypeVar

import pandas as pd

from lastmile.core.errors import InputError, InputWarning
from lastmile.tables.files.raw import PublicFile, Source
from lastmile.tables.parsing import clocks
from lastmile.tables.parsing.pipeline import checked_names, parse_source, row_keys
from lastmile.tables.reports import summary
from lastmile.tables.reports.plausibility import note_suspicions
from lastmile.tables.schema import Column, InputErrors, Matrix, Table
from lastmile.tables.units import Dimension, Units
from lastmile.tables.values import cells
from lastmile.tables.writing.saving import write_instance

InstanceT = TypeVar("InstanceT", bound="TabularInstance")
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class _Parsed(dict[str, Any]):
    """An instance's own tables, in which nothing is left to guess."""


def parse_tables(
    source: Source, tables: Mapping[str, Table | Matrix]
) -> tuple[dict[str, pd.DataFrame], InputErrors]:
    """The tables that a source has, indexed by row number, and what is wrong with them so far.
    They are read as they stand, since there is nobody to tell of a guess."""
    parse_source(source, tables, mistakes := InputErrors({}))
    mistakes.notes.clear()
    return mistakes.frames, mistakes


def settings_table(settings: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(list(settings.items()), columns=["name", "value"], dtype=object)


class TabularInstance:
    """Its tables may be edited in place. The next function that takes the instance checks them
    as it would a file's, and earlier results go on showing what they solved."""

    TABLES: ClassVar[dict[str, Table | Matrix]]
    SETTINGS: ClassVar[tuple[Column, ...]]
    # Of the columns, families of columns, matrices and settings that have one, by name.
    DIMENSIONS: ClassVar[dict[str, Dimension]] = {}

    # The tables when they were last looked at, and whether they were then as the parser left them.
    _seen: Mapping[str, pd.DataFrame] = MappingProxyType({})
    _is_parsed = _is_snapshot = False
    _snapshot: Any = None
    # In a scaled copy, its units as measured in the original's.
    _scale = Units()

    def __init__(
        self, source: Source, /, *, map: Mapping[str, str] | None = None, **settings: Any
    ) -> None:
        is_users = not isinstance(source, PublicFile | _Parsed)
        mistakes = InputErrors({}, guessing=is_users, names=checked_names(map))
        self._settings = parse_source(source, self.TABLES, mistakes, self.SETTINGS, settings)
        self._frames = mistakes.frames
        if mistakes.found:
            # Report as much as can be at once; a missing column or bad cell may cut this short.
            with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
                self._cross_check(mistakes)
        else:
            self._cross_check(mistakes)
            for name, table in self.TABLES.items():  # Mended ids and pieces' ids may now clash.
                if name in mistakes.new_ids and isinstance(table, Table):
                    mistakes.require_unique(name, table.key)
        mistakes.raise_any()
        for name, frame in self._frames.items():  # Pairs of unused places may be left out.
            if isinstance(self.TABLES[name], Matrix) and frame.isna().any(axis=None):
                self._frames[name] = frame.fillna(math.inf)
        if is_users:
            self._suspect(mistakes)
        self.source = None if isinstance(source, Mapping) else Path(source)
        if isinstance(source, PublicFile):
            self.source, mistakes.notes, mistakes.extras = source.path, source.notes, {}
        self.format, self.notes, self.extras = mistakes.format, (*mistakes.notes,), mistakes.extras
        self._other_files = mistakes.other_files
        self._load_units = {kind: unit.name for kind, (unit, _) in mistakes.units.items()}
        self._frames = {name: frame.reset_index(drop=True) for name, frame in self._frames.items()}
        self._seen, self._is_parsed = _copies(self._frames), True

    def _cross_check(self, mistakes: InputErrors) -> None:
        """Report what is wrong between cells. The frames are still indexed by row number."""

    def _suspect(self, mistakes: InputErrors) -> None:
        """Note what is allowed but looks wrong. The frames are still indexed by row number."""
        note_suspicions(self.TABLES, mistakes)

    def extras_for(self, table: str) -> pd.DataFrame:
        """A table's ignored columns, row for row with the table as it is now."""
        frame, described = self._frames[table], self.TABLES[table]
        if table not in self.extras or isinstance(described, Matrix):
            return pd.DataFrame(index=frame.index)
        return self.extras[table].reindex(row_keys(described, frame)).set_axis(frame.index)

    def _choose_units(self) -> Units:
        """The units to solve in. They are all 1 for an instance of ordinary sizes."""
        return Units()

    @property
    def settings(self) -> MappingProxyType[str, Any]:
        return MappingProxyType(self._settings)

    @property
    def frames(self) -> MappingProxyType[str, pd.DataFrame]:
        """The tables themselves, without the optional ones that were left out."""
        return MappingProxyType(self._frames)

    def with_settings(self, /, **settings: Any) -> Self:
        """A copy with some settings changed."""
        tables = _Parsed(self._frames | {"settings": settings_table(self._settings)})
        for column in self.SETTINGS if self.format > 1 else ():
            if column.parse is cells.clock and column.name in settings:
                settings[column.name] = clocks.on_its_own(settings[column.name])
        twin = type(self)(tables, **settings)
        added, twin.extras = twin.extras, twin.extras | self.extras
        for name in added.keys() & self.extras.keys():  # Columns were added in place.
            earlier = self.extras[name].drop(columns=added[name].columns, errors="ignore")
            twin.extras[name] = earlier.reindex(added[name].index).join(added[name])
        ignored = [
            f"{name}: ignored the column '{title}'" for name in added for title in added[name]
        ]
        twin.notes = tuple(dict.fromkeys([*self.notes, *ignored]))
        twin.source, twin.format = self.source, self.format
        twin._other_files, twin._load_units = self._other_files, self._load_units
        return twin

    def summary(self) -> str:
        """What was read: counts, totals, the span of times, the map's extent, and the notes."""
        return summary.as_text(snapshot(self))

    def _repr_html_(self) -> str:
        try:
            return summary.as_html(snapshot(self))
        except InputError as error:  # An edit broke it.
            return (
                f"<pre>{html.escape(f'{self!r}, with mistakes:')}\n{html.escape(str(error))}</pre>"
            )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables, `settings` among them, in the form that `read` takes."""
        return _copies(snapshot(self)._frames) | {"settings": settings_table(self._settings)}

    def write(self, path: str | Path) -> None:
        """Save the tables as a folder of CSV files, or as a workbook if `path` ends in .xlsx."""
        write_instance(snapshot(self), path)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self._settings != other._settings:
            return False
        with suppress(InputError):
            return _same(snapshot(self)._frames, snapshot(other)._frames)
        return _same(self._frames, other._frames)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(frame):,}" for name, frame in self._frames.items())
        return f"Instance({sizes})"

    def _forget(self) -> None:
        """Drop all that was derived from the tables."""
        self._snapshot = None
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    def _holding(self, frames: Mapping[str, pd.DataFrame]) -> Self:
        """A snapshot with these parsed tables, which nobody else may edit."""
        twin = copy(self)
        twin._forget()
        # pandas copies a column only once it is written to.
        twin._frames = {name: frame.copy(deep=False) for name, frame in frames.items()}
        twin._seen, twin._is_parsed, twin._is_snapshot = frames, True, True
        return twin

    @cached_property
    def _units(self) -> Units:
        return self._choose_units() if self._scale == Units() else Units()

    @cached_property
    def _scaled(self) -> Self:
        units, dimensions = self._units, self.DIMENSIONS
        frames = _copies(self._frames)
        for name, frame in frames.items():
            if isinstance(table := self.TABLES[name], Matrix):
                values = units.express(frame.iloc[:, 1:], dimensions[name])
                square = pd.DataFrame(values, columns=frame.columns[1:])
                frames[name] = pd.concat([frame.iloc[:, :1], square], axis=1)
                continue
            for at, column in enumerate(frame.columns):
                kind = table.family.name if table.family and at >= len(table.columns) else column
                if kind in dimensions:
                    frame[column] = units.express(frame[column], dimensions[kind])
        twin = self._holding(frames)
        twin._scale = units
        twin._settings = self._settings | {
            name: units.express(value, dimensions[name])
            for name, value in self._settings.items()
            if name in dimensions and value is not None
        }
        return twin


def warn_about_notes(instance: InstanceT) -> InstanceT:
    """For `read` to return: warn its caller of each of the instance's notes."""
    for note in instance.notes:
        warnings.warn(note, InputWarning, stacklevel=3)
    return instance


def _copies(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: frame.copy() for name, frame in frames.items()}


def _same(one: Mapping[str, pd.DataFrame], other: Mapping[str, pd.DataFrame]) -> bool:
    return one.keys() == other.keys() and all(one[name].equals(other[name]) for name in one)


def snapshot(instance: InstanceT) -> InstanceT:
    """The instance as it is now, checked, in a copy that later edits don't reach.

    Until there is an edit it is the same copy, so that what it caches is kept. The caller's own
    DataFrames stay as typed. This compares every cell, so it belongs at entry points only.
    """
    if not _same(instance._frames, instance._seen):
        instance._forget()
        instance._seen = _copies(instance._frames)
        instance._is_parsed = instance._is_snapshot = False
    if instance._is_snapshot:
        return instance
    if instance._snapshot is None:
        parsed = instance if instance._is_parsed else instance.with_settings()
        instance._snapshot = parsed._holding(parsed._seen)
    return instance._snapshot


def uses_snapshot(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Mark an entry point. Its first argument, an instance or a plan's, becomes a `snapshot`."""
    first = next(iter(inspect.signature(function).parameters))

    @wraps(function)
    def entered(*args: Any, **kwargs: Any) -> Answer:
        if args:
            args = (up_to_date(args[0]), *args[1:])
        elif first in kwargs:
            kwargs[first] = up_to_date(kwargs[first])
        return function(*args, **kwargs)

    return entered


def up_to_date(subject: Any) -> Any:
    """An instance's `snapshot`, or a plan with that of its instance: for a result's, as solved."""
    if isinstance(subject, TabularInstance):
        return snapshot(subject)
    if (solved := getattr(subject, "_solved", None)) is not None:
        return replace(subject, instance=solved)
    if isinstance(instance := getattr(subject, "instance", None), TabularInstance):
        return (
            subject if (now := snapshot(instance)) is instance else replace(subject, instance=now)
        )
    return subject


def with_original_instance(plan: Any, instance: TabularInstance) -> Any:
    """A plan for a snapshot, with the caller's own instance. Its tables and picture go on showing
    the instance as it was solved."""
    own = replace(plan, instance=instance)
    object.__setattr__(own, "_solved", plan.instance)
    return own


def units_of(instance: TabularInstance) -> Units:
    """The units that a snapshot is solved in. An absolute tolerance is a share of one of them."""
    return instance._units


def scaled(instance: InstanceT) -> InstanceT:
    """A snapshot in the units that it is solved in: itself, if its sizes are ordinary."""
    return instance if instance._units == Units() else instance._scaled


def scale_of(instance: TabularInstance) -> Units:
    """The units that `scaled` gave an instance, as measured in the caller's."""
    return instance._scale
