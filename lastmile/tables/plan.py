"""The base class of every problem's plan, which saves it as tables and reads it again."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.core.files import content_of, written
from lastmile.tables.files.dataframes import settings_table
from lastmile.tables.files.raw import Source
from lastmile.tables.input_errors import InputErrors
from lastmile.tables.instance import AnyPlan, TabularInstance, uses_snapshot, with_snapshot
from lastmile.tables.parsing.pipeline import parse_tables
from lastmile.tables.parsing.sheets import sheets_named
from lastmile.tables.schema import FORMAT, SETTINGS, Column, Table, parse_format, parse_value
from lastmile.tables.units import Units
from lastmile.tables.values import cells
from lastmile.tables.values.cells import Value
from lastmile.tables.values.ids import index_by_words, rejoin_ids
from lastmile.tables.writing.saving import csv_files, warn_user, write_tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The table with a saved plan's format and its `NOTES`. It is not called "settings", so that a plan
# that is saved beside its instance does not replace the instance's table of that name.
ABOUT_TABLE = "plan"

# The instance of a subclass's own problem. Each subclass may narrow this type.
AnyInstance = Any


class TabularPlan:
    """A solution that can be shown as tables, saved and read again. Every ``Plan`` is a subclass.

    Notes
    -----
    A subclass is a frozen dataclass whose first field is ``instance``. It declares its tables in
    ``TABLES``, makes them in `tables`, and turns them back into its fields in
    ``_fields_from_tables``. If it has fields that hold money, weights or times, it converts those
    in ``_fields_in_units``. `plot` calls ``plot_plan`` in the ``plots.py`` beside the subclass.
    """

    TABLES: ClassVar[dict[str, Table]]
    # Fields with a single value, which are saved as rows of the table `ABOUT_TABLE`.
    NOTES: ClassVar[tuple[Column, ...]] = ()

    def __init_subclass__(cls) -> None:
        # A subclass's `tables` is an entry point, and this spares each of them the decorator.
        if "tables" in vars(cls):
            cls.tables = uses_snapshot(cls.tables)  # type: ignore[method-assign]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Show the plan as tables, in the form that `read` takes.

        Returns
        -------
        dict of DataFrame
            Each table by name. A problem's own ``Plan`` describes their columns.
        """
        raise NotImplementedError

    @classmethod
    def _fields_from_tables(
        cls, instance: AnyInstance, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Value]:
        """Return the dataclass's fields for these parsed tables. This reverses `tables`."""
        raise NotImplementedError

    def _fields_in_units(self, units: Units) -> dict[str, Value]:
        """Return the fields that hold money, weights or times, expressed in other units."""
        return {}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the plan, as the ``plot`` of a result does.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        # A problem's plots import its plan, so they can only be looked up once they are needed.
        plots = import_module(f"lastmile.{problem_name(type(self))}.plots")
        return plots.plot_plan(with_snapshot(self), ax)

    def write(self, path: str | Path) -> None:
        """Save the plan's tables, so that you can edit them or `read` them again.

        Only a file that we wrote, and that nobody has changed since, is replaced. Any other file
        that is in the way gets a name such as ``stops.backup-1.csv``, with a warning. To save the
        picture and the printable sheets as well, use ``lastmile.output.write``.

        Parameters
        ----------
        path
            A folder for CSV files, which is made if need be, or a name that ends in ``.xlsx``.

        Raises
        ------
        InputError
            If `path` is some other kind of file, or if the plan would replace an instance there.

        Examples
        --------
        >>> from lastmile import satellite
        >>> instance = satellite.generate(3, seed=1)
        >>> plan = satellite.Plan(instance, loads={})
        >>> plan.write("plan")
        >>> satellite.Plan.read(instance, "plan") == plan
        True
        """
        self.require_free(path)
        path = Path(path)
        tables = saved_tables(self)

        # A folder from `output.write` also has a picture and printable sheets. They may stay if
        # they show this very plan. Those of another plan would mislead, so they are removed.
        other_outputs = [
            name
            for name in written(path, "plan")
            if Path(name).suffix != ".csv" and (path / name).exists()
        ]
        if other_outputs and _is_saved_in(path, tables):
            return

        messages = write_tables(path, "plan", tables, [*self.TABLES, ABOUT_TABLE])
        if other_outputs:
            removed = listing(other_outputs)
            messages.append(f"{path} no longer has the earlier plan's {removed}; see output.write")
        warn_user(messages)

    @classmethod
    def require_free(cls, path: str | Path) -> None:
        """Make sure that saving a plan somewhere would not replace an instance.

        `write` does this itself. Call it to find out before a long search.

        Parameters
        ----------
        path
            The folder or workbook in which the plan is to be saved.

        Raises
        ------
        InputError
            If `path` is a workbook that holds anything but a plan.
        """
        if not (Path(path).is_file() and Path(path).suffix.lower() == ".xlsx"):
            return
        with suppress(InputError):  # It may be no workbook at all.
            sheets = sheets_named(path, [ABOUT_TABLE, "settings"])
            if ABOUT_TABLE in sheets and "settings" not in sheets:
                return
        raise InputError(f"{path}: it is not a plan, and the plan would replace it")

    @classmethod
    def read(cls, instance: AnyInstance, source: Source) -> Self:
        """Read a plan that was saved, edited or made by another program.

        Parameters
        ----------
        instance
            The instance that the plan is for.
        source
            A folder of CSV files, an ``.xlsx`` workbook or a dict of DataFrames, with the tables
            and columns that `tables` gives.

        Returns
        -------
        Plan
            The plan. It may break the instance's rules, so pass it to the problem's ``check``.

        Raises
        ------
        InputError
            If the tables don't describe a plan, as when a column is missing or a cell is bad.

        Examples
        --------
        >>> from lastmile import satellite
        >>> instance = satellite.generate(3, seed=1)
        >>> tables = satellite.Plan(instance, loads={}).tables()
        >>> plan = satellite.Plan.read(instance, tables)
        >>> satellite.check(instance, plan).feasible
        True
        """
        frames, errors = parse_tables(source, cls.TABLES | {ABOUT_TABLE: SETTINGS})
        about = frames.pop(ABOUT_TABLE, pd.DataFrame())
        errors.raise_any()
        single_values = _parse_about(about, cls.NOTES, errors)

        checked_instance = with_snapshot(instance)
        _rejoin_id_lists(cls.TABLES, frames, checked_instance)
        fields = cls._fields_from_tables(checked_instance, frames, errors)
        errors.raise_any()

        make_plan: Callable[..., Self] = cls  # Only the subclass knows its arguments.
        return make_plan(instance, **fields, **single_values)


def problem_name(plan_type: type[TabularPlan]) -> str:
    """Return the name of the package that `plan_type` is from, even if it is a user's subclass."""
    modules = [base.__module__ for base in plan_type.__mro__]
    our_module = next(module for module in modules if module.startswith("lastmile."))
    return our_module.split(".")[1]


def saved_tables(plan: TabularPlan) -> dict[str, pd.DataFrame]:
    """Return the tables of `plan` as they are saved, which include the table `ABOUT_TABLE`."""
    about = {"format": FORMAT} | {column.name: getattr(plan, column.name) for column in plan.NOTES}
    return plan.tables() | {ABOUT_TABLE: settings_table(about)}


def convert_plan(plan: AnyPlan, instance: TabularInstance, units: Units) -> AnyPlan:
    """Return `plan` as a plan for `instance`, which has these `units` as measured in the plan's."""
    fields = {} if units == Units() else plan._fields_in_units(units)
    return replace(plan, instance=instance, **fields)


def complete_rows(
    name: str, frame: pd.DataFrame, columns: list[str], mistakes: InputErrors
) -> pd.DataFrame:
    """Select the rows of a plan's table that fill some columns that belong together.

    Parameters
    ----------
    name
        Our name for the table.
    frame
        The parsed table, indexed by row number.
    columns
        The columns that must be all filled or all empty, such as a carrier and its vehicle.
    mistakes
        It gets an error for each row that fills only some of them.

    Returns
    -------
    DataFrame
        The rows of `frame` that fill all of `columns`.
    """
    is_filled = frame[columns].notna()
    is_complete = is_filled.all(axis=1)
    for row in frame.index[is_filled.any(axis=1) & ~is_complete]:
        first_filled = is_filled.loc[row].idxmax()
        first_empty = is_filled.loc[row].idxmin()
        mistakes.add(name, row, str(first_empty), f"it is empty, but {first_filled} is not")
    return frame[is_complete]


def _is_saved_in(folder: Path, tables: Mapping[str, pd.DataFrame]) -> bool:
    return all(content_of(folder / name) == content for name, content in csv_files(tables).items())


def _parse_about(
    about: pd.DataFrame, columns: tuple[Column, ...], errors: InputErrors
) -> dict[str, Value]:
    """Check the format's version in `ABOUT_TABLE`, and return its other values by name."""
    declared = {column.name: column for column in columns}
    values = {}
    for row, name, cell in about.itertuples():
        if name == "format":
            parse_format(errors.sheets[ABOUT_TABLE].place(row), cell)
        elif name not in declared:
            errors.add(ABOUT_TABLE, row, "name", unknown("note", name, ["format", *declared]))
        else:
            try:
                values[name] = parse_value(cell, declared[name])
            except ValueError as error:
                errors.add(ABOUT_TABLE, row, "value", str(error))
    return values


def _rejoin_id_lists(
    tables: dict[str, Table], frames: dict[str, pd.DataFrame], instance: TabularInstance
) -> None:
    """Restore ids with spaces in the plan's lists, from the instance's columns of the same name."""
    for name, frame in frames.items():
        for column in tables[name].columns:
            if column.parse is cells.ids:
                known = index_by_words(_ids_listed_in(instance, column.name))
                frame[column.name] = frame[column.name].map(partial(rejoin_ids, ids_by_words=known))


def _ids_listed_in(instance: TabularInstance, column: str) -> set[str]:
    ids: set[str] = set()
    for frame in instance.frames.values():
        if column in frame:
            ids.update(*frame[column])
    return ids
