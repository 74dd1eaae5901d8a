"""The base class of every problem's instance, and the copies of it that solvers work on.

A user may edit an instance's DataFrames at any time. So no solver works on the user's own object:

- `snapshot` makes a checked copy that later edits don't reach. It is reused, with all that it has
  cached, until a cell of the original changes.
- `scaled` converts a snapshot to units that suit the solvers' tolerances.
"""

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
from lastmile.tables.files.dataframes import settings_table
from lastmile.tables.files.raw import PublicFile, Source
from lastmile.tables.input_errors import InputErrors
from lastmile.tables.parsing.clocks import resolve_single_time
from lastmile.tables.parsing.frames import row_keys
from lastmile.tables.parsing.pipeline import parse_name_map, parse_source
from lastmile.tables.reports.plausibility import note_implausible_data
from lastmile.tables.reports.summary import (
    Line,
    as_html,
    as_text,
    describe_reading,
    describe_settings,
    describe_tables,
)
from lastmile.tables.schema import Column, Matrix, Table
from lastmile.tables.units import Dimension, Units
from lastmile.tables.values import cells
from lastmile.tables.values.cells import Value
from lastmile.tables.writing.saving import write_instance

InstanceT = TypeVar("InstanceT", bound="TabularInstance")
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
# Any problem's plan. It is a dataclass with the field `instance`, which no base class can declare.
AnyPlan = Any


class _ParsedTables(dict[str, pd.DataFrame]):
    """An instance's own tables, in which nothing is left to guess."""


class TabularInstance:
    """A problem's input, as checked tables and settings. Every ``Instance`` is a subclass.

    You may edit the tables in place. The next function that takes the instance checks them as it
    would a file's, and earlier results go on showing what they solved. To change a setting, use
    `with_settings`. Two instances are equal if their tables and settings are.

    Parameters
    ----------
    source
        A folder of CSV files, an ``.xlsx`` workbook, or a dict of DataFrames by table name.
    map
        Our names for your own columns, settings or tables, as in ``{"Boxes": "demand"}``. Add a
        unit as in ``"service (s)"``, or give ``""`` to skip a column. The default is no such names.
    **settings
        Values that replace those in the table ``settings``.

    Attributes
    ----------
    notes : tuple of str
        What was guessed, what was ignored, and what looks wrong. Clean input has no notes.
    source : Path or None
        The file or folder that was read, or None if the tables came in a dict.
    format : int
        The version of the file format in which the tables were read.
    extras : dict of DataFrame
        The ignored columns of each table that has any, indexed by its key. See `extras_for`.

    Raises
    ------
    InputError
        With all errors in the input at once, each with its file, row and column.

    Notes
    -----
    A subclass declares its tables in ``TABLES``, and its settings in ``SETTINGS``. It may override
    ``_cross_check`` for rules between cells, and ``_note_implausible_data`` for notes on unlikely
    data. To be scaled for the solvers, it declares ``DIMENSIONS`` and overrides ``_choose_units``.
    `Column` has a small example.
    """

    TABLES: ClassVar[dict[str, Table | Matrix]]
    SETTINGS: ClassVar[tuple[Column, ...]]
    # What scales with the units, by the name of a column, a family, a matrix or a setting.
    DIMENSIONS: ClassVar[dict[str, Dimension]] = {}

    # A copy of the tables from when they were last looked at. An edit makes `_frames` differ.
    _seen: Mapping[str, pd.DataFrame] = MappingProxyType({})
    # Whether `_seen` is as the parser left it, so that it needs no further check.
    _is_parsed = False
    _is_snapshot = False
    _snapshot: Self | None = None
    # In a scaled copy, its units as measured in the original's.
    _scale = Units()

    def __init__(
        self, source: Source, /, *, map: Mapping[str, str] | None = None, **settings: object
    ) -> None:
        is_user_input = not isinstance(source, PublicFile | _ParsedTables)
        errors = InputErrors({}, guessing=is_user_input, names=parse_name_map(map))
        self._settings = parse_source(source, self.TABLES, errors, self.SETTINGS, settings)
        self._frames = errors.frames
        self._check_between_cells(errors)
        errors.raise_any()

        # A matrix may leave out the pairs of places that no table uses. They become closed roads.
        for name, frame in self._frames.items():
            if isinstance(self.TABLES[name], Matrix) and frame.isna().any(axis=None):
                self._frames[name] = frame.fillna(math.inf)
        if is_user_input:
            self._note_implausible_data(errors)

        self.source = None if isinstance(source, Mapping) else Path(source)
        self.format = errors.format
        self.notes = tuple(errors.notes)
        self.extras = errors.extras
        if isinstance(source, PublicFile):
            self.source = source.path
            self.notes = tuple(source.notes)
            self.extras = {}
        self._other_files = errors.other_files
        self._load_units = {measure: unit.name for measure, (unit, _) in errors.units.items()}

        self._frames = {name: frame.reset_index(drop=True) for name, frame in self._frames.items()}
        self._seen = _copy_frames(self._frames)
        self._is_parsed = True

    def _check_between_cells(self, errors: InputErrors) -> None:
        if errors.found:
            # We report as much as we can at once, but a missing column or a bad cell may stop this.
            with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
                self._cross_check(errors)
            return

        self._cross_check(errors)
        # A corrected id, or the id of a piece such as "p1#2", may equal another one.
        for name, table in self.TABLES.items():
            if name in errors.new_ids and isinstance(table, Table):
                errors.require_unique(name, table.key)

    # What a subclass may override

    def _cross_check(self, errors: InputErrors) -> None:
        """Add the errors between cells. The frames are still indexed by row number."""

    def _note_implausible_data(self, errors: InputErrors) -> None:
        """Note what is allowed but looks wrong. The frames are still indexed by row number."""
        note_implausible_data(self.TABLES, errors)

    def _choose_units(self) -> Units:
        """Return the units to solve in. They are all 1 for an instance of ordinary sizes."""
        return Units()

    # What every instance offers

    @property
    def settings(self) -> MappingProxyType[str, Value]:
        """The settings by name, with their defaults filled in. `with_settings` changes them."""
        return MappingProxyType(self._settings)

    @property
    def frames(self) -> MappingProxyType[str, pd.DataFrame]:
        """The instance's own DataFrames by table name. Editing one edits the instance.

        An optional table that was left out is not among them. For copies, use `tables`.
        """
        return MappingProxyType(self._frames)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Copy the tables, in the form that ``read`` takes.

        Returns
        -------
        dict of DataFrame
            Each table by name, with the columns that the instance's class describes and without
            ignored ones. The table ``settings`` has the columns ``name`` and ``value``. Changing
            these copies does not change the instance.

        Raises
        ------
        InputError
            If an edit in place has made the instance invalid.

        Examples
        --------
        >>> from lastmile import lockers
        >>> tables = lockers.generate(5, seed=1).tables()
        >>> list(tables)
        ['depot', 'customers', 'lockers', 'settings']
        >>> tables["customers"] = tables["customers"].head(3)
        >>> len(lockers.read(tables).customers)
        3
        """
        frames = _copy_frames(snapshot(self)._frames)
        return frames | {"settings": settings_table(self._settings)}

    def with_settings(self, /, **settings: object) -> Self:
        """Copy the instance with some settings changed.

        Parameters
        ----------
        **settings
            The new values by name, as ``read`` takes them. A time of day may be in minutes, or a
            text such as ``"18:30"``. None restores a setting's default.

        Returns
        -------
        Instance
            The copy, which has the edits made so far. This instance stays as it is.

        Raises
        ------
        InputError
            If a setting is unknown or has a bad value, or if an edit has made the tables invalid.

        Examples
        --------
        >>> from lastmile import lockers
        >>> instance = lockers.generate(5, seed=1)
        >>> wider = instance.with_settings(radius=25)
        >>> instance.settings["radius"], wider.settings["radius"]
        (15.0, 25.0)
        """
        # The copy guesses nothing, so a time such as "18h30" has to be resolved beforehand.
        for column in self.SETTINGS:
            if self.format > 1 and column.parse is cells.clock and column.name in settings:
                settings[column.name] = resolve_single_time(settings[column.name])

        tables = _ParsedTables(self._frames | {"settings": settings_table(self._settings)})
        changed = type(self)(tables, **settings)  # type: ignore[arg-type]

        # All that the copy has ignored are columns that the user added in place.
        added = changed.extras
        new_notes = [
            f"{name}: ignored the column '{title}'" for name in added for title in added[name]
        ]
        changed.extras = _merge_extras(self.extras, added)
        changed.notes = tuple(dict.fromkeys([*self.notes, *new_notes]))
        changed.source = self.source
        changed.format = self.format
        changed._other_files = self._other_files
        changed._load_units = self._load_units
        return changed

    def extras_for(self, table: str) -> pd.DataFrame:
        """Get your own further columns of a table, such as addresses, which solving ignores.

        Parameters
        ----------
        table
            Our name for the table, such as ``"customers"``.

        Returns
        -------
        DataFrame
            The ignored columns under your titles, with their cells as typed. It matches the table
            row for row, even after you have sorted or dropped rows. It may have no columns.

        Raises
        ------
        KeyError
            If the instance has no such table.

        Examples
        --------
        >>> from lastmile import lockers
        >>> tables = lockers.generate(2, seed=1).tables()
        >>> tables["customers"]["street"] = ["Via Po", "Via Roma"]
        >>> lockers.Instance(tables).extras_for("customers")["street"].tolist()
        ['Via Po', 'Via Roma']
        """
        frame = self._frames[table]
        declared = self.TABLES[table]
        if table not in self.extras or isinstance(declared, Matrix):
            return pd.DataFrame(index=frame.index)
        return self.extras[table].reindex(row_keys(declared, frame)).set_axis(frame.index)

    def summary(self) -> str:
        """Say what was read, so that you can see whether it is what you meant.

        A notebook shows the same for an instance, and so does ``lastmile inspect``.

        Returns
        -------
        str
            A line for each table, with its counts, totals and span of times. Then come the extent
            of the map, the settings, and the notes.

        Raises
        ------
        InputError
            If an edit in place has made the instance invalid.

        Examples
        --------
        >>> from lastmile import lockers
        >>> print(lockers.generate(5, seed=1).summary())
        depot       1 row
        customers   5 rows; service 5 minutes; times from ...
        """
        return as_text(snapshot(self)._summary_lines())

    def write(self, path: str | Path) -> None:
        """Save the instance, so that ``read`` gives back an equal one.

        Your ignored columns are saved after ours, and a workbook keeps its other sheets. Only a
        file that we wrote, and that nobody has changed since, is replaced. Any other file that is
        in the way gets a name such as ``customers.backup-1.csv``, with a warning.

        Parameters
        ----------
        path
            A folder for CSV files, which is made if need be, or a name that ends in ``.xlsx``.

        Raises
        ------
        InputError
            If `path` is some other kind of file, or if an edit has made the instance invalid.

        Examples
        --------
        >>> from lastmile import lockers
        >>> instance = lockers.generate(5, seed=1)
        >>> instance.write("monday")
        >>> lockers.read("monday") == instance
        True
        """
        checked = snapshot(self)
        extras = {name: checked.extras_for(name) for name in checked._frames}
        if "settings" in checked.extras:
            extras["settings"] = checked.extras["settings"]
        write_instance(path, self.TABLES, checked._frames, checked._settings, extras)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self._settings != other._settings:
            return False
        try:
            return _equal_frames(snapshot(self)._frames, snapshot(other)._frames)
        except InputError:  # An edit has made one of them invalid, so we compare them as typed.
            return _equal_frames(self._frames, other._frames)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(frame):,}" for name, frame in self._frames.items())
        return f"Instance({sizes})"

    def _repr_html_(self) -> str:
        try:
            return as_html(snapshot(self)._summary_lines())
        except InputError as error:  # An edit has made it invalid.
            text = f"{self!r}, with mistakes:\n{error}"
            return f"<pre>{html.escape(text)}</pre>"

    def _summary_lines(self) -> list[Line]:
        """List the summary's lines. The path is left out, so that saved outputs don't vary."""
        return [
            *describe_tables(self.TABLES, self._frames, self._load_units),
            describe_settings(self.SETTINGS, self._settings),
            *describe_reading(self.format, self._other_files, self.notes),
        ]

    # Snapshots and scaled copies

    def _clear_caches(self) -> None:
        """Drop all that was derived from the tables, including a subclass's cached properties."""
        self._snapshot = None
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    def _snapshot_with(self, frames: Mapping[str, pd.DataFrame]) -> Self:
        """Return a snapshot with these parsed tables, which the caller must not edit afterwards."""
        duplicate = copy(self)
        duplicate._clear_caches()
        # A shallow copy is enough, because pandas copies a column once it is written to.
        duplicate._frames = {name: frame.copy(deep=False) for name, frame in frames.items()}
        duplicate._seen = frames
        duplicate._is_parsed = True
        duplicate._is_snapshot = True
        return duplicate

    @cached_property
    def _units(self) -> Units:
        is_scaled = self._scale != Units()
        return Units() if is_scaled else self._choose_units()

    @cached_property
    def _scaled(self) -> Self:
        units = self._units
        frames = {name: self._scale_table(name, units) for name in self._frames}
        duplicate = self._snapshot_with(frames)
        duplicate._scale = units

        duplicate._settings = dict(self._settings)
        for name, value in self._settings.items():
            if name in self.DIMENSIONS and value is not None:
                duplicate._settings[name] = units.express(value, self.DIMENSIONS[name])
        return duplicate

    def _scale_table(self, name: str, units: Units) -> pd.DataFrame:
        table = self.TABLES[name]
        frame = self._frames[name].copy()
        if isinstance(table, Matrix):
            values = units.express(frame.iloc[:, 1:], self.DIMENSIONS[name])
            square = pd.DataFrame(values, columns=frame.columns[1:])
            return pd.concat([frame.iloc[:, :1], square], axis=1)

        for position, column in enumerate(frame.columns):
            # The columns past the declared ones are the members of the table's family.
            key = table.family.name if table.family and position >= len(table.columns) else column
            if key in self.DIMENSIONS:
                frame[column] = units.express(frame[column], self.DIMENSIONS[key])
        return frame


def warn_about_notes(instance: InstanceT) -> InstanceT:
    """Issue an ``InputWarning`` for each of an instance's notes.

    A problem's ``read`` calls this, and the warnings point at the line that called ``read``.

    Parameters
    ----------
    instance
        The instance that was just read.

    Returns
    -------
    Instance
        The same instance.
    """
    for note in instance.notes:
        warnings.warn(note, InputWarning, stacklevel=3)
    return instance


def snapshot(instance: InstanceT) -> InstanceT:
    """Check an instance as it stands, and return a copy that later edits don't reach.

    This compares every cell with its earlier value, so call it once at an entry point and not in a
    loop. The decorator `uses_snapshot` does that.

    Parameters
    ----------
    instance
        The instance. Its own DataFrames stay as they were typed.

    Returns
    -------
    Instance
        The copy. It is the same object until the instance is edited, so what it caches is kept.
        The snapshot of a snapshot is that snapshot.

    Raises
    ------
    InputError
        If an edit in place has made the instance invalid.

    Examples
    --------
    >>> from lastmile import lockers
    >>> instance = lockers.generate(2, seed=1)
    >>> instance.customers["latest"] = "12:00"
    >>> snapshot(instance).customers["latest"].tolist()
    [720.0, 720.0]
    """
    was_edited = not _equal_frames(instance._frames, instance._seen)
    if was_edited:
        instance._clear_caches()
        instance._seen = _copy_frames(instance._frames)
        instance._is_parsed = False
        instance._is_snapshot = False

    if instance._is_snapshot:
        return instance
    if instance._snapshot is None:
        parsed = instance if instance._is_parsed else instance.with_settings()
        instance._snapshot = parsed._snapshot_with(parsed._seen)
    return instance._snapshot


def uses_snapshot(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a function that users call, so that it sees their edits, checked.

    Parameters
    ----------
    function
        A function whose first argument is an instance or a plan.

    Returns
    -------
    callable
        The function, which gets a `snapshot` in place of the instance, or of the plan's instance.
    """
    first_parameter = next(iter(inspect.signature(function).parameters))

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Returned:
        if args:
            args = (with_snapshot(args[0]), *args[1:])
        elif first_parameter in kwargs:
            kwargs[first_parameter] = with_snapshot(kwargs[first_parameter])
        return function(*args, **kwargs)

    return wrapper


def with_snapshot(subject: Any) -> Any:
    """Return the snapshot of `subject` if it is an instance, or a plan with its instance's.

    A result's plan gets the snapshot that was solved. Anything else comes back as it is.
    """
    if isinstance(subject, TabularInstance):
        return snapshot(subject)

    solved_instance = getattr(subject, "_solved", None)
    if solved_instance is not None:
        return replace(subject, instance=solved_instance)

    instance = getattr(subject, "instance", None)
    if not isinstance(instance, TabularInstance):
        return subject
    checked = snapshot(instance)
    return subject if checked is instance else replace(subject, instance=checked)


def with_original_instance(plan: AnyPlan, instance: TabularInstance) -> AnyPlan:
    """Return a copy of `plan`, which is for a snapshot, with the user's own `instance`.

    The copy remembers the snapshot, so that its tables and picture go on showing what was solved.
    """
    users_plan = replace(plan, instance=instance)
    object.__setattr__(users_plan, "_solved", plan.instance)  # The dataclass is frozen.
    return users_plan


def units_of(instance: TabularInstance) -> Units:
    """Get the units in which an instance is solved.

    An absolute tolerance should be a share of one of these, so that it suits numbers of any size.

    Parameters
    ----------
    instance
        A `snapshot`.

    Returns
    -------
    Units
        The sizes of the units ``money``, ``weight``, ``time`` and ``distance``, measured in the
        instance's own. They are all 1 if its numbers have ordinary sizes or are already scaled.
    """
    return instance._units


def scaled(instance: InstanceT) -> InstanceT:
    """Convert an instance to the units in which it is solved.

    Parameters
    ----------
    instance
        A `snapshot`.

    Returns
    -------
    Instance
        A copy in the units from `units_of`, or `instance` itself if those are all 1.
    """
    return instance if instance._units == Units() else instance._scaled


def scale_of(instance: TabularInstance) -> Units:
    """Get the units that `scaled` has given an instance, to convert answers back.

    Parameters
    ----------
    instance
        An instance from `scaled`.

    Returns
    -------
    Units
        The sizes of its units, measured in the user's. They are all 1 if it was not scaled.
    """
    return instance._scale


def _copy_frames(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: frame.copy() for name, frame in frames.items()}


def _equal_frames(first: Mapping[str, pd.DataFrame], second: Mapping[str, pd.DataFrame]) -> bool:
    return first.keys() == second.keys() and all(first[name].equals(second[name]) for name in first)


def _merge_extras(
    earlier: dict[str, pd.DataFrame], added: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Join each table's ignored columns. An added column replaces an earlier one of its title."""
    merged = added | earlier
    for name in added.keys() & earlier.keys():
        kept = earlier[name].drop(columns=added[name].columns, errors="ignore")
        merged[name] = kept.reindex(added[name].index).join(added[name])
    return merged
